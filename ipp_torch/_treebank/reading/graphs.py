"""Read a file of graphs as brackets, and turn trees back into graphs, which nothing else needs.

An edge label is a function tag, and other attributes are features: `NN-SB[morph=Nom]`. A node that
had to move has an index, and a `*MOVED*` with that index is where it belongs; one that belongs to
the root has `parent=root`. A secondary edge is a `*SEC*` in the other parent, below its label.
"""

import os
import re
import unicodedata
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import cast
from urllib.parse import quote, unquote

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.formats.by_name import dialect_named, ignoring
from ipp_torch._treebank.formats.dialect import INNER_HYPHEN, GraphDialect, with_inner_hyphens
from ipp_torch._treebank.formats.graph import (
    NO_VALUE,
    ROOT,
    Attributes,
    FileSentence,
    FormatError,
    Graph,
    GraphFormat,
    Position,
    Vertex,
)
from ipp_torch._treebank.formats.tiger import external_subcorpora
from ipp_torch._treebank.spelling import EMPTY_TAG, ROOT_LABELS, escape_token, unescape_token
from ipp_torch._treebank.trees.decorations import split_element, traces
from ipp_torch._treebank.trees.whole import MAX_DEPTH, MAX_WORDS, TOO_DEEP, TOO_LONG, WholeTree
from .tree_arrays import TreeArrays
from .tree_file import Hole, PlacedTree, ReadingOptions, TreeFile

_MOVED = "*MOVED*"
_SECONDARY = "*SEC*"
_RESERVED = re.compile(r"[\s%()\[\],=]")
_PLAIN_EDGE = re.compile(r"[^\W\d][\w.+/-]*")
_SPECIAL_LABELS = "", *ROOT_LABELS, "ID", EMPTY_TAG
_SENTENCES_AT_ONCE = 500


class GraphFile(TreeFile):
    """A file in a format that is not brackets. Its sentences are translated as they are read."""

    def __init__(
        self, name: str, data: bytes, exact: ExactText, options: ReadingOptions, dialect: str
    ) -> None:
        super().__init__(name, data, exact, options)
        self.dialect = ignoring(dialect, options.ignore_labels)
        self._format = cast(GraphFormat, dialect_named(dialect).format)

    def subcorpora(self) -> list[str]:
        """Follow only names in or below the file's own folder, since it may come from anyone."""
        if not self._format.is_xml:
            return []
        paths = []
        folder = os.path.dirname(self.name)
        for line, name in external_subcorpora(self.exact.text):
            path = os.path.join(folder, name)
            is_inside = Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))
            if is_inside and os.path.isfile(path) and os.path.isfile(self.name):
                paths.append(path)
            else:
                cause = f"the subcorpus {name} is missing from this file's folder"
                logger.warning("%s:%d: %s, so its sentences are not read", self.name, line, cause)
        return paths

    def contents(self) -> Iterator[PlacedTree | Hole]:
        translated = map(self._translated, self._format.read(self.lines()))
        try:
            while some := list(islice(translated, _SENTENCES_AT_ONCE)):
                texts = [text for text, _, _ in some]
                trees = TreeArrays(texts, self.dialect, self.options.keep_function_tags)
                found = trees.of_texts()
                for number, (text, first, last) in enumerate(some):
                    if found[number] and found[number][0].has_words:
                        yield PlacedTree(found[number][0], first, last)
                        continue
                    if text:
                        cause = trees.tokens.error(number, 1) or "the sentence has only notes"
                        self._skip(first.line, str(cause), first.line, last.line)
                    yield Hole(first.line)
                self.survey.add([each for own in found for each in own])
        except FormatError as error:  # Nothing after it can be read.
            raise InputError(f"{self.name}:{error.line}: {error}") from None
        self._report()

    def _translated(self, sentence: FileSentence) -> tuple[str, Position, Position]:
        """Return a sentence's brackets, which are empty if it is skipped, and its place."""
        graph, first, last = sentence
        try:
            text, moved = to_brackets(graph(), first.line)
        except FormatError as error:
            self._skip(error.line, str(error), first.line, last.line)
            return "", first, last
        if moved:
            self.survey.crossing.update(trees=1, nodes=moved)
        return text, first, last

    def exact_span(self, placed: PlacedTree) -> tuple[int, int]:
        if not self._format.is_xml:
            return self._whole_lines(placed.first.line, placed.last.line)
        start, last = map(self._exact_tag, (placed.first, placed.last))
        return start, self.exact.text.index(">", last) + 1

    def _exact_tag(self, tag: Position) -> int:
        line = "" if tag.line in self._shifts else self._exact_line(tag.line)[1]
        return self._exact_offset(tag, unicodedata.normalize("NFC", line.lstrip("\ufeff")), "<")


def to_brackets(graph: Graph, line: int) -> tuple[str, int]:
    """Return a graph as one line of brackets, and the number of nodes that had to move."""
    _check(graph, line)
    vertices = graph.vertices
    children = _uncrossed(graph)
    moved = {at for own, below in children.items() for at in below if vertices[at].parent != own}
    indices: dict[int, int] = {}
    before = defaultdict[int, list[str]](list)  # the traces before each vertex's children
    after = defaultdict[int, list[str]](list)

    def first_word(at: int) -> int:
        while not 0 <= at < graph.length and children[at]:
            at = children[at][0]
        return at if 0 <= at < graph.length else 0

    def add_trace(at: int, parent: int, element: str, label: str = "") -> None:
        trace = f"({EMPTY_TAG} {element}-{indices.setdefault(at, len(indices) + 1)})"
        side = before if first_word(at) < first_word(parent) else after
        side[parent].append(f"({label} {trace})" if label else trace)

    def below(at: int) -> list[int | str]:
        return [*before[at], *children[at], *after[at]] or [f"({EMPTY_TAG} *)"]

    for at, vertex in enumerate(vertices):
        if at in moved and vertex.parent != ROOT:
            add_trace(at, vertex.parent, _MOVED)
        for edge, parent in vertex.secondary:
            add_trace(at, parent, _SECONDARY, _name(edge or NO_VALUE))
    pieces = [f"(TOP{_features(graph.attributes)}"]
    waiting = below(ROOT)[::-1]  # vertices and finished text, since recursion would limit the depth
    while waiting:
        item = waiting.pop()
        if isinstance(item, str):
            pieces.append(item if item == ")" else f" {item}")
            continue
        is_lowered = item in moved and vertices[item].parent == ROOT
        label, text = _spelt(vertices[item], indices.get(item), is_lowered)
        if text:
            pieces.append(f" ({label} {text})")
        else:
            pieces.append(f" ({label}")
            waiting += [")", *reversed(below(item))]
    if graph.id.strip():
        pieces.append(f" (ID {escape_token(graph.id)})")
    return unicodedata.normalize("NFC", "".join(pieces) + ")"), len(moved)


def _uncrossed(graph: Graph) -> dict[int, list[int]]:
    """Return the children of each vertex, in order, once no branches cross.

    Nodes move to other parents, and none is added, split or lost.
    1. What hangs from the root but stands inside another phrase, as punctuation does, goes down to
       the lowest phrase over the words on both sides of it.
    2. From the bottom up, a phrase with a gap keeps the unbroken run of children that has its head,
       or else the longest run. Its other children go up to its parent.
    """
    words = graph.words_below()
    children = graph.children()
    if all(not own or own[-1] - own[0] < len(own) for own in words):
        return children
    tops = [at for at in children[ROOT] if words[at]]
    for top in tops:
        first = words[top][0]
        last = words[top][-1]
        if around := [words[at] for at in tops if words[at][0] < first and last < words[at][-1]]:
            own = min(around, key=lambda each: each[-1] - each[0])
            after = set(graph.above(own[bisect(own, last)]))
            lowest = next(x for x in graph.above(own[bisect(own, first) - 1]) if x in after)
            children[ROOT].remove(top)
            children[lowest].append(top)
    spans = {at: (at, at + 1) for at in range(graph.length)}
    parents = {child: at for at, own in children.items() for child in own}
    from_the_top = [ROOT]
    for at in from_the_top:  # The list grows on the way.
        from_the_top += children[at]
    for phrase in reversed(from_the_top):
        spoken = sorted((at for at in children[phrase] if at in spans), key=spans.__getitem__)
        if spoken and phrase != ROOT:
            kept = _run_to_keep(graph, phrase, spoken, spans)
            children[parents[phrase]] += [at for at in spoken if at not in kept]
            spans[phrase] = spans[kept[0]][0], spans[kept[-1]][1]
            spoken = kept
        children[phrase] = spoken + [at for at in children[phrase] if at not in spans]
    return children


def _run_to_keep(
    graph: Graph, phrase: int, children: list[int], spans: dict[int, tuple[int, int]]
) -> list[int]:
    runs: list[list[int]] = []
    for at in children:
        if not runs or spans[runs[-1][-1]][1] != spans[at][0]:
            runs.append([])
        runs[-1].append(at)

    def claim(run: list[int]) -> tuple[bool, int]:
        own = [at for at in run if graph.vertices[at].parent == phrase]
        has_head = any(graph.vertices[at].edge.upper() == "HD" for at in own)
        return has_head, sum(spans[at][1] - spans[at][0] for at in own)

    return max(runs, key=claim)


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


def _spelt(vertex: Vertex, index: int | None, is_lowered: bool) -> tuple[str, str]:
    """Return a node's label and text. What brackets cannot spell exactly is also a feature."""
    label = _name(vertex.label, is_a_phrase=vertex.word is None)
    word = escape_token(vertex.word or "")
    lemma = escape_token(vertex.lemma.strip())
    features = dict(vertex.attributes)
    if is_lowered:
        features["parent"] = "root"
    if vertex.label and _plain(label) != vertex.label:
        features["@label"] = vertex.label
    if vertex.word and unescape_token(word) != vertex.word:
        features["@word"] = vertex.word
    if unescape_token(lemma) != vertex.lemma:
        features["@lemma"] = vertex.lemma
    if _PLAIN_EDGE.fullmatch(vertex.edge):
        label += f"-{with_inner_hyphens(vertex.edge)}"
    elif vertex.edge:
        features["@edge"] = vertex.edge
    if index:
        label += f"-{index}"
    return label + _features(features), f"{word} {lemma}".strip(" ") if word else ""


def _name(label: str, is_a_phrase: bool = False) -> str:
    """Spell a category so that it is read back whole. A phrase may keep an `=`, as in `NX=ORG`."""
    name = with_inner_hyphens(escape_token(label.strip()))
    name = name if is_a_phrase and re.fullmatch(r"\w+=[^\W\d]+", name) else name.replace("=", "_")
    return f"_{name}" if name in _SPECIAL_LABELS else name


def _plain(name: str) -> str:
    return unescape_token(name).replace(INNER_HYPHEN, "-")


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
    """Return the nodes whose branches cross in the file."""
    if not isinstance(tree.dialect, GraphDialect):
        return set()
    features = (_attributes(tree.marked_label(at).features) for at in range(len(tree.nodes)))
    return {at for at, own in enumerate(features) if own.get("parent") == "root"} | {
        trace.antecedent
        for element, trace in traces(tree).items()
        if trace.antecedent and split_element(tree.nodes[element].text)[0] == _MOVED
    }


def to_graph(tree: WholeTree, left_out: Counter[str]) -> Graph:
    """Undo `to_brackets`, or convert any other tree. Count in `left_out` what has no place."""
    is_ours = isinstance(tree.dialect, GraphDialect)  # `to_brackets` spelt its labels.
    nodes = tree.nodes
    elements = {at: split_element(x.text)[0] for at, x in enumerate(nodes) if x.kind == "empty"}
    holders = {tree.parents[at] for at, element in elements.items() if element == _SECONDARY}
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
        if vertex.attributes.get("parent") == "root":
            del vertex.attributes["parent"]
        else:
            vertex.parent = places.get(tree.parents[at], ROOT)
    found = traces(tree)
    for at, element in elements.items():
        child = places.get(found[at].antecedent or 0) if at in found else None
        above = tree.parents[at]
        parent = places.get(above, ROOT)
        if element == _MOVED and child is not None and child not in graph.above(parent):
            graph.vertices[child].parent = parent
        elif element == _SECONDARY and child is not None and above not in places and above:
            edge = _plain(tree.marked_label(above).name).removeprefix("_")
            graph.vertices[child].secondary.append((edge, places.get(tree.parents[above], ROOT)))
        elif element and not (is_ours and nodes[at].text == "*" and nodes[above].is_silent):
            left_out["empty elements"] += 1
    left_out["notes"] += sum(x.kind == "note" and x.is_leaf and x.label != "ID" for x in nodes)
    return graph


def _vertex(tree: WholeTree, at: int, is_ours: bool) -> Vertex:
    label = tree.marked_label(at)
    word = tree.nodes[at].word or None
    if not is_ours:
        attributes = {"morph": label.features} if label.features else {}
        edge = "-".join(label.functions)
        return Vertex(label.name, word, tree.lemma(at), edge, attributes=attributes)
    attributes = _attributes(label.features)
    after_equals = [mark for mark in label.marks if mark[0] == "="]
    edge = "-".join(each for each in label.functions if f"={each}" not in after_equals)

    def exact(key: str, spelt: str) -> str:
        """Return the file's own spelling, unless a person has changed it since."""
        own = attributes.pop(f"@{key}", "")
        spell, unspell = (_name, _plain) if key == "label" else (escape_token, unescape_token)
        return own if own and spell(own) == spelt else unspell(spelt)

    name = exact("label", label.name + "".join(after_equals))
    lemma = exact("lemma", tree.lemma(at))
    word = word and exact("word", word)
    odd_edge = attributes.pop("@edge", "")
    return Vertex(name, word, lemma, _plain(edge) or odd_edge, attributes=attributes)
