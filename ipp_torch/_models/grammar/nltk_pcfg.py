"""Convert grammars from and to `nltk.PCFG`."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import product
from typing import TypeAlias

from nltk import PCFG, Nonterminal, ProbabilisticProduction

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.spelling import ROOT_LABELS, as_word
from .lexicon import Lexicon
from .rules import Kind, NumberedRules, Rule, Symbol, number_rules

Item: TypeAlias = Nonterminal | str
Productions = dict[tuple[Nonterminal, tuple[Item, ...]], float]
Readings = dict[str, dict[Symbol, float]]  # the tag and the phrase behind a name, and their shares


def from_pcfg(pcfg: PCFG, max_unary: int) -> tuple[NumberedRules, Lexicon]:
    """Binarise a PCFG. A nonterminal with words and other expansions is a tag and a phrase."""
    if not isinstance(pcfg, PCFG):
        raise InputError(f"a {type(pcfg).__name__} has no probabilities: give an nltk.PCFG")
    words: dict[tuple[str, str], float] = {}
    expansions: dict[tuple[str, tuple[str, ...]], float] = {}
    for (parent, children), probability in _without_empty(pcfg).items():
        if len(children) == 1 and isinstance(children[0], str):
            words[str(parent), children[0]] = probability
        else:
            names = list(map(_name_of, children))
            words |= {(_name_of(child), child): 1.0 for child in children if isinstance(child, str)}
            expansions[str(parent), tuple(names)] = probability

    start = str(pcfg.start())
    is_root = start in ROOT_LABELS and not any(start in children for _, children in expansions)
    is_root = is_root and not any(tag == start for tag, _ in words)
    root = Symbol(Kind.ROOT, start if is_root else "TOP")
    readings: Readings = defaultdict(lambda: defaultdict(float))
    for (name, _), probability in words.items():
        readings[name][Symbol(Kind.TAG, name)] += probability
    for (name, _), probability in expansions.items():
        readings[name][Symbol(Kind.PHRASE, name)] += probability
    if not words:
        raise InputError("the PCFG produces no words")

    weights = {} if is_root else dict(_binarise(root, [start], 1.0, readings))
    for (name, children), probability in expansions.items():
        parent = Symbol(Kind.PHRASE, name)
        if is_root and name == start:
            weights.update(_binarise(root, children, probability, readings))
        else:
            share = probability / readings[name][parent]
            weights.update(_binarise(parent, children, share, readings))

    symbols = {root, *(symbol for rule in weights for symbol in rule)}
    symbols |= {Symbol(Kind.TAG, tag) for tag, _ in words}
    log_weights = {rule: math.log(weight) for rule, weight in weights.items()}
    rules = number_rules(log_weights, Counter(symbols), _unary_bound(list(weights), max_unary))
    tags = {tag.name: (number, readings[tag.name][tag]) for number, tag in enumerate(rules.tags)}
    lexical = {(word, tags[tag][0]): math.log(p / tags[tag][1]) for (tag, word), p in words.items()}
    return rules, Lexicon.from_weights(lexical, len(tags))


def _name_of(child: Item) -> str:
    """A word among other children gets a tag of its own: the word in quotes."""
    return f"'{as_word(child)}'" if isinstance(child, str) else str(child)


def _without_empty(pcfg: PCFG) -> Productions:
    """Fold empty productions into the rules that use them. Sentences keep their probability."""
    productions = [rule for rule in pcfg.productions() if rule.prob() > 0]
    empty: dict[Item, float] = {}
    for _ in range(10_000):
        before = empty
        empty = defaultdict(float)
        for rule in productions:
            if all(child in before for child in rule.rhs()):
                empty[rule.lhs()] += rule.prob() * math.prod(before[child] for child in rule.rhs())
        if empty == before:
            break
    folded: Productions = defaultdict(float)
    for rule in productions:
        choices = [[(c, 1.0), (None, empty[c])] if c in empty else [(c, 1.0)] for c in rule.rhs()]
        for choice in product(*choices):
            if kept := tuple(child for child, _ in choice if child is not None):
                folded[rule.lhs(), kept] += rule.prob() * math.prod(share for _, share in choice)
    return folded


def _binarise(
    parent: Symbol, children: Sequence[str], weight: float, readings: Readings
) -> Iterator[tuple[Rule, float]]:
    """Yield binary rules and weights. Each added symbol remembers all the children to come."""
    name = parent.name
    while len(children) > 2:
        rest = Symbol(Kind.REST, name, siblings=tuple(children[1:]))
        for child, share in readings[children[0]].items():
            yield (parent, child, rest), weight * share
        parent = rest
        children = children[1:]
        weight = 1.0
    for choice in product(*(readings[child].items() for child in children)):
        yield (parent, *(child for child, _ in choice)), weight * math.prod(s for _, s in choice)


def _unary_bound(rules: Sequence[Rule], with_a_cycle: int) -> int:
    below: dict[Symbol, list[Symbol]] = defaultdict(list)
    for parent, *children in rules:
        if len(children) == 1:
            below[parent] += children
    height: dict[Symbol, int] = {}
    try:
        for symbol in TopologicalSorter(below).static_order():
            height[symbol] = 1 + max((height[child] for child in below[symbol]), default=-1)
    except CycleError:
        return with_a_cycle
    return max(height.values(), default=0)


def to_pcfg(rules: NumberedRules, lexicon: Lexicon, separator: str) -> PCFG:
    """Make a PCFG whose start symbol's rules come first, as `PCFG.fromstring` expects."""
    names: dict[str, None] = {}
    for symbol in rules.symbols:
        name = str(symbol).replace("|<", f"{separator}<")
        while name in names:  # a tag and a phrase of the same name
            name += "'" if separator == "|" else "_"
        names[name] = None
    symbols = [Nonterminal(name) for name in names]
    table = rules.binary.tolist() + rules.unary.tolist()
    weights = rules.binary_weights.tolist() + rules.unary_weights.tolist()
    weighted = [
        (symbols[parent], [symbols[child] for child in children], weight)
        for (parent, *children), weight in zip(table, weights, strict=True)
    ]
    for (word, tag), weight in zip(lexicon.entries.tolist(), lexicon.weights.tolist(), strict=True):
        weighted.append((symbols[tag], [lexicon.words[word]], weight))
    weighted.sort(key=lambda rule: rule[0] != symbols[-1])
    productions = [ProbabilisticProduction(lhs, rhs, prob=math.exp(w)) for lhs, rhs, w in weighted]
    try:
        return PCFG(symbols[-1], productions)
    except ValueError as error:
        raise InputError(f"NLTK needs weights that are probabilities: {error}") from None
