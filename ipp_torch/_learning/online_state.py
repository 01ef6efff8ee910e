"""A learning network in a file, so that it need not learn its trees again after a restart."""

import hashlib
import json
from pathlib import Path

import numpy as np
import torch

from ipp_torch._models import model_file
from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._models.model_file import from_json_array, to_json_array
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.network import Sizes
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.trees.corpus import Corpus
from .gradient_descent import under
from .online_network import OnlineNetwork
from .tuning import Outcomes

VERSION = 2  # Format 1 differs only in how it names its encoder and its trees.
_OLD_KEY_LENGTH = 24
_KEY = "online_network"
STATE = model_file.kind_with("the state of a project's network", _KEY)


def save(online: OnlineNetwork, path: Path) -> None:
    """Write the network's state, or remove the file if it has learnt nothing."""
    if online.descent is None:
        STATE.remove(path)
        return
    network = online.descent.network
    assert network.pretrained
    description = {
        "version": VERSION,
        "origin": _origin(online, online.encoder_digest),
        "labels": network.labels,
        "word_counts": network.word_counts,
        "sizes": network.sizes,
        "seen": [f"{key:x}" for key in sorted(online.seen)],
        "trained_afresh_on": online.trained_afresh_on,
        "corrections": online.corrections.tolist(),
    }
    state = online.descent.state() | {"moments": network.pretrained.get_buffer("moments")}
    arrays = {f"state.{name}": each.numpy(force=True) for name, each in state.items()}
    arrays |= online.outcomes._asdict() | {_KEY: to_json_array(description)}
    model_file.write(path, arrays, kind=STATE)


def restore(online: OnlineNetwork, path: Path) -> None:
    """Read a state into a network that has its lessons, but has learnt none yet.

    If the file does not suit the network, this raises `InputError` and changes nothing.
    """
    arrays = model_file.read(path)
    try:
        description = from_json_array(arrays[_KEY])
        if description["version"] > VERSION:
            raise InputError(f"{path}: a later release wrote this")
        is_old = description["version"] == 1
        encoder = _digest_in_format_1(online.encoder) if is_old else online.encoder_digest
        if description["origin"] != _origin(online, encoder):
            raise InputError(f"{path}: this was learnt with another encoder or model")
        labels = [NodeLabel(*each) for each in description["labels"]]
        network = online.untrained(labels, description["word_counts"], Sizes(*description["sizes"]))
        state = under("state.", {name: torch.tensor(each) for name, each in arrays.items()})
        assert network.pretrained
        network.pretrained.get_buffer("moments").copy_(state["moments"])
        descent = online.begin(network)
        descent.restore(state)
        seen = _fingerprints(description["seen"], online.lessons.trees)
        outcomes = Outcomes(*(arrays[name] for name in Outcomes._fields))
    except InputError:
        raise
    except (LookupError, RuntimeError, TypeError, ValueError):
        raise InputError(f"{path}: this is not the state of a project's network") from None
    online.descent = descent
    online.seen = seen
    online.trained_afresh_on = description["trained_afresh_on"]
    online.corrections = np.array(description["corrections"])
    online.outcomes = outcomes
    online.publish()


def _origin(online: OnlineNetwork, encoder: str) -> list[object]:
    """What a state has gone on from: the encoder, and some weights of any given network."""
    return [encoder, online.start.network.tag_output.bias.tolist() if online.start else None]


def _fingerprints(keys: list[str], trees: dict[int, Corpus]) -> set[int]:
    """Read the keys of trees. An old key whose tree has gone matches none, and so is forgotten."""
    old = {}
    if _OLD_KEY_LENGTH in map(len, keys):
        for fingerprint, tree in trees.items():
            text = json.dumps([tree.sentences[0], tree.constituents()[0]])
            old[hashlib.sha256(text.encode()).hexdigest()[:_OLD_KEY_LENGTH]] = fingerprint
    return {old.get(key, int(key, 16)) for key in keys}


def _digest_in_format_1(encoder: FrozenEncoder) -> str:
    digest = hashlib.sha256(repr(encoder.layers).encode())
    for name, content in sorted(encoder.files.items()):
        if name != "config.json":
            digest.update(content)
    for name, weights in encoder.model.named_parameters():
        if "pooler." not in name:
            digest.update(weights.flatten()[:256].float().numpy(force=True).tobytes())
    return digest.hexdigest()
