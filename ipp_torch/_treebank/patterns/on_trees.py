"""The public `search` and `rewrite`. They are apart because NLTK is slow to import."""

from collections.abc import Iterable

from nltk import Tree

from ipp_torch._treebank.reading.nltk_trees import from_nltk, to_nltk
from .heads import HeadRules
from .pattern import Pattern
from .script import Script, report_changed_words, with_other_words


def search(
    pattern: str, trees: Iterable[Tree], *, heads: str | None = None
) -> list[tuple[int, tuple[int, ...]]]:
    """Find the nodes that match a pattern.

    Args:
        pattern: A pattern in Tregex, or after `tgrep:` in NLTK's tgrep.
        trees: The trees to search. The pattern sees their labels and leaves as they are written.
        heads: The text of a table of head rules. The default is Collins's, for English.

    Returns:
        A pair `(number, position)` for each node that matches, in preorder. The node is
        `trees[number][position]`.

    Raises:
        InputError: The pattern, the table or a tree is malformed, or the pattern is over a limit.
    """
    wanted = Pattern(pattern, _head_rules(heads))
    wholes = from_nltk(trees)
    if not wholes:
        return []
    found = wanted.search(wholes)
    return list(zip(found.trees(), found.positions(), strict=True))


def rewrite(script: str, trees: Iterable[Tree], *, heads: str | None = None) -> list[Tree]:
    """Change copies of some trees by a Tsurgeon script. A warning is logged if words change.

    Args:
        script: The text of the script: a pattern, a blank line, and an operation a line. More
            rules may follow. Each rule is applied for as long as its pattern matches.
        trees: The trees to rewrite, which stay as they are.
        heads: The text of a table of head rules. The default is Collins's, for English.

    Returns:
        A new tree for each of the given ones, in order, but for those that the script deletes.

    Raises:
        InputError: The script, the table or a tree is malformed, a rule would never end, or a
            result is no tree.
    """
    rules = Script(script, heads=_head_rules(heads))
    wholes = from_nltk(trees)
    if not wholes:
        return []
    places = [f"tree {number}" for number in range(1, len(wholes) + 1)]
    changes = rules.changes(wholes, places)
    report_changed_words([places[at] for at in with_other_words(wholes, changes)])
    results = (changes.get(at, old) for at, old in enumerate(wholes))
    return [to_nltk(tree) for tree in results if tree is not None]


def _head_rules(text: str | None) -> HeadRules | None:
    return None if text is None else HeadRules(text.splitlines())
