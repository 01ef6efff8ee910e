"""Tsurgeon's operations: how each is read from a line of a script, and what it does."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

import regex

from . import matcher
from .editable_tree import EditableNode, EditableTree, SurgeryError
from .scanning import OUT_OF_MEMORY, PatternError, Scanner, compiled, from_java

_LONGEST_LABEL = 10_000
_WORD = r"(?:\\.|[^\s()\[\]])+"
_SLASHED = r"((?:\\.|[^/\\])*)/"
_IN_A_LABEL = re.compile(r"\\(.)|\$(\d|\{\w+\})|=\{(\w+)\}|%\{(\w+)\}")
_IN_A_TREE = re.compile(r"^((?:\\.|.)*?)(@?)(?:(?<=.)=(\w+))?(@?)$")


@dataclass
class MatchScope:
    """The nodes and variables that one match has named, and its tree."""

    bindings: matcher.Bindings
    tree: EditableTree

    def __getitem__(self, name: str) -> EditableNode:
        if name not in self.bindings:
            raise SurgeryError(f"this match has no node {name}; put `if exists {name}` first")
        return cast(EditableNode, self.bindings[name])

    def made(self, template: EditableNode) -> EditableNode:
        """Return a copy of a tree that the script gives, and bind the names in it."""
        tree = self.tree.copy_of(template)
        for each, _ in tree.subtree():
            if each.name:
                self.bindings[each.name] = each
                each.name = ""
        return tree


Operation = Callable[[MatchScope], object]


class OperationReader(Scanner):
    """Reads one line. It adds the names in the line's trees to `names`, which are those known."""

    def __init__(self, text: str, names: set[str]) -> None:
        super().__init__(text)
        self._names = names

    def read(self) -> Operation:
        found = self._operation()
        self.need(r"\Z", "the end of the line")
        return found

    def _operation(self) -> Operation:
        steps = []
        while self.take(r"\["):
            steps.append(self._operation())
            self.need(r"\]", "']'")
        if steps:
            return lambda scope: [step(scope) for step in steps]
        if test := self.take(r"if\s+(not\s+)?exists\b"):
            name = self._name()
            then = self._operation()
            must_exist = not test[1]
            return lambda scope: then(scope) if (name in scope.bindings) == must_exist else None
        return self._with_arguments(self.need(r"\w+", "an operation, such as relabel"))

    def _with_arguments(self, word: re.Match[str]) -> Operation:
        match kind := word[0]:
            case "relabel":
                return self._relabel()
            case "delete" | "prune":
                names = self._some_names()
                remove = _delete if kind == "delete" else _prune
                return lambda scope: [remove(scope[name]) for name in names]
            case "coindex":
                names = self._some_names()
                return lambda scope: _coindex([scope[name] for name in names], scope.tree)
            case "excise":
                top = self._name()
                bottom = self._name()
                return lambda scope: _excise(scope[top], scope[bottom])
            case "move" | "moveprune":
                name = self._name()
                relation, other = self._position()
                prunes = kind == "moveprune"
                return lambda scope: _move(scope[name], relation, scope[other], prunes, scope.tree)
            case "insert":
                new = self._node_or_tree()
                relation, other = self._position()
                return lambda scope: _put(new(scope), relation, scope[other])
            case "replace":
                name = self._name()
                others = [self._node_or_tree()]
                while not self.sees(r"\]|\Z"):
                    others.append(self._node_or_tree())
                return lambda scope: scope[name].replace_with([each(scope) for each in others])
            case "createSubtree":
                tree = self._auxiliary_tree()
                names = self._some_names()
                first, last = names[0], names[-1]
                return lambda scope: _create_subtree(scope.made(tree), scope[first], scope[last])
            case "adjoin" | "adjoinH" | "adjoinF":
                tree = self._auxiliary_tree()
                name = self._name()
                adjoin = {"adjoin": _adjoin, "adjoinH": _adjoin_to_head, "adjoinF": _adjoin_to_foot}
                return lambda scope: adjoin[kind](scope.made(tree), scope[name])
        raise PatternError(word.start(), f"there is no operation {kind}")

    def _relabel(self) -> Operation:
        """Read `/expression/template/` or a plain label, which becomes a template by escaping."""
        name = self._name()
        expression = None
        if found := self.take(f"/{_SLASHED}{_SLASHED}"):
            expression = compiled(self.checked(from_java(found[1]), found.start()))
            template = found[2]
        elif found := self.take(f"/{_SLASHED}") or self.take(r"\|((?:\\.|[^|\\])*)\|"):
            template = re.sub(r"(\\.)|([$=%])", lambda sign: sign[1] or f"\\{sign[2]}", found[1])
        else:
            found = self.need(_WORD, "a label")
            template = re.sub(r"[$=%]", r"\\\g<0>", found[0])
        groups = [*range(expression.groups + 1), *expression.groupindex] if expression else []
        for _, group, node, variable in _IN_A_LABEL.findall(template):
            if (
                (group and expression and _group(group) not in groups)
                or (node and node not in self._names)
                or (variable and f"%{variable}" not in self._names)
            ):
                unknown = group or node or variable
                self.fail(f"nothing has the name or number {unknown}", found.start())
        return lambda scope: _relabel(scope[name], expression, template, scope)

    def _name(self) -> str:
        name = self.need(r"\w+", "the name of a node")
        if name[0] not in self._names:
            self.fail(f"no node has the name {name[0]}; give one, as in NP={name[0]}", name.start())
        return name[0]

    def _some_names(self) -> list[str]:
        names = [self._name()]
        while self.sees(r"\w"):
            names.append(self._name())
        return names

    def _position(self) -> tuple[str, str]:
        return self.need(r"\$[-+]|>-?\d{1,4}", "a place: $+, $-, >1 or >-1")[0], self._name()

    def _node_or_tree(self) -> Callable[[MatchScope], EditableNode]:
        if self.sees(r"\("):
            tree = self._tree()
            return lambda scope: scope.made(tree)
        name = self._name()
        return lambda scope: scope.tree.copy_of(scope[name])

    def _auxiliary_tree(self) -> EditableNode:
        start = self.need("", "").start()
        tree = self._tree()
        if tree.first_child and sum(each.is_foot for each, _ in tree.subtree()) != 1:
            self.fail("the tree needs one foot, a leaf that ends in @", start)
        return tree

    def _tree(self) -> EditableNode:
        path = [EditableNode("")]
        while True:
            is_a_phrase = bool(self.take(r"\("))
            # The root of what `adjoinH` adds needs no label, and nor does the foot for `adjoinF`.
            is_unnamed = is_a_phrase and len(path) == 1 and self.sees(r"\(")
            text = "" if is_unnamed else self.need(r"(?:\\.|[^\s()])+", "a label or a word")[0]
            label, foot, name, late_foot = _IN_A_TREE.findall(text)[0]
            label = re.sub(r"\\([=@\\%])", r"\1", label)
            node = EditableNode(label, not is_a_phrase, name=name, is_foot=bool(foot or late_foot))
            self._names.add(name)
            path[-1].extend([node])
            if is_a_phrase:
                path.append(node)
            while len(path) > 1 and self.take(r"\)"):
                path.pop()
            if len(path) == 1:
                return path[0].children[0]


def _relabel(
    node: EditableNode, expression: regex.Pattern | None, template: str, scope: MatchScope
) -> None:
    """Put the filled template in the place of each match of the expression, or of the label."""

    def filled(groups: re.Match[str] | None) -> str:
        return _IN_A_LABEL.sub(lambda piece: _text_of(piece, groups, scope), template)

    seconds = matcher.SECONDS_FOR_A_TREE
    try:
        label = expression.sub(filled, node.label, timeout=seconds) if expression else filled(None)
    except TimeoutError:
        cause = f"was stopped after {seconds:g} seconds"
        raise SurgeryError(f"the regular expression {cause}") from None
    except MemoryError:
        raise SurgeryError(f"the regular expression {OUT_OF_MEMORY}") from None
    if re.search(r"[()\s]", label, re.ASCII) and not node.is_word:
        raise SurgeryError(f"{label!r} cannot be a label")
    if len(label) > _LONGEST_LABEL:
        raise SurgeryError("the rule would never end, since a label goes on growing")
    scope.tree.relabel(node, label)


def _group(written: str) -> int | str:
    return int(written) if written.isdigit() else written.strip("{}")


def _text_of(piece: re.Match[str], groups: re.Match[str] | None, scope: MatchScope) -> str:
    escaped, group, node, variable = piece.groups()
    if group and groups:
        return groups[_group(group)] or ""
    if node:
        return scope[node].label
    return escaped or scope.bindings.get(f"%{variable}", "")


def _delete(node: EditableNode) -> None:
    if node.parent:
        node.replace_with([])


def _prune(node: EditableNode) -> None:
    """Delete a node, and each ancestor that this leaves childless."""
    while node.parent and node.parent.parent and not (node.previous_sister or node.next_sister):
        node = node.parent
    _delete(node)


def _excise(top: EditableNode, bottom: EditableNode) -> None:
    if not top.contains(bottom):
        raise SurgeryError(f"{top.label} does not dominate {bottom.label}")
    top.replace_with(bottom.take_children())


def _put(node: EditableNode, relation: str, other: EditableNode) -> None:
    """Put a node before another (`$+`), after it (`$-`), or among its children (`>2`, `>-1`)."""
    if relation[0] == "$":
        parent = other.present_parent()
        place = other.place() if relation == "$+" else other.place() + 1
    else:
        parent = other
        number = int(relation[1:])
        place = max(number - 1, 0) if number >= 0 else len(parent.children) + 1 + number
        if not 0 <= place <= len(parent.children):
            raise SurgeryError(f"{other.label} has too few children for {relation}")
    parent.splice(place, place, [node])


def _move(
    node: EditableNode, relation: str, other: EditableNode, prunes: bool, tree: EditableTree
) -> None:
    if node.contains(other):
        raise SurgeryError(f"{node.label} cannot move to a place in itself")
    parent = node.present_parent()
    tree.take_back(node)
    _delete(node)
    _put(node, relation, other)
    if prunes and not parent.first_child:
        _prune(parent)


def _create_subtree(new: EditableNode, first: EditableNode, last: EditableNode) -> None:
    parent = first.present_parent()
    if parent is not last.present_parent():
        raise SurgeryError(f"{first.label} and {last.label} are not sisters")
    start, end = sorted([first.place(), last.place()])
    _foot_of(new).extend(parent.splice(start, end + 1, [new]))


def _adjoin(new: EditableNode, target: EditableNode) -> None:
    _foot_of(new).extend(target.take_children())
    target.replace_with([new])


def _adjoin_to_head(new: EditableNode, target: EditableNode) -> None:
    """Adjoin, and keep the target in the place of the new root."""
    _foot_of(new).extend(target.take_children())
    target.extend(new.take_children())


def _adjoin_to_foot(new: EditableNode, target: EditableNode) -> None:
    """Adjoin, and keep the target in the place of the foot."""
    if (foot := _foot_of(new)) is not new:
        target.replace_with([new])
        foot.replace_with([target])


def _foot_of(tree: EditableNode) -> EditableNode:
    foot = next((each for each, _ in tree.subtree() if each.is_foot), tree)
    foot.change("is_word", False)
    return foot


def _coindex(nodes: Sequence[EditableNode], tree: EditableTree) -> None:
    index = tree.highest_index() + 1
    for each in nodes:
        tree.relabel(each, f"{each.label}-{index}")
