"""An enricher as named arrays."""

from collections import Counter
from typing import Any

import torch

from ipp_torch._models.model_file import Arrays, from_json_array, to_json_array, under
from .classifiers import VectorClassifiers, WordVectors
from .enricher import Enricher

KEY = "enricher"
_CLASSIFIERS = f"{KEY}.classifiers."
_DECISIONS = "functions", "gaps", "antecedents"


def to_arrays(enricher: Enricher) -> Arrays:
    arrays: Arrays = {}
    description: dict[str, Any] = {"dialects": _listed(enricher.dialects)}
    for name in _DECISIONS:
        fields = vars(getattr(enricher, name)).copy()
        for key, array in fields.pop("classifier").to_arrays().items():
            arrays[f"{KEY}.{name}.{key}"] = array
        description[name] = [(key, _listed(value)) for key, value in fields.items()]
    if enricher.classifiers is not None:
        weights = enricher.classifiers.state_dict(prefix=_CLASSIFIERS)
        arrays |= {name: each.numpy() for name, each in weights.items()}
    return arrays | {KEY: to_json_array(description)}


def from_arrays(arrays: Arrays, encoder: WordVectors | None = None) -> Enricher:
    """Read an enricher. Without an `encoder`, it goes without its vector classifiers."""
    description = from_json_array(arrays[KEY])
    enricher = Enricher(dialects=Counter(dict(description["dialects"])))
    for name in _DECISIONS:
        decision = getattr(enricher, name)
        decision.classifier.load(arrays[f"{KEY}.{name}.used"], arrays[f"{KEY}.{name}.values"])
        for key, listed in description[name]:
            container = type(getattr(decision, key))  # JSON has made a list of each.
            items = dict(_tupled(listed)) if issubclass(container, dict) else _tupled(listed)
            setattr(decision, key, container(items))
    enricher.functions.check()
    enricher.gaps.check()
    weights = {name: torch.tensor(each) for name, each in under(_CLASSIFIERS, arrays).items()}
    if weights and encoder:
        with torch.random.fork_rng(devices=[]):
            enricher.classifiers = VectorClassifiers(encoder).eval()
        try:
            enricher.classifiers.load_state_dict(weights)
        except RuntimeError:
            raise ValueError("its decorations do not fit its encoder") from None
    return enricher


def _listed(values: Any) -> list[Any]:
    if isinstance(values, set):
        return sorted(values)
    return list(values.items() if isinstance(values, dict) else values)


def _tupled(value: Any) -> Any:
    return tuple(map(_tupled, value)) if isinstance(value, list) else value
