"""The papers' grammar: relative frequencies over right-factored trees."""

import math
from collections import Counter
from collections.abc import Iterator

from ipp_torch.grammar.counts import Counts, Production
from ipp_torch.grammar.lexicon import Lexicon
from ipp_torch.grammar.rules import Rules, number_rules
from ipp_torch.grammar.symbols import Kind, Rule, Symbol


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
        upcoming = tuple(label.name for label in labels[position : position + horizontal])
        rest = Symbol(Kind.REST, phrase.name, phrase.ancestors, upcoming)
        yield parent, children[position - 1], rest
        parent = rest
    yield parent, *children[-2:]


def estimate(counts: Counts, horizontal: int) -> tuple[Rules, Lexicon]:
    rule_counts: Counter[Rule] = Counter()
    totals: Counter[Symbol] = Counter()
    for production, count in counts.productions.items():
        for rule in right_factor(production, horizontal, counts.vertical):
            rule_counts[rule] += count
            totals[rule[0]] += count
    for (_, tag), count in counts.tagged_words.items():
        totals[Symbol(Kind.TAG, tag)] += count

    log_weights = {rule: math.log(count / totals[rule[0]]) for rule, count in rule_counts.items()}
    # One step to spare, as the rules of two seen chains may join into a longer one.
    rules = number_rules(log_weights, totals, counts.longest_unary_chain + 1)
    tags = {symbol.name: (number, totals[symbol]) for number, symbol in enumerate(rules.tags)}
    word_weights = {
        (word, tags[tag][0]): math.log(count / tags[tag][1])
        for (word, tag), count in counts.tagged_words.items()
    }
    return rules, Lexicon.from_weights(word_weights, len(tags))
