"""A grammar as named arrays. Rules and weights are stored as they are, never estimated again."""

import json
from collections import Counter
from typing import Any

import numpy as np
from torch import Tensor

from ipp_torch.grammar.counts import Counts
from ipp_torch.grammar.grammar import Grammar
from ipp_torch.grammar.lexicon import Lexicon
from ipp_torch.grammar.rules import Rules
from ipp_torch.grammar.symbols import Kind, Label, Symbol


def to_json_array(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), dtype=np.uint8)


def from_json_array(array: np.ndarray) -> Any:
    return json.loads(array.tobytes())


def to_arrays(grammar: Grammar) -> dict[str, np.ndarray]:
    rules, lexicon = grammar.current_rules(), grammar.lexicon
    description = {
        "symbols": rules.symbols,
        "words": lexicon.words,
        "max_unary": rules.max_unary,
        "horizontal": grammar.horizontal,
        "counts": grammar.counts and _counts_to_json(grammar.counts),
    }
    return {
        "grammar": to_json_array(description),
        "binary": rules.binary.astype(np.int32),
        "unary": rules.unary.astype(np.int32),
        "lexical": lexicon.entries.astype(np.int32),
        "binary_weights": rules.binary_weights,
        "unary_weights": rules.unary_weights,
        "lexical_weights": _values(lexicon.weights),
        "log_prior": rules.log_prior,
    }


def from_arrays(arrays: dict[str, np.ndarray]) -> Grammar:
    description = from_json_array(arrays["grammar"])
    rules = Rules(
        [_symbol(*fields) for fields in description["symbols"]],
        arrays["binary"].astype(np.int64),
        arrays["unary"].astype(np.int64),
        arrays["binary_weights"],
        arrays["unary_weights"],
        arrays["log_prior"],
        description["max_unary"],
    )
    entries = arrays["lexical"].astype(np.int64)
    lexicon = Lexicon(description["words"], len(rules.tags), entries, arrays["lexical_weights"])
    counts = description["counts"] and _counts_from_json(description["counts"])
    return Grammar(rules, lexicon, counts, description["horizontal"])


def _values(parameter: Tensor) -> np.ndarray:
    return parameter.detach().cpu().float().numpy()


def _symbol(kind: int, name: str, ancestors: list[str], siblings: list[str]) -> Symbol:
    return Symbol(Kind(kind), name, tuple(ancestors), tuple(siblings))


def _counts_to_json(counts: Counts) -> dict[str, Any]:
    tables = {"productions": counts.productions, "tagged_words": counts.tagged_words}
    return vars(counts) | {name: sorted(table.items()) for name, table in tables.items()}  # type: ignore[attr-defined]


def _counts_from_json(fields: dict[str, Any]) -> Counts:
    productions = {
        (_symbol(*parent), tuple(Label(*child) for child in children)): count
        for (parent, children), count in fields["productions"]
    }
    tagged_words = {tuple(pair): count for pair, count in fields["tagged_words"]}
    tables: dict[str, Any] = {
        "productions": Counter(productions),
        "tagged_words": Counter(tagged_words),
    }
    return Counts(**fields | tables)
