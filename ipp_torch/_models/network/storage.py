"""A network as named arrays."""

import numpy as np
import torch
from torch import nn

from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._models.model_file import Arrays, from_json_array, to_json_array
from ipp_torch._models.scorer.calibration import Calibration
from .frozen import FrozenEncoder
from .network import Network, Sizes
from .pretrained import PretrainedEncoder
from .scorer import Mix, NeuralScorer

_WEIGHTS = "network."
_ENCODER_FILES = "encoder_file."


def to_arrays(scorer: NeuralScorer) -> Arrays:
    weights = _weights(scorer.network)
    arrays = {name: each.detach().cpu().float().numpy() for name, each in weights.items()}
    return arrays | described(scorer)


def _weights(network: nn.Module) -> dict[str, torch.Tensor]:
    """Return the weights by name. One that has several names is there under its first."""
    weights = network.state_dict(prefix=_WEIGHTS, keep_vars=True)
    first_names = {id(each): name for name, each in reversed(weights.items())}
    return {name: each for name, each in weights.items() if first_names[id(each)] == name}


def described(scorer: NeuralScorer) -> Arrays:
    """Return the arrays of all but the scorer's weights."""
    network = scorer.network
    description: dict[str, object] = {
        "labels": network.labels,
        "word_counts": network.word_counts,
        "sizes": network.sizes._asdict(),
        "mix": scorer.mix._asdict(),
    }
    if scorer.calibration:
        description["calibration"] = scorer.calibration
    arrays = {}
    if encoder := network.pretrained:
        if isinstance(encoder, FrozenEncoder):
            description["frozen_layers"] = encoder.layers
        elif encoder.moments is not None:
            description["is_standardised"] = True
        for name, content in encoder.files.items():
            arrays[_ENCODER_FILES + name] = np.frombuffer(content, np.uint8)
    return arrays | {"scorer": to_json_array(description)}


def from_arrays(arrays: Arrays) -> NeuralScorer:
    """Build a scorer whose weights are the arrays themselves, so that none is held twice."""
    scorer = untrained(arrays)
    for name, weights in _weights(scorer.network).items():
        if arrays[name].shape != weights.shape:
            raise ValueError("the network's weights do not fit its sizes")
        aligned = np.require(arrays[name], requirements=["ALIGNED", "WRITEABLE"])
        weights.data = torch.from_numpy(aligned).to(weights.dtype)
    return scorer


def untrained(arrays: Arrays) -> NeuralScorer:
    """Build the scorer that `described` describes, with weights that are still to be loaded."""
    description = from_json_array(arrays["scorer"])
    labels = [NodeLabel(*label) for label in description["labels"]]
    sizes = Sizes(**{"next": 0} | description["sizes"])  # Format 1 has no such head.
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
            scaled_layers = 1 if "is_standardised" in description else 0
            pretrained = PretrainedEncoder.from_files(files, scaled_layers)
        network = Network(labels, description["word_counts"], sizes, pretrained)
    weights = description.get("calibration")
    calibration = Calibration(*map(tuple, weights)) if weights else None
    return NeuralScorer(network, Mix(**description["mix"]), calibration).eval()
