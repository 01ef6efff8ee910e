"""Patterns and scripts, for `nltk.Tree`s."""

from collections.abc import Iterable

from nltk import Tree

from ipp_torch._treebank.reading.nltk_trees import from_nltk, to_nltk
from .heads import HeadRules
from .node_table import NodeTable
from .pattern import Pattern
from .script import Script, report_changed_words


def search(
    pattern: str, trees: Iterable[Tree], *, heads: str | None = None
) -> list[tuple[int, tuple[int, ...]]]:
    """The number and the position of each node that matches: it is `trees[number][position]`.

    The pattern is Tregex, unless it starts with `tgrep:`. `heads` is the text of a table of head
    rules.
    """
    wanted, wholes = Pattern(pattern, _rules(heads)), from_nltk(trees)
    nodes = wanted.nodes(table := NodeTable.of(wholes)) if wholes else []
    return [(table.tree_of(node), table.position(node)) for node in nodes]


def rewrite(script: str, trees: Iterable[Tree], *, heads: str | None = None) -> list[Tree]:
    """New trees, as a Tsurgeon script leaves them. One that it deletes is left out."""
    rules, wholes = Script(script, heads=_rules(heads)), from_nltk(trees)
    places = [f"tree {number}" for number in range(1, len(wholes) + 1)]
    changes = rules.changes(wholes, places) if wholes else {}
    report_changed_words(
        [places[at] for at, x in changes.items() if not x or x.words != wholes[at].words]
    )
    return [to_nltk(new) for at, old in enumerate(wholes) if (new := changes.get(at, old))]


def _rules(heads: str | None) -> HeadRules | None:
    return None if heads is None else HeadRules(heads.splitlines())
