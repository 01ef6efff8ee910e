"""Development trees, and the orders of markovisation that they choose."""

from collections.abc import Sequence
from itertools import product

from nltk import Tree

from ipp_torch._evaluation.simulation import simulate_corpus
from ipp_torch._models.grammar.grammar import Grammar
from ipp_torch._parsing.model import Model
from ipp_torch._support.errors import logger
from ipp_torch._support.progress import progress_bar
from ipp_torch._treebank.trees.bare import corpus_of

# Enough to tell the orders apart within seconds.
_MOST_DEV_WORDS, _LONGEST_DEV_SENTENCE, _MOST_TRIAL_TREES = 6000, 50, 6000
_ORDERS = (1, 2)
_WORTH_A_LARGER_GRAMMAR = 0.02  # of the corrections


def hold_out(trees: Sequence[Tree]) -> tuple[Sequence[Tree], Sequence[Tree]]:
    """The last tenth, up to 300 trees. In one piece, it has new words as a new text would."""
    kept = len(trees) - min(len(trees) // 10, 300)
    return trees[:kept], trees[kept:]


def choose_orders(
    trees: Sequence[Tree], dev: Sequence[Tree], horizontal: int | None, vertical: int | None
) -> tuple[int, int]:
    """The first of the orders, from small to large, that is about as good as the best."""
    orders = (_ORDERS if given is None else [given] for given in (vertical, horizontal))
    choices = list(product(*orders))
    trees = trees[:: len(trees) // _MOST_TRIAL_TREES + 1]
    gold = corpus_of(sample(dev))
    corrections = {}
    with progress_bar("choosing h and v", len(choices), "grammars") as bar:
        for v, h in choices:
            grammar = Grammar.from_trees(trees, horizontal=h, vertical=v)
            corrections[h, v] = simulate_corpus(Model(grammar, None, "posterior"), gold).corrections
            logger.debug("h=%d, v=%d: %d corrections", h, v, corrections[h, v])
            bar.update()
    good_enough = min(corrections.values()) * (1 + _WORTH_A_LARGER_GRAMMAR)
    return next(orders for orders, count in corrections.items() if count <= good_enough)


def sample(dev: Sequence[Tree]) -> Sequence[Tree]:
    short = [tree for tree in dev if len(tree.leaves()) <= _LONGEST_DEV_SENTENCE]
    return short[:: sum(len(tree.leaves()) for tree in short) // _MOST_DEV_WORDS or 1]
