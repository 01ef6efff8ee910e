"""A Tsurgeon script: patterns, each with operations that are done for as long as it matches."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.reading.brackets import Found, parse_trees
from ipp_torch._treebank.reading.nltk_trees import with_leaves
from ipp_torch._treebank.reading.tokens import BracketError
from ipp_torch._treebank.trees.one_line import escape_token
from ipp_torch._treebank.trees.whole import WholeTree
from .heads import HeadRules
from .node_table import NodeTable
from .operations import Operation, OperationReader, Scope
from .pattern import Pattern
from .surgery import Part, SurgeryError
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
            pattern = Pattern(text.replace("\\%", "%"), self._heads, "tregex")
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
        table, found = NodeTable.of(trees), {}
        touched = {table.tree_of(at) for rule in self._rules for at in rule.pattern.nodes(table)}
        for number in sorted(touched):
            old = each.tree if isinstance(each := trees[number], Found) else each
            if str(new := self._apply(old, places[number])) != str(old):
                found[number] = new
        return found

    def _apply(self, tree: WholeTree, place: str) -> WholeTree | None:
        holder, line = Part.holding(tree), 0
        try:
            for rule in self._rules:
                line = rule.line
                for scope in _matches(rule.pattern, holder):
                    for number, operation in rule.operations:
                        line = number
                        operation(scope)
                    line = rule.line
            return _read_back(holder, tree)
        except SurgeryError as error:
            raise InputError(
                f"{self._name}:{line}: at {place}, {error}. Nothing was changed"
            ) from None


def report_changed_words(places: Sequence[str]) -> None:
    if places:
        trees = f"{len(places):,} tree{'s' * (len(places) > 1)}"
        logger.warning("The script changes the words of %s, first at %s.", trees, places[0])


def _matches(pattern: Pattern, holder: Part) -> Iterator[Scope]:
    """The first match in the tree as it then is, again and again."""
    seen, most = set[int](), None
    while holder.children:
        parts, depths = zip(*list(holder.below(-1))[1:], strict=True)
        labels = [each.label for each in parts]
        table = NodeTable(np.array(depths), labels, [""] * len(parts), np.zeros(len(parts), bool))
        if not (found := next(pattern.bindings(table), None)):
            return
        most = most or _STEPS_FOR_A_NODE * len(parts) + _SPARE_STEPS
        if (state := hash((*labels, *depths))) in seen or len(seen) > most or len(parts) > 4 * most:
            raise SurgeryError("the rule would never end, since its pattern goes on matching")
        seen.add(state)
        bound = {_THE_MATCH: found[0]} | found[1]
        nodes = {name: parts[at] for name, at in bound.items() if isinstance(at, int)}
        yield Scope(nodes, {name[1:]: x for name, x in bound.items() if isinstance(x, str)}, holder)


def _read_back(holder: Part, old: WholeTree) -> WholeTree | None:
    if not holder.children:
        return None
    for each, _ in holder.below():
        if not (each.children or each.is_word or f"({each.label})" in str(old)):
            raise SurgeryError(
                f"{each.label} is left with no children; `prune` removes such a node"
            )
    words = [each for each, _ in holder.below() if each.is_word]
    leaves, unwritable = [each.label + each.unseen for each in words], _unwritable_leaves(old)
    for each, leaf in zip(words, leaves, strict=True):
        if leaf in unwritable:
            each.label, each.unseen = escape_token(leaf), ""
    text = " ".join(map(str, holder.children))
    try:
        found = list(parse_trees(text, old.dialect_name, old.keeps_function_tags))
    except BracketError as error:
        raise SurgeryError(f"the result is no well-formed tree: {error}") from None
    if len(found) > 1 or not found[0].words:
        raise SurgeryError(
            "the result is several trees" if found[1:] else "the result has no words"
        )
    tree = found[0].tree
    is_leaf_for_leaf = len(leaves) == sum(bool(node.text) for node in tree.nodes)
    return with_leaves(tree, leaves) if unwritable and is_leaf_for_leaf else tree


def _unwritable_leaves(tree: WholeTree) -> set[str]:
    """A tree from Python may have brackets in a word, or a space that starts no lemma."""
    return {
        node.text
        for node in tree.nodes
        if {"(", ")"} & {*node.text} or escape_token(node.word) != node.word
    }
