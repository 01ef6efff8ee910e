"""A grammar as named arrays. Rules and weights are stored as they are, never estimated again."""

import numpy as np
import torch

from ipp_torch._models.model_file import Arrays, from_json_array, to_json_array
from .counts import TreeCounts
from .lexicon import Lexicon
from .rules import Kind, NumberedRules, Symbol
from .smoothed_lexicon import SmoothedLexicon, WordCounts


def to_arrays(
    rules: NumberedRules, lexicon: Lexicon | SmoothedLexicon, counts: TreeCounts | None
) -> Arrays:
    arrays = {
        "grammar": to_json_array({"symbols": rules.symbols, "max_unary": rules.max_unary}),
        "binary": rules.binary.astype(np.int32),
        "unary": rules.unary.astype(np.int32),
        "binary_weights": rules.binary_weights,
        "unary_weights": rules.unary_weights,
        "lexical_weights": lexicon.weights.detach().cpu().float().numpy(),
        "log_prior": rules.log_prior,
    }
    if isinstance(lexicon, Lexicon):
        arrays["words"] = to_json_array(lexicon.words)
        arrays["lexical"] = lexicon.entries.astype(np.int32)
    if counts:
        arrays["counts"] = to_json_array(_counts_to_json(counts))
        if counts.fingerprints:
            arrays["fingerprints"] = np.array(sorted(counts.fingerprints.elements()), np.int64)
    return arrays


def from_arrays(
    arrays: Arrays,
) -> tuple[NumberedRules, Lexicon | SmoothedLexicon, TreeCounts | None]:
    description = from_json_array(arrays["grammar"])
    rules = NumberedRules(
        [_symbol(*fields) for fields in description["symbols"]],
        arrays["binary"].astype(np.int64),
        arrays["unary"].astype(np.int64),
        arrays["binary_weights"],
        arrays["unary_weights"],
        arrays["log_prior"],
        description["max_unary"],
    )
    weights = arrays["lexical_weights"]
    counts = _counts_from_arrays(arrays) if "counts" in arrays else None
    if counts is None or "words" in arrays:
        words = from_json_array(arrays["words"])
        entries = arrays["lexical"].astype(np.int64)
        return rules, Lexicon(words, len(rules.tags), entries, weights), counts
    word_counts = WordCounts(counts.vertical)
    word_counts.add(counts.tagged_words)
    lexicon = SmoothedLexicon(word_counts, rules.tags)
    lexicon.weights.data = torch.tensor(weights).view_as(lexicon.weights)
    return rules, lexicon, counts


def _symbol(kind: int, name: str, ancestors: list[str], siblings: list[str]) -> Symbol:
    return Symbol(Kind(kind), name, tuple(ancestors), tuple(siblings))


def _counts_to_json(counts: TreeCounts) -> dict[str, object]:
    words: dict[tuple[str, ...], dict[str, int]] = {}
    for (word, context), count in sorted(counts.tagged_words.items()):
        words.setdefault(context, {})[word] = count
    return {
        "preset": counts.preset,
        "horizontal": counts.horizontal,
        "vertical": counts.vertical,
        "root": counts.root,
        "longest_unary_chain": max(counts.unary_chains),
        "productions": sorted(counts.productions.items()),
        "words_by_context": list(words.items()),
    }


def _counts_from_arrays(arrays: Arrays) -> TreeCounts:
    fields = from_json_array(arrays["counts"])
    counts = TreeCounts(fields["preset"], fields["horizontal"], fields["vertical"], fields["root"])
    for (parent, children), count in fields["productions"]:
        counts.productions[_symbol(*parent), tuple(map(tuple, children))] = count
    for context, words in fields["words_by_context"]:
        for word, count in words.items():
            counts.tagged_words[word, tuple(context)] = count
    counts.unary_chains[fields["longest_unary_chain"]] = 1
    if "fingerprints" in arrays:
        counts.fingerprints.update(arrays["fingerprints"].tolist())
    return counts
