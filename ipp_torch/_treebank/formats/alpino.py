"""Alpino's XML, also Lassy's: nested nodes, whose words say where in the sentence they stand."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import accumulate, count

from ipp_torch._support.errors import logger
from .graph import NO_VALUE, ROOT, FormatError, Graph, GraphFormat, Vertex, line_end_in, with_values
from .xml_stream import XmlElement, XmlSentence, has_element, records, tag

_OF_THE_SHAPE = "begin", "end", "id", "index", "rel", "cat", "word"  # These are written anew.
_TAGS = "pos", "pt", "postag"  # The first of these that a word has is taken.
_LEMMAS = "lemma", "root"


def _graph(sentence: XmlSentence) -> Graph:
    top = sentence["alpino_ds"][0]
    nodes = sentence["node"]
    texts = sentence["sentence"]
    parents = {child: node for node in nodes for child in node.children}
    root = nodes[0] if nodes and nodes[0].attributes.get("cat") == "top" else None
    words = {_number(node, "begin"): node for node in nodes if "word" in node.attributes}
    if len(words) < sum("word" in node.attributes for node in nodes):
        raise FormatError(top.start.line, "two words of the sentence have the same place")
    # Older files leave punctuation out of the tree.
    covered = {at for begin, x in words.items() for at in range(begin, _number(x, "end"))}
    tokens = texts[0].text.split() if texts else []
    if all(
        tokens[at : _number(x, "end")] == x.attributes["word"].split() for at, x in words.items()
    ):
        for at in set(range(len(tokens))) - covered:
            words[at] = XmlElement("node", {"word": tokens[at]}, top.start)
    full = [words[at] for at in sorted(words)]
    full += [x for x in nodes if x is not root and "word" not in x.attributes and _has_content(x)]
    places = {node: at for at, node in enumerate(full)}
    vertices = list(map(_vertex, full))
    by_index = {x.attributes["index"]: at for at, x in enumerate(full) if "index" in x.attributes}
    for node in (each for each in nodes if each is not root):
        parent = places.get(parents.get(node, top), ROOT)
        if node in places:
            vertices[places[node]].parent = parent
            continue
        index = node.required("index")  # A node with only that is a secondary edge.
        if index not in by_index:
            raise FormatError(node.start.line, f"no word or phrase has the index {index}")
        vertices[by_index[index]].secondary.append((node.attributes.get("rel") or NO_VALUE, parent))
    name = top.attributes.get("id") or (texts[0].attributes.get("sentid") if texts else "")
    return Graph(vertices, name or "", {"root": "top"})


def _has_content(node: XmlElement) -> bool:
    return "cat" in node.attributes or any(each.name == "node" for each in node.children)


def _number(node: XmlElement, name: str) -> int:
    if not re.fullmatch(r"[0-9]{1,5}", text := node.required(name)):
        raise FormatError(node.start.line, f"the {name} of this <node> is no word's place")
    return int(text)


def _vertex(node: XmlElement) -> Vertex:
    given = with_values(node.attributes)
    others = {name: value for name, value in given.items() if name not in _OF_THE_SHAPE}
    if (word := node.attributes.get("word")) is None:
        return Vertex(given.get("cat", NO_VALUE), edge=given.get("rel", ""), attributes=others)
    label = next((others.pop(name) for name in _TAGS if name in others), NO_VALUE)
    lemma = next((others.pop(name) for name in _LEMMAS if name in others), "")
    return Vertex(label, word, lemma, given.get("rel", ""), attributes=others)


def _rewrite(graph: Graph, original: str) -> str:
    """Replace the nodes and the text of a sentence, and keep its other elements."""
    old = re.search(r"(?s)([ \t]*)(<node\b.*</node>|<node\b[^>]*>)", original)
    assert old
    if others := set(re.findall(r"<(?!node\b)(\w+)", old[2])):
        logger.warning("%s: an edited tree is written without <%s>", graph.id, min(others))
    names = [next((x for x in own if f" {x}=" in old[2]), own[0]) for own in (_TAGS, _LEMMAS)]
    nodes = (line_end_in(original) + old[1]).join(_nodes(graph, *names))
    from xml.sax.saxutils import escape  # It is slow to import, and only writing needs it.

    words = escape(" ".join(each.word for each in graph.vertices if each.word))
    text = original[: old.start(2)] + nodes + original[old.end() :]
    return re.sub(r"(<sentence\b[^>]*>)[^<]*", lambda found: found[1] + words, text)


def _nodes(graph: Graph, tag_name: str, lemma_name: str) -> Iterator[str]:
    vertices = graph.vertices
    children = graph.children()
    ids = count()
    words = dict(enumerate(graph.words_below())) | {ROOT: list(range(graph.length))}
    starts = [0, *accumulate(len(each.word.split(" ")) for each in vertices if each.word)]
    shared = [at for at, vertex in enumerate(vertices) if vertex.secondary]

    def shape(at: int, edge: str) -> dict[str, str]:
        begin = starts[words[at][0]] if words[at] else 0
        end = starts[words[at][-1] + 1] if words[at] else 0
        own = {"begin": str(begin), "end": str(end), "id": str(next(ids))}
        if at in shared:
            own["index"] = str(shared.index(at) + 1)
        return own | {"rel": edge or NO_VALUE}

    def lines(at: int, margin: str) -> Iterator[str]:
        vertex = Vertex("top", edge="top") if at == ROOT else vertices[at]
        own = {"cat": vertex.label}
        if vertex.word:
            own = with_values({tag_name: vertex.label, lemma_name: vertex.lemma})
            own["word"] = vertex.word
        own = dict(sorted((vertex.attributes | shape(at, vertex.edge) | own).items()))
        yield margin + tag("node", own, is_empty=bool(vertex.word))
        if not vertex.word:
            for child in children[at]:
                yield from lines(child, f"{margin}  ")
            for other in shared:
                edges = (edge for edge, parent in vertices[other].secondary if parent == at)
                yield from (f"{margin}  {tag('node', shape(other, x), True)}" for x in edges)
            yield f"{margin}</node>"

    return lines(ROOT, "")


FORMAT = GraphFormat(
    partial(has_element, pattern="alpino_ds"),
    partial(records, name="alpino_ds", build=_graph),
    _rewrite,
    is_xml=True,
)
