"""A graph as a whole tree and back, so that all the rest of the program needs only brackets.

An edge label is a function tag, and other attributes are features: `NN-SB[morph=Nom]`. A node that
had to move has an index, and a `*MOVED*` with that index is where it belongs; one that belongs to
the root has `parent=root`. A secondary edge is a `*SEC*` in the other parent, below its label.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from itertools import islice
from typing import NamedTuple
from urllib.parse import quote, unquote

from ipp_torch._treebank.trees.constituents import ROOT_LABELS
from ipp_torch._treebank.trees.dialect import (
    EMPTY_TAG,
    INNER_HYPHEN,
    NO_BREAK_SPACE,
    GraphDialect,
    with_inner_hyphens,
)
from ipp_torch._treebank.trees.limits import MAX_DEPTH, MAX_WORDS, TOO_DEEP, TOO_LONG
from ipp_torch._treebank.trees.links import split_element, traces
from ipp_torch._treebank.trees.one_line import escape_token
from ipp_torch._treebank.trees.whole import WholeTree
from .crossing import continuous
from .graph import NO_VALUE, ROOT, Attributes, FormatError, Graph, Vertex

MOVED, SECONDARY = "*MOVED*", "*SEC*"
_AT_THE_ROOT = "parent", "root"
_RESERVED = re.compile(r"[\s%()\[\],=]")
_PLAIN_EDGE = re.compile(r"[^\W\d][\w.+/-]*")
_SPECIAL_LABELS = "", *ROOT_LABELS, "ID", EMPTY_TAG


class Translated(NamedTuple):
    brackets: str
    moved: int  # nodes


def to_brackets(graph: Graph, line: int) -> Translated:
    _check(graph, line)
    vertices, children = graph.vertices, continuous(graph)
    moved = {at for own, below in children.items() for at in below if vertices[at].parent != own}
    numbers: dict[int, int] = {}
    before, after = defaultdict[int, list[str]](list), defaultdict[int, list[str]](list)

    def first_word(at: int) -> int:
        while not 0 <= at < graph.length and children[at]:
            at = children[at][0]
        return at if 0 <= at < graph.length else 0

    for at, vertex in enumerate(vertices):
        left = [(None, vertex.parent)] * (at in moved and vertex.parent != ROOT)
        for edge, parent in [*left, *vertex.secondary]:
            number = numbers.setdefault(at, len(numbers) + 1)
            trace = f"({EMPTY_TAG} {MOVED if edge is None else SECONDARY}-{number})"
            trace = trace if edge is None else f"({_name(edge or NO_VALUE)} {trace})"
            (before if first_word(at) < first_word(parent) else after)[parent].append(trace)

    def below(at: int) -> list[int | str]:
        return [*before[at], *children[at], *after[at]] or [f"({EMPTY_TAG} *)"]

    id = f" (ID {escape_token(graph.id)})" if graph.id.strip() else ""
    pieces = [f"(TOP{_features(graph.attributes)}"]
    waiting = below(ROOT)[::-1]  # vertices and finished text, since recursion would limit the depth
    while waiting:
        item = waiting.pop()
        if isinstance(item, str):
            pieces.append(item if item == ")" else f" {item}")
            continue
        is_lowered = item in moved and vertices[item].parent == ROOT
        more = dict([_AT_THE_ROOT]) if is_lowered else {}
        label, text = _spelt(vertices[item], numbers.get(item), more)
        if text:
            pieces.append(f" ({label} {text})")
        else:
            pieces.append(f" ({label}")
            waiting += [")", *reversed(below(item))]
    return Translated(unicodedata.normalize("NFC", f"{''.join(pieces)}{id})"), len(moved))


def _check(graph: Graph, line: int) -> None:
    if not graph.length:
        raise FormatError(line, "the sentence has no words")
    if graph.length > MAX_WORDS:
        raise FormatError(line, TOO_LONG)
    for at, vertex in enumerate(graph.vertices):
        parents = vertex.parent, *(parent for _, parent in vertex.secondary)
        if vertex.word is not None and not vertex.word.strip():
            raise FormatError(line, f"word {at + 1} of the sentence is empty")
        if any(0 <= parent < graph.length for parent in parents):
            raise FormatError(line, f"a word is the parent of {vertex.word or vertex.label!r}")
        if next(islice(graph.above(at), MAX_DEPTH, None), None) is not None:
            raise FormatError(line, f"a phrase contains itself, or {TOO_DEEP}")


def _spelt(vertex: Vertex, number: int | None, more: Attributes) -> tuple[str, str]:
    """The label and the text. What brackets cannot spell exactly is also kept as a feature."""
    name, has_plain_edge = (
        _name(vertex.label, vertex.word is None),
        _PLAIN_EDGE.fullmatch(vertex.edge),
    )
    word, lemma = escape_token(vertex.word or ""), escape_token(vertex.lemma.strip())
    exact = {
        "@label": vertex.label * (_plain(name) != vertex.label),
        "@word": (vertex.word or "") * (_plain(word, False) != vertex.word),
        "@lemma": vertex.lemma * (_plain(lemma, False) != vertex.lemma),
        "@edge": "" if has_plain_edge else vertex.edge,
    }
    features = _features(vertex.attributes | more | {k: v for k, v in exact.items() if v})
    marks = f"-{with_inner_hyphens(vertex.edge)}" * bool(has_plain_edge) + f"-{number}" * bool(
        number
    )
    return name + marks + features, f"{word} {lemma}".strip(" ") * bool(word)


def _name(label: str, is_a_phrase: bool = False) -> str:
    """What follows a phrase's `=`, as in `NX=ORG`, is cut from its bare label."""
    name = with_inner_hyphens(escape_token(label.strip()))
    name = name if is_a_phrase and re.fullmatch(r"\w+=[^\W\d]+", name) else name.replace("=", "_")
    return f"_{name}" if name in _SPECIAL_LABELS else name


def _plain(text: str, is_label: bool = True) -> str:
    text = text.replace("-LRB-", "(").replace("-RRB-", ")").replace(NO_BREAK_SPACE, " ")
    return text.replace(INNER_HYPHEN, "-") if is_label else text


def _features(attributes: Attributes) -> str:
    pairs = (
        [_RESERVED.sub(lambda x: quote(x[0], safe=""), text) for text in pair]
        for pair in attributes.items()
    )
    return f"[{','.join(map('='.join, pairs))}]" if attributes else ""


def _attributes(features: str) -> Attributes:
    pairs = (each.partition("=") for each in features[1:-1].split(",") if each)
    return {unquote(name): unquote(value) for name, _, value in pairs}


def moved_nodes(tree: WholeTree) -> set[int]:
    """Those whose branches cross in the file."""
    if not isinstance(tree.dialect, GraphDialect):
        return set()
    features = (_attributes(tree.marked_label(at).features) for at in range(len(tree.nodes)))
    return {at for at, own in enumerate(features) if _AT_THE_ROOT in own.items()} | {
        trace.antecedent
        for element, trace in traces(tree).items()
        if trace.antecedent and split_element(tree.nodes[element].text)[0] == MOVED
    }


def to_graph(tree: WholeTree, left_out: Counter[str]) -> Graph:
    """`left_out` counts what a graph has no place for."""
    is_ours, nodes = isinstance(tree.dialect, GraphDialect), tree.nodes
    elements = {at: split_element(x.text)[0] for at, x in enumerate(nodes) if x.kind == "empty"}
    holders = {tree.parents[at] for at, element in elements.items() if element == SECONDARY}
    order = [at for at, node in enumerate(nodes) if node.kind == "tag"]
    order += [
        at
        for at, node in enumerate(nodes)
        if node.kind == "phrase" or (is_ours and elements.get(at) == "" and at not in holders)
    ]
    places = {at: place for place, at in enumerate(order)}
    attributes = _attributes(tree.marked_label(0).features) if is_ours else {}
    graph = Graph([_vertex(tree, at, is_ours) for at in order], tree.id or "", attributes)
    for at, vertex in zip(order, graph.vertices, strict=True):
        is_lowered = _AT_THE_ROOT in vertex.attributes.items()
        vertex.parent = ROOT if is_lowered else places.get(tree.parents[at], ROOT)
        vertex.attributes = dict(x for x in vertex.attributes.items() if x != _AT_THE_ROOT)
    found = traces(tree)
    for at, element in elements.items():
        child, above = (
            places.get(found[at].antecedent or 0) if at in found else None,
            tree.parents[at],
        )
        parent = places.get(above, ROOT)
        if element == MOVED and child is not None and child not in graph.above(parent):
            graph.vertices[child].parent = parent
        elif element == SECONDARY and child is not None and above not in places and above:
            edge = _plain(tree.marked_label(above).name).removeprefix("_")
            graph.vertices[child].secondary.append((edge, places.get(tree.parents[above], ROOT)))
        elif element and not (is_ours and nodes[at].text == "*" and nodes[above].is_silent):
            left_out["empty elements"] += 1
    left_out["notes"] += sum(x.kind == "note" and x.is_leaf and x.label != "ID" for x in nodes)
    return graph


def _vertex(tree: WholeTree, at: int, is_ours: bool) -> Vertex:
    node, label = tree.nodes[at], tree.marked_label(at)
    word, edge = node.word or None, "-".join(label.functions)
    if not is_ours:
        attributes = {"morph": label.features} if label.features else {}
        return Vertex(label.name, word, tree.lemma(at), edge, attributes=attributes)
    attributes, after_equals = _attributes(label.features), [x for x in label.marks if x[0] == "="]
    edge = "-".join(each for each in label.functions if f"={each}" not in after_equals)

    def exact(key: str, spelt: str) -> str:
        """The file's own spelling, unless a person has changed it since."""
        own = attributes.pop(f"@{key}", "")
        is_label = key == "label"
        is_current = own and (_name(own) if is_label else escape_token(own)) == spelt
        return own if is_current else _plain(spelt, is_label)

    name, lemma = exact("label", label.name + "".join(after_equals)), exact("lemma", tree.lemma(at))
    odd_edge = attributes.pop("@edge", "")
    return Vertex(
        name, word and exact("word", word), lemma, _plain(edge) or odd_edge, attributes=attributes
    )
