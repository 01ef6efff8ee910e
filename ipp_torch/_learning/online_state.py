"""A learning network in a file, so that it need not learn its trees again after a restart."""

import hashlib

import numpy as np
import torch

from ipp_torch._models.grammar.symbols import Label
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.network import Sizes
from ipp_torch._models.storage import model_file
from ipp_torch._models.storage.arrays import from_json_array, to_json_array
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from .calibrating import Outcomes
from .checkpoint import under
from .online_network import OnlineNetwork

VERSION = 2  # Format 1 differs only in how it names its encoder.
_KEY = "online_network"
STATE = model_file.kind_with("the state of a project's network", _KEY)


def save(online: OnlineNetwork, path: StrPath) -> None:
    """It must have learnt a tree."""
    assert online.descent
    network, record = online.descent.network, online.record
    assert network.pretrained
    description = {
        "version": VERSION,
        "origin": _origin(online, online.encoder_digest),
        "labels": network.labels,
        "word_counts": network.word_counts,
        "sizes": network.sizes,
        "seen": sorted(online.seen),
        "trained_afresh_on": online.trained_afresh_on,
        "corrections": record.corrections.tolist(),
    }
    state = online.descent.state() | {"moments": network.pretrained.get_buffer("moments")}
    arrays = {f"state.{name}": each.numpy(force=True) for name, each in state.items()}
    arrays |= record.outcomes._asdict() | {_KEY: to_json_array(description)}
    model_file.write(path, arrays, model_file.VERSION, STATE)


def restore(online: OnlineNetwork, path: StrPath) -> None:
    """Into one that has learnt nothing yet. It stays as it is if the file does not suit it."""
    arrays = model_file.read(path)
    try:
        description = from_json_array(arrays[_KEY])
        if description["version"] > VERSION:
            raise InputError(f"{path}: a later release wrote this")
        is_old = description["version"] == 1
        encoder = _digest_in_format_1(online.encoder) if is_old else online.encoder_digest
        if description["origin"] != _origin(online, encoder):
            raise InputError(f"{path}: this was learnt with another encoder or model")
        labels = [Label(*each) for each in description["labels"]]
        network = online.untrained(labels, description["word_counts"], Sizes(*description["sizes"]))
        state = under("state.", {name: torch.tensor(each) for name, each in arrays.items()})
        assert network.pretrained
        network.pretrained.get_buffer("moments").copy_(state["moments"])
        (descent := online.begin(network)).restore(state)
        outcomes = Outcomes(*(arrays[name] for name in Outcomes._fields))
    except InputError:
        raise
    except (LookupError, RuntimeError, TypeError, ValueError):
        raise InputError(f"{path}: this is not the state of a project's network") from None
    online.descent, online.seen = descent, set(description["seen"])
    online.trained_afresh_on = description["trained_afresh_on"]
    online.record.corrections = np.array(description["corrections"])
    online.record.outcomes = outcomes
    online.publish()


def _origin(online: OnlineNetwork, encoder: str) -> list[object]:
    output = online.start and online.start.network.tag_output.bias.tolist()
    return [encoder, output]


def _digest_in_format_1(encoder: FrozenEncoder) -> str:
    digest = hashlib.sha256(repr(encoder.layers).encode())
    for name, content in sorted(encoder.files.items()):
        if name != "config.json":
            digest.update(content)
    for name, weights in encoder.model.named_parameters():
        if "pooler." not in name:
            digest.update(weights.flatten()[:256].float().numpy(force=True).tobytes())
    return digest.hexdigest()
