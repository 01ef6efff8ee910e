"""A Tsurgeon script: patterns, each with operations that are done for as long as it matches."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.formats.dialect import GraphDialect
from ipp_torch._treebank.reading.tokens import BracketError
from ipp_torch._treebank.reading.tree_arrays import LazyTree, TreeArrays
from ipp_torch._treebank.spelling import escape_token
from ipp_torch._treebank.trees.whole import WholeTree
from .editable_tree import EditableNode, EditableTree, SurgeryError
from .heads import HeadRules
from .operations import MatchScope, Operation, OperationReader
from .pattern import Pattern
from .scanning import PatternError
from .search_index import SearchIndex, SomeTrees, whole_tree

_THE_MATCH = "match"  # the name of the node that matches, unless the pattern gives it to another
# `%` may also stand in an expression, or name a variable.
_UP_TO_A_COMMENT = re.compile(r"""(?:\\.|/(?:\\.|[^/\\])*/|"[^"]*"|#\d+%|%\{|[^%])*""")
_STEPS_FOR_A_NODE = 4
_SPARE_STEPS = 50

NumberedLine = tuple[int, str]


class _ScriptRule(NamedTuple):
    line: int
    pattern: Pattern
    operations: list[tuple[int, Operation]]  # with their lines


class _RewrittenText(NamedTuple):
    old: WholeTree
    place: str
    text: str  # empty if the tree was deleted
    leaves: list[str]  # if the text could not spell them all


class Script:
    def __init__(self, text: str, name: str = "the script", heads: HeadRules | None = None) -> None:
        self.text = unicodedata.normalize("NFC", text)
        self._name = name
        self._heads = heads
        blocks = _blocks(self.text)
        if len(blocks) % 2 or not blocks:
            line = blocks[-1][0][0] if blocks else 1
            raise InputError(f"{name}:{line}: expected a pattern, a blank line, and its operations")
        self._rules = list(map(self._rule, blocks[::2], blocks[1::2]))

    def _rule(self, pattern_lines: list[NumberedLine], lines: list[NumberedLine]) -> _ScriptRule:
        first = pattern_lines[0][0]
        text = " ".join(line.strip() for _, line in pattern_lines)
        try:
            pattern = Pattern(text.replace("\\%", "%"), self._heads)
        except InputError as error:
            raise InputError(f"{self._name}:{first}: {error}") from None
        names = {*pattern.names, _THE_MATCH}
        operations = []
        for number, line in lines:
            try:
                reader = OperationReader(line.replace("\\%{", "%{"), names)
                operations.append((number, reader.read()))
            except PatternError as error:
                place = f"{self._name}:{number}: column {error.offset + 1}"
                raise InputError(f"{place}: {error}") from None
        return _ScriptRule(first, pattern, operations)

    def changes(self, trees: SomeTrees, places: Sequence[str]) -> dict[int, WholeTree | None]:
        """Return the trees that the script changes, by number. None stands for a deleted tree.

        `places` name the trees in messages.
        """
        index = SearchIndex(trees)
        first_rules: dict[int, int] = {}  # The rules before these leave their trees as they are.
        for at, rule in enumerate(self._rules):
            for number in rule.pattern.search_in(index).trees():
                first_rules.setdefault(number, at)
        results: dict[int, _RewrittenText] = {}
        edges = cache(lambda: _edge_labels(trees))
        try:
            for number, first in sorted(first_rules.items()):
                old = whole_tree(trees[number])
                results[number] = self._apply(self._rules[first:], old, places[number], edges)
        finally:  # A fault in an earlier tree is the one to report.
            new_trees = self._read_back(list(results.values()))
        pairs = zip(results.items(), new_trees, strict=True)
        return {number: new for (number, result), new in pairs if str(new) != str(result.old)}

    def _apply(
        self,
        rules: Sequence[_ScriptRule],
        tree: WholeTree,
        place: str,
        edges: Callable[[], set[str]],
    ) -> _RewrittenText:
        editable = EditableTree(tree)
        line = 0
        try:
            for rule in rules:
                line = rule.line
                for scope in _scopes(rule.pattern, editable):
                    for number, operation in rule.operations:
                        line = number
                        operation(scope)
                    line = rule.line
            return _RewrittenText(tree, place, *_written(editable.holder, tree, edges))
        except SurgeryError as error:
            raise self._refusal(line, place, str(error)) from None

    def _read_back(self, results: Sequence[_RewrittenText]) -> list[WholeTree | None]:
        """Read the new texts as trees. Reading many together costs far less than one at a time."""
        new_trees: list[WholeTree | None] = []
        for how, run in groupby(results, attrgetter("old.dialect_name", "old.keeps_function_tags")):
            some = list(run)
            trees = TreeArrays([each.text for each in some], *how)
            for at, (result, found) in enumerate(zip(some, trees.of_texts(), strict=True)):
                if result.text and (cause := _fault_of(found, trees.tokens.error(at, 1))):
                    raise self._refusal(self._rules[-1].line, result.place, cause)
                new_trees.append(found[0].tree.with_leaves(result.leaves) if found else None)
        return new_trees

    def _refusal(self, line: int, place: str, cause: str) -> InputError:
        return InputError(f"{self._name}:{line}: at {place}, {cause}. Nothing was changed")


def with_other_words(trees: SomeTrees, changes: dict[int, WholeTree | None]) -> list[int]:
    """Return the numbers of the trees that a script has deleted or given other words."""
    return [at for at, new in changes.items() if new is None or new.words != trees[at].words]


def report_changed_words(places: Sequence[str]) -> None:
    if places:
        trees = "1 tree" if len(places) == 1 else f"{len(places):,} trees"
        logger.warning("The script changes the words of %s, first at %s.", trees, places[0])


def _blocks(text: str) -> list[list[NumberedLine]]:
    """Split a script at its blank lines, and leave out its comments."""
    blocks: list[list[NumberedLine]] = [[]]
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if not line.strip():
            blocks.append([])
        elif not line.lstrip().startswith("%"):
            blocks[-1].append((number, _UP_TO_A_COMMENT.findall(line)[0]))
    return [block for block in blocks if block]


def _scopes(pattern: Pattern, tree: EditableTree) -> Iterator[MatchScope]:
    """Yield the first match in a tree, for as long as there is one."""
    most_steps = 0
    for step, (node, bindings) in enumerate(pattern.first_matches(tree.holder)):
        if step == 0:
            most_steps = _STEPS_FOR_A_NODE * tree.size() + _SPARE_STEPS
        if step > most_steps or tree.is_larger_than(4 * most_steps):
            raise SurgeryError("the rule would never end, since its pattern goes on matching")
        yield MatchScope({_THE_MATCH: node} | bindings, tree)


def _edge_labels(trees: SomeTrees) -> set[str]:
    labels = (tree.marked_label(at) for tree in map(whole_tree, trees) for at in tree.bare_nodes)
    return {edge for label in labels for edge in label.functions}


def _written(
    holder: EditableNode, old: WholeTree, edges: Callable[[], set[str]]
) -> tuple[str, list[str]]:
    """Return the text and the leaves of a `_RewrittenText`."""
    if not holder.first_child:
        return "", []
    nodes = [each for each, _ in holder.subtree()]
    old_text = cache(old.__str__)
    for each in nodes:
        if not (each.first_child or each.is_word or f"({each.label})" in old_text()):
            advice = "`prune` removes such a node"
            raise SurgeryError(f"{each.label} is left with no children; {advice}")
        if each.spelling and isinstance(dialect := old.dialect, GraphDialect):
            each.label = dialect.respelt(each.label, each.spelling, edges())
    words = [each for each in nodes if each.is_word]
    leaves = [each.label + each.unseen for each in words]
    unwritable = _unwritable_leaves(old)
    for each, leaf in zip(words, leaves, strict=True):
        if leaf in unwritable:
            each.label = escape_token(leaf)
            each.unseen = ""
    return " ".join(map(str, holder.children)), leaves if unwritable else []


def _fault_of(found: Sequence[LazyTree], error: BracketError | None) -> str | None:
    if error:
        return f"the result is no well-formed tree: {error}"
    if len(found) > 1:
        return "the result is several trees"
    return None if found and found[0].has_words else "the result has no words"


def _unwritable_leaves(tree: WholeTree) -> set[str]:
    """Find the leaves that no file could hold. A tree from Python may have `f(x)` or `New York`."""
    return {
        node.text
        for node in tree.nodes
        if "(" in node.text
        or ")" in node.text
        or (node.word and escape_token(node.word) != node.word)
    }
