"""A Tsurgeon script: patterns, each with operations that are done for as long as it matches."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.reading.brackets import Found, Trees
from ipp_torch._treebank.reading.tokens import BracketError
from ipp_torch._treebank.trees.dialect import GraphDialect
from ipp_torch._treebank.trees.one_line import escape_token
from ipp_torch._treebank.trees.whole import WholeTree
from .heads import HeadRules
from .node_table import NodeTable
from .operations import Operation, OperationReader, Scope
from .parts import Part, SurgeryError, WorkingTree
from .pattern import Pattern
from .syntax import PatternError

_THE_MATCH = "match"  # the name of the node that matches, unless the pattern gives it to another
# `%` may also stand in an expression, or name a variable.
_UP_TO_A_COMMENT = re.compile(r"""(?:\\.|/(?:\\.|[^/\\])*/|"[^"]*"|#\d+%|%\{|[^%])*""")
_STEPS_FOR_A_NODE, _SPARE_STEPS = 4, 50

Numbered = tuple[int, str]


class _Rule(NamedTuple):
    line: int
    pattern: Pattern
    operations: list[tuple[int, Operation]]  # with their lines


class _Result(NamedTuple):
    old: WholeTree
    place: str
    text: str  # empty if the tree was deleted
    leaves: list[str]  # if the text could not spell them all


class Script:
    def __init__(self, text: str, name: str = "the script", heads: HeadRules | None = None) -> None:
        self.text, self._name, self._heads = unicodedata.normalize("NFC", text), name, heads
        lines = enumerate(re.split(r"\r\n?|\n", self.text), 1)
        kept = (
            (n, _UP_TO_A_COMMENT.findall(x)[0]) for n, x in lines if not x.lstrip().startswith("%")
        )
        runs = groupby(kept, lambda each: bool(each[1].strip()))
        blocks = [list(run) for has_text, run in runs if has_text]
        if len(blocks) % 2 or not blocks:
            line = blocks[-1][0][0] if blocks else 1
            raise InputError(f"{name}:{line}: expected a pattern, a blank line, and its operations")
        self._rules = list(map(self._rule, blocks[::2], blocks[1::2]))

    def _rule(self, pattern_lines: list[Numbered], lines: list[Numbered]) -> _Rule:
        first, text = pattern_lines[0][0], " ".join(text.strip() for _, text in pattern_lines)
        try:
            pattern = Pattern(text.replace("\\%", "%"), self._heads)
        except InputError as error:
            raise InputError(f"{self._name}:{first}: {error}") from None
        names, operations = pattern.names | {_THE_MATCH}, []
        for number, line in lines:
            try:
                reader = OperationReader(line.replace("\\%{", "%{"), names, pattern.variables)
                operations.append((number, reader.read()))
            except PatternError as error:
                raise InputError(
                    f"{self._name}:{number}: column {error.offset + 1}: {error}"
                ) from None
        return _Rule(first, pattern, operations)

    def changes(
        self, trees: Sequence[Found] | Sequence[WholeTree], places: Sequence[str]
    ) -> dict[int, WholeTree | None]:
        """The trees that it changes, by number. None stands for one that it deletes."""
        table = NodeTable.of(trees)
        first_rules: dict[int, int] = {}  # The rules before these leave their trees as they are.
        for at, rule in enumerate(self._rules):
            for node in rule.pattern.nodes(table):
                first_rules.setdefault(table.tree_of(node), at)
        results: dict[int, _Result] = {}
        edges = cache(lambda: _edge_labels(trees))
        try:
            for number, first in sorted(first_rules.items()):
                old = each.tree if isinstance(each := trees[number], Found) else each
                results[number] = self._apply(self._rules[first:], old, places[number], edges)
        finally:  # A fault in an earlier tree is the one to report.
            new_trees = self._read_back(list(results.values()))
        pairs = zip(results.items(), new_trees, strict=True)
        return {number: new for (number, result), new in pairs if str(new) != str(result.old)}

    def _apply(
        self, rules: Sequence[_Rule], tree: WholeTree, place: str, edges: Callable[[], set[str]]
    ) -> _Result:
        working, line = WorkingTree(tree), 0
        try:
            for rule in rules:
                line = rule.line
                for scope in _scopes(rule.pattern, working):
                    for number, operation in rule.operations:
                        line = number
                        operation(scope)
                    line = rule.line
            return _Result(tree, place, *_written(working.holder, tree, edges))
        except SurgeryError as error:
            raise self._refusal(line, place, str(error)) from None

    def _read_back(self, results: Sequence[_Result]) -> list[WholeTree | None]:
        """Many together, which costs a fraction of one at a time."""
        new_trees: list[WholeTree | None] = []
        for how, run in groupby(results, attrgetter("old.dialect_name", "old.keeps_function_tags")):
            some = list(run)
            trees = Trees([each.text for each in some], *how)
            for at, (result, found) in enumerate(zip(some, trees.of_texts(), strict=True)):
                if result.text and (cause := _fault_of(found, trees.tokens.error(at, 1))):
                    raise self._refusal(self._rules[-1].line, result.place, cause)
                new_trees.append(_with_its_leaves(found[0].tree, result.leaves) if found else None)
        return new_trees

    def _refusal(self, line: int, place: str, cause: str) -> InputError:
        return InputError(f"{self._name}:{line}: at {place}, {cause}. Nothing was changed")


def report_changed_words(places: Sequence[str]) -> None:
    if places:
        trees = f"{len(places):,} tree{'s' * (len(places) > 1)}"
        logger.warning("The script changes the words of %s, first at %s.", trees, places[0])


def _scopes(pattern: Pattern, tree: WorkingTree) -> Iterator[Scope]:
    most = 0
    for step, (node, bindings) in enumerate(pattern.first_matches(tree.holder)):
        most = most or _STEPS_FOR_A_NODE * tree.size() + _SPARE_STEPS
        if step > most or tree.is_larger_than(4 * most):
            raise SurgeryError("the rule would never end, since its pattern goes on matching")
        bound = {_THE_MATCH: node} | bindings
        nodes = {name: x for name, x in bound.items() if isinstance(x, Part)}
        yield Scope(nodes, {name[1:]: x for name, x in bound.items() if isinstance(x, str)}, tree)


def _edge_labels(trees: Sequence[Found] | Sequence[WholeTree]) -> set[str]:
    wholes = (each.tree if isinstance(each, Found) else each for each in trees)
    labels = (tree.marked_label(at) for tree in wholes for at in tree.bare_nodes)
    return {edge for label in labels for edge in label.functions}


def _written(holder: Part, old: WholeTree, edges: Callable[[], set[str]]) -> tuple[str, list[str]]:
    """The text and the leaves of a `_Result`."""
    if not holder.first_child:
        return "", []
    parts, old_text = [each for each, _ in holder.below()], cache(old.__str__)
    for each in parts:
        if not (each.first_child or each.is_word or f"({each.label})" in old_text()):
            raise SurgeryError(
                f"{each.label} is left with no children; `prune` removes such a node"
            )
        if each.spelling and isinstance(dialect := old.dialect, GraphDialect):
            each.label = dialect.respelt(each.label, each.spelling, edges())
    words = [each for each in parts if each.is_word]
    leaves, unwritable = [each.label + each.unseen for each in words], _unwritable_leaves(old)
    for each, leaf in zip(words, leaves, strict=True):
        if leaf in unwritable:
            each.label, each.unseen = escape_token(leaf), ""
    return " ".join(map(str, holder.children())), leaves if unwritable else []


def _fault_of(found: Sequence[Found], error: BracketError | None) -> str | None:
    if error:
        return f"the result is no well-formed tree: {error}"
    if len(found) > 1:
        return "the result is several trees"
    return None if found and found[0].has_words else "the result has no words"


def _with_its_leaves(tree: WholeTree, leaves: list[str]) -> WholeTree:
    if not leaves or len(leaves) != sum(bool(node.text) for node in tree.nodes):
        return tree
    from ipp_torch._treebank.reading.nltk_trees import with_leaves  # NLTK is slow to import.

    return with_leaves(tree, leaves)


def _unwritable_leaves(tree: WholeTree) -> set[str]:
    """A tree from Python may have brackets in a word, or a space that starts no lemma."""
    return {
        node.text
        for node in tree.nodes
        if "(" in node.text
        or ")" in node.text
        or (node.word and escape_token(node.word) != node.word)
    }
