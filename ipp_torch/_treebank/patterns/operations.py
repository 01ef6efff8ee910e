"""Read one line of a Tsurgeon script."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import regex

from . import matcher, surgery
from .expressions import OUT_OF_MEMORY, compiled, from_java
from .parts import Part, SurgeryError, WorkingTree
from .syntax import Scanner

_LONGEST_LABEL = 10_000
_WORD = r"(?:\\.|[^\s()\[\]])+"
_SLASHED = r"((?:\\.|[^/\\])*)/"
_IN_A_LABEL = re.compile(r"\\(.)|\$(\d|\{\w+\})|=\{(\w+)\}|%\{(\w+)\}")
_IN_A_TREE = re.compile(r"^((?:\\.|.)*?)(@?)(?:(?<=.)=(\w+))?(@?)$")
_ADJOIN = {
    "adjoin": surgery.adjoin,
    "adjoinH": surgery.adjoin_to_head,
    "adjoinF": surgery.adjoin_to_foot,
}


@dataclass
class Scope:
    """What one match has named, and its tree."""

    nodes: dict[str, Part]
    variables: dict[str, str]
    tree: WorkingTree

    def __getitem__(self, name: str) -> Part:
        if name not in self.nodes:
            raise SurgeryError(f"this match has no node {name}; put `if exists {name}` first")
        return self.nodes[name]

    def made(self, template: Part) -> Part:
        tree = self.tree.copy_of(template)
        self.nodes.update((each.name, each) for each, _ in tree.below() if each.name)
        for each, _ in tree.below():
            each.name = ""
        return tree


Operation = Callable[[Scope], object]


class OperationReader(Scanner):
    """`names` are those that are known so far. It gains those of the trees that are read."""

    def __init__(self, text: str, names: set[str], variables: set[str]) -> None:
        super().__init__(text)
        self._names, self._variables = names, variables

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
            name, then = self._name(), self._operation()
            return lambda scope: (name in scope.nodes) != bool(test[1]) and then(scope)
        word = self.need(r"\w+", "an operation, such as relabel")
        return (
            self._on_nodes(word[0])
            or self._with_trees(word[0])
            or self.fail(f"there is no operation {word[0]}", word.start())
        )

    def _on_nodes(self, kind: str) -> Operation | None:
        if kind in ("delete", "prune"):
            names, remove = self._some_names(), getattr(surgery, kind)
            return lambda scope: [remove(scope[name]) for name in names]
        if kind == "coindex":
            names = self._some_names()
            return lambda scope: surgery.coindex([scope[name] for name in names], scope.tree)
        if kind == "excise":
            top, bottom = self._name(), self._name()
            return lambda scope: surgery.excise(scope[top], scope[bottom])
        if kind in ("move", "moveprune"):
            name, (relation, other) = self._name(), self._position()
            return lambda x: surgery.move(x[name], relation, x[other], kind != "move", x.tree)
        return self._relabel() if kind == "relabel" else None

    def _with_trees(self, kind: str) -> Operation | None:
        if kind == "insert":
            new, (relation, other) = self._node_or_tree(), self._position()
            return lambda scope: surgery.put(new(scope), relation, scope[other])
        if kind == "replace":
            name, others = self._name(), [self._node_or_tree()]
            while not self.sees(r"\]|\Z"):
                others.append(self._node_or_tree())
            return lambda scope: scope[name].replace_with([each(scope) for each in others])
        if kind == "createSubtree":
            tree, names = self._auxiliary_tree(), self._some_names()
            return lambda x: surgery.create_subtree(x.made(tree), x[names[0]], x[names[-1]])
        if kind in _ADJOIN:
            tree, name = self._auxiliary_tree(), self._name()
            return lambda scope: _ADJOIN[kind](scope.made(tree), scope[name])
        return None

    def _relabel(self) -> Operation:
        name, expression = self._name(), None
        if found := self.take(f"/{_SLASHED}{_SLASHED}"):
            expression, template = (
                compiled(self.checked(from_java(found[1]), found.start())),
                found[2],
            )
        elif found := self.take(f"/{_SLASHED}") or self.take(r"\|((?:\\.|[^|\\])*)\|"):
            template = re.sub(r"(\\.)|([$=%])", lambda x: x[1] or f"\\{x[2]}", found[1])
        else:
            template = re.sub(r"[$=%]", r"\\\g<0>", (found := self.need(_WORD, "a label"))[0])
        for _, group, node, variable in _IN_A_LABEL.findall(template):
            if (
                (group and expression and _group(group) not in _groups_of(expression))
                or (node and node not in self._names)
                or (variable and variable not in self._variables)
            ):
                self.fail(
                    f"nothing has the name or number {group or node or variable}", found.start()
                )

        def relabel(scope: Scope) -> None:
            def label(groups: re.Match[str] | None) -> str:
                return _IN_A_LABEL.sub(lambda each: _filled(each, groups, scope), template)

            node = scope[name]
            scope.tree.relabel(
                node, _substituted(expression, label, node.label) if expression else label(None)
            )
            if re.search(r"[()\s]", node.label, re.ASCII) and not node.is_word:
                raise SurgeryError(f"{node.label!r} cannot be a label")
            if len(node.label) > _LONGEST_LABEL:
                raise SurgeryError("the rule would never end, since a label goes on growing")

        return relabel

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

    def _node_or_tree(self) -> Callable[[Scope], Part]:
        if self.sees(r"\("):
            tree = self._tree()
            return lambda scope: scope.made(tree)
        name = self._name()
        return lambda scope: scope.tree.copy_of(scope[name])

    def _auxiliary_tree(self) -> Part:
        start, tree = self.need("", "").start(), self._tree()
        if tree.first_child and sum(each.is_foot for each, _ in tree.below()) != 1:
            self.fail("the tree needs one foot, a leaf that ends in @", start)
        return tree

    def _tree(self) -> Part:
        path = [Part("")]
        while True:
            is_a_phrase = bool(self.take(r"\("))
            # The root of what `adjoinH` adds needs no label, and nor does the foot for `adjoinF`.
            is_unnamed = is_a_phrase and len(path) == 1 and self.sees(r"\(")
            text = "" if is_unnamed else self.need(r"(?:\\.|[^\s()])+", "a label or a word")[0]
            label, foot, name, late_foot = _IN_A_TREE.findall(text)[0]
            part = Part(
                re.sub(r"\\([=@\\%])", r"\1", label),
                not is_a_phrase,
                "",
                name,
                bool(foot or late_foot),
            )
            self._names.add(name)
            path[-1].insert([part])
            path += [part] * is_a_phrase
            while len(path) > 1 and self.take(r"\)"):
                path.pop()
            if len(path) == 1:
                return next(path[0].children())


def _substituted(expression: regex.Pattern, new: Callable[[re.Match[str]], str], old: str) -> str:
    seconds = matcher.SECONDS_FOR_A_TREE
    try:
        return expression.sub(new, old, timeout=seconds)
    except TimeoutError:
        raise SurgeryError(
            f"the regular expression was stopped after {seconds:g} seconds"
        ) from None
    except MemoryError:
        raise SurgeryError(f"the regular expression {OUT_OF_MEMORY}") from None


def _group(written: str) -> int | str:
    return int(written) if written.isdigit() else written.strip("{}")


def _groups_of(expression: regex.Pattern) -> list[int | str]:
    return [*range(expression.groups + 1), *expression.groupindex]


def _filled(piece: re.Match[str], groups: re.Match[str] | None, scope: Scope) -> str:
    escaped, group, node, variable = piece.groups()
    if group and groups:
        return groups[_group(group)] or ""
    return escaped or (scope[node].label if node else scope.variables.get(variable, ""))
