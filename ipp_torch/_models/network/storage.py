"""A network as named arrays."""

import numpy as np
import torch
from torch import nn

from ipp_torch._models.grammar.symbols import Label
from ipp_torch._models.storage.arrays import Arrays, from_json_array, to_json_array
from .calibration import Calibration
from .frozen import FrozenEncoder
from .network import Network, Sizes
from .pretrained import PretrainedEncoder
from .scorer import Mix, NeuralScorer

_WEIGHTS, _ENCODER_FILES = "network.", "encoder_file."


def version_of(scorer: NeuralScorer) -> int:
    """The earliest model format that can hold it."""
    network = scorer.network
    if scorer.calibration or (network.pretrained and network.pretrained.moments is not None):
        return 3
    return 2 if network.next_head else 1


def to_arrays(scorer: NeuralScorer) -> Arrays:
    weights = _weights(scorer.network, with_ties=version_of(scorer) < 3)
    return {name: x.detach().cpu().float().numpy() for name, x in weights.items()} | described(
        scorer
    )


def _weights(network: nn.Module, with_ties: bool) -> dict[str, torch.Tensor]:
    """Without ties, a weight that has several names is there under its first."""
    weights = network.state_dict(prefix=_WEIGHTS, keep_vars=True)
    first_names = {id(each): name for name, each in reversed(weights.items())}
    return {name: x for name, x in weights.items() if with_ties or first_names[id(x)] == name}


def described(scorer: NeuralScorer) -> Arrays:
    """All but its weights."""
    network, arrays = scorer.network, {}
    sizes, mix = network.sizes._asdict(), scorer.mix._asdict()
    if not mix["spans_help_decode"]:  # as formats 1 and 2 have it
        del mix["spans_help_decode"]
    if not network.next_head:  # as format 1 has it
        del sizes["next"], mix["next_share"]
    description: dict[str, object] = {
        "labels": network.labels,
        "word_counts": network.word_counts,
        "sizes": sizes,
        "mix": mix,
    }
    if scorer.calibration:
        description["calibration"] = scorer.calibration
    if isinstance(network.pretrained, FrozenEncoder):
        description["frozen_layers"] = network.pretrained.layers
    elif network.pretrained and network.pretrained.moments is not None:
        description["is_standardised"] = True
    for name, content in (network.pretrained.files if network.pretrained else {}).items():
        arrays[_ENCODER_FILES + name] = np.frombuffer(content, np.uint8)
    return arrays | {"scorer": to_json_array(description)}


def from_arrays(arrays: Arrays) -> NeuralScorer:
    """The weights are the arrays themselves, so that a large encoder is not held twice."""
    scorer = untrained(arrays)
    for name, weights in _weights(scorer.network, with_ties=False).items():
        if arrays[name].shape != weights.shape:
            raise ValueError("the network's weights do not fit its sizes")
        weights.data = torch.from_numpy(np.require(arrays[name], requirements=["A", "W"])).to(
            weights.dtype
        )
    return scorer


def untrained(arrays: Arrays) -> NeuralScorer:
    description = from_json_array(arrays["scorer"])
    labels = [Label(*label) for label in description["labels"]]
    sizes = Sizes(**{"next": 0} | description["sizes"])
    files = {
        name.removeprefix(_ENCODER_FILES): array.tobytes()
        for name, array in arrays.items()
        if name.startswith(_ENCODER_FILES)
    }
    with torch.random.fork_rng(devices=[]):  # Loading must not disturb the caller's seed.
        pretrained: PretrainedEncoder | None = None
        if layers := description.get("frozen_layers"):
            pretrained = FrozenEncoder.from_files(files, layers)
        elif files:
            pretrained = PretrainedEncoder.from_files(files, int("is_standardised" in description))
        network = Network(labels, description["word_counts"], sizes, pretrained)
    weights = description.get("calibration")
    calibration = Calibration(*map(tuple, weights)) if weights else None
    return NeuralScorer(network, Mix(**description["mix"]), calibration).eval()
