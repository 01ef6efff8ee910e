"""The papers' grammar: relative frequencies over right-factored trees."""

import math
from collections import Counter
from collections.abc import Iterator

from .lexicon import Lexicon
from .rules import Kind, NumberedRules, Production, Rule, Symbol, TaggedWord, number_rules


def right_factor(production: Production, horizontal: int, vertical: int) -> Iterator[Rule]:
    """Binarise as NLTK's `chomsky_normal_form` does. Splicing out the REST symbols undoes it."""
    phrase, labels = production
    ancestors = (phrase.name, *phrase.ancestors)[:vertical]
    children = [
        Symbol(Kind.TAG, name) if is_tag else Symbol(Kind.PHRASE, name, ancestors)
        for name, is_tag in labels
    ]
    parent = phrase
    for position in range(1, len(children) - 1):
        upcoming = tuple(name for name, _ in labels[position : position + horizontal])
        rest = Symbol(Kind.REST, phrase.name, phrase.ancestors, upcoming)
        yield parent, children[position - 1], rest
        parent = rest
    yield parent, *children[-2:]


class PaperEstimator:
    """Keeps counts of binarised rules and of words, from which a grammar is quickly estimated."""

    def __init__(self, horizontal: int, vertical: int) -> None:
        self.horizontal = horizontal
        self.vertical = vertical
        self._rules: Counter[Rule] = Counter()
        self._words: Counter[tuple[str, str]] = Counter()
        self._totals: Counter[Symbol] = Counter()

    def add(self, productions: Counter[Production], tagged_words: Counter[TaggedWord]) -> None:
        for production, count in productions.items():
            for rule in right_factor(production, self.horizontal, self.vertical):
                self._rules[rule] += count
                self._totals[rule[0]] += count
        for (word, (tag, *_)), count in tagged_words.items():
            self._words[word, tag] += count
            self._totals[Symbol(Kind.TAG, tag)] += count

    def estimate(self, max_unary: int) -> tuple[NumberedRules, Lexicon]:
        totals = self._totals
        weights = {rule: math.log(count / totals[rule[0]]) for rule, count in self._rules.items()}
        rules = number_rules(weights, totals, max_unary)
        tags = {symbol.name: (number, totals[symbol]) for number, symbol in enumerate(rules.tags)}
        word_weights = {
            (word, tags[tag][0]): math.log(count / tags[tag][1])
            for (word, tag), count in self._words.items()
        }
        return rules, Lexicon.from_weights(word_weights, len(tags))
