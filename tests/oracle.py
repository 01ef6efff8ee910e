"""Small random grammars, and all their trees by enumeration: no chart, no semiring, no masks."""

import itertools
import math
import random
from collections import Counter
from copy import deepcopy
from functools import cache
from typing import NamedTuple

import numpy as np
from nltk import Tree

from ipp_torch import Constituent, Grammar
from ipp_torch._models.grammar.lexicon import Lexicon
from ipp_torch._models.grammar.rules import Kind, Symbol, number_rules

WORDS = ["u", "v", "w"]


class Derivation(NamedTuple):
    constituents: tuple
    log_weight: float
    rules: tuple  # ("binary" | "unary" | "lexical", number)


def random_tree(rng, length, phrases="AB", tags="xy", words=WORDS):
    def children(length, depth):
        if length > 1 and (depth > 4 or rng.random() < 0.75):
            cuts = sorted(rng.sample(range(1, length), rng.randint(1, min(3, length - 1))))
            return [node(b - a, 0) for a, b in itertools.pairwise([0, *cuts, length])]
        return [node(length, depth + 1)]

    def node(length, depth):
        if length == 1 and (depth > 4 or rng.random() < 0.6):
            return Tree(rng.choice(tags), [rng.choice(words)])
        return Tree(rng.choice(phrases), children(length, depth))

    return Tree("TOP", children(length, 0))


def random_grammar(rng):
    """With unary cycles, hidden symbols, a name that is both tag and phrase, and odd weights."""
    tags = [Symbol(Kind.TAG, name) for name in "Ax"]
    phrases = [Symbol(Kind.PHRASE, name) for name in "ABC"]
    rest, root = Symbol(Kind.REST, "A"), Symbol(Kind.ROOT, "TOP")
    shown = tags + phrases
    rules = {(root, rng.choice(phrases)), (root, rng.choice(shown))}
    rules |= {(rng.choice(phrases), rng.choice(shown)) for _ in range(4)}
    rules |= {(rng.choice([*phrases, root]), *rng.choices(shown, k=2)) for _ in range(5)}
    rules |= {(rng.choice([*phrases, rest]), rng.choice(shown), rest) for _ in range(2)}
    rules |= {(rest, *rng.choices(shown, k=2)) for _ in range(2)}
    weights = {rule: rng.uniform(-2, 0.5) for rule in sorted(rules)}
    frequency = Counter({symbol: rng.randint(1, 99) for symbol in [*shown, rest, root]})
    pairs = [("u", 0), ("v", 1), ("w", 0), ("w", 1)]
    lexicon = Lexicon.from_weights({pair: rng.uniform(-2, 0) for pair in pairs}, len(tags))
    return Grammar(number_rules(weights, frequency, rng.randint(1, 3)), lexicon)


class TooManyTreesError(Exception):
    pass


def derivations(grammar, words, limit=3000):
    symbols, lexicon = grammar._rules.symbols, grammar.lexicon
    binary = list(zip(grammar._rules.binary.tolist(), grammar.binary_weights.tolist(), strict=True))
    unary = list(zip(grammar._rules.unary.tolist(), grammar.unary_weights.tolist(), strict=True))
    lexical = list(zip(lexicon.entries.tolist(), lexicon.weights.tolist(), strict=True))
    most = grammar._rules.max_unary

    def expansions(symbol, start, end, steps):
        for number, ((word, tag), weight) in enumerate(lexical):
            if tag == symbol and end == start + 1 and lexicon.words[word] == words[start]:
                yield ("lexical", number), weight, []
        for number, ((parent, child), weight) in enumerate(unary):
            if parent == symbol and steps:
                yield ("unary", number), weight, [derive(child, start, end, steps - 1)]
        for number, ((parent, left, right), weight) in enumerate(binary):
            for split in range(start + 1, end) if parent == symbol else ():
                parts = [derive(left, start, split, most), derive(right, split, end, most)]
                yield ("binary", number), weight, parts

    @cache
    def derive(symbol, start, end, steps):
        label = symbols[symbol].label
        own = (Constituent(label.name, start, end, label.is_tag),) if label else ()
        found = []
        for rule, weight, parts in expansions(symbol, start, end, steps):
            if len(found) + math.prod(map(len, parts)) > limit:
                raise TooManyTreesError
            for below in itertools.product(*parts):
                found.append(
                    Derivation(
                        sum((part.constituents for part in below), own),
                        sum((part.log_weight for part in below), weight),
                        sum((part.rules for part in below), (rule,)),
                    )
                )
        return found

    return derive(len(symbols) - 1, 0, len(words), most)


class Case(NamedTuple):
    grammar: Grammar
    words: list
    derivations: list
    rng: random.Random


def random_case(seed):
    """A grammar and a sentence with at least two trees. Seeds cycle through 1 to 7 words."""
    grammar, words, found, rng = _enumerated(seed)
    return Case(deepcopy(grammar), list(words), list(found), deepcopy(rng))


@cache
def _enumerated(seed):
    rng = random.Random(seed)
    while True:
        grammar, words = random_grammar(rng), rng.choices(WORDS, k=seed % 7 + 1)
        try:
            found = derivations(grammar, words)
        except TooManyTreesError:
            continue
        if len(found) >= min(20, 2 * len(words)):
            return Case(grammar, words, found, rng)


def starting_with(found, prefix):
    return [each for each in found if each.constituents[: len(prefix)] == tuple(prefix)]


def log_total(found):
    return float(np.logaddexp.reduce([each.log_weight for each in found], initial=-np.inf))


def best_weight(found):
    return max(each.log_weight for each in found)


def weight_of(found, constituents):
    return log_total([each for each in found if each.constituents == tuple(constituents)])


def random_prefix(case):
    tree = case.rng.choice(case.derivations).constituents
    return list(tree[: case.rng.randint(1, len(tree))])
