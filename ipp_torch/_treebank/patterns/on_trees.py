"""The public `search`, `rewrite` and `heads`. They are apart because NLTK is slow to import."""

from collections.abc import Iterable

from nltk import Tree

from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk, from_nltk, to_nltk
from .dependencies import DependencyFinder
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


def heads(trees: Iterable[Tree], *, heads: str | None = None) -> list[list[int]]:
    """Find the word on which each word depends, by head rules.

    These are not Universal Dependencies: by Collins's rules, prepositions and auxiliaries are
    heads. In a phrase that has no rule, the first child is the head, and a warning is logged.

    Args:
        trees: Any `nltk.Tree`s. Their empty elements are left out, and do not count as words.
        heads: The text of a table of head rules. The default is Collins's, for English.

    Returns:
        A list for each tree, with the head of each word as in CoNLL-U's `HEAD` column: words count
        from 1, and the head of the whole sentence has 0. So *The cat sleeps* gives `[2, 3, 0]`.

    Raises:
        InputError: The table or a tree is malformed, a tree has no words, or no table is given and
            Collins's has no rule for most of the phrases.
    """
    finder = DependencyFinder(_head_rules(heads))
    corpus = corpus_from_nltk(trees)
    found = list(map(finder.heads, corpus.roots, corpus.constituents()))
    finder.report_missing_rules()
    return found


def _head_rules(text: str | None) -> HeadRules | None:
    return None if text is None else HeadRules(text.splitlines())
