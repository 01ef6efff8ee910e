"""An enricher as named arrays."""

from collections import Counter
from typing import Any

from ipp_torch._enriching.enricher import Enricher
from ipp_torch._enriching.softmax import Softmax
from ipp_torch._enriching.topics import Topic
from ipp_torch._storage.arrays import Arrays, from_json_array, to_json_array

KEY = "enricher"


def to_arrays(enricher: Enricher) -> Arrays:
    arrays: Arrays = {}
    description: dict[str, Any] = {"dialects": _listed(enricher.dialects)}
    for name, topic in _topics(enricher).items():
        arrays |= {f"{KEY}.{name}.{key}": each for key, each in topic.softmax.to_arrays().items()}
        description[name] = [
            (key, _listed(value)) for key, value in vars(topic).items() if key != "softmax"
        ]
    return arrays | {KEY: to_json_array(description)}


def from_arrays(arrays: Arrays) -> Enricher:
    description = from_json_array(arrays[KEY])
    enricher = Enricher(dialects=Counter(dict(description["dialects"])))
    for name, topic in _topics(enricher).items():
        weights = (arrays[f"{KEY}.{name}.{key}"] for key in ("used", "values"))
        topic.softmax = Softmax.from_arrays(*weights)
        for key, items in description[name]:
            kind, items = type(getattr(topic, key)), _tupled(items)
            setattr(topic, key, kind(dict(items) if issubclass(kind, dict) else items))
    enricher.functions.check()
    enricher.gaps.check()
    return enricher


def _topics(enricher: Enricher) -> dict[str, Topic]:
    return {name: value for name, value in vars(enricher).items() if isinstance(value, Topic)}


def _listed(values: Any) -> list[Any]:
    if isinstance(values, set):
        return sorted(values)
    return list(values.items() if isinstance(values, dict) else values)


def _tupled(value: Any) -> Any:
    return tuple(map(_tupled, value)) if isinstance(value, list) else value
