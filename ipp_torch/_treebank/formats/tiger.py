"""TIGER-XML: a sentence lists its words, and then its phrases with edges to their children."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from urllib.parse import unquote

from ipp_torch._treebank.spelling import ROOT_LABELS
from .graph import (
    NO_VALUE,
    ROOT,
    Attributes,
    FormatError,
    Graph,
    GraphFormat,
    Vertex,
    line_end_in,
    with_values,
)
from .xml_stream import XmlElement, XmlSentence, has_element, records, tag

_ROOT_LABELS = "VROOT", *ROOT_LABELS
_FIRST_PHRASE = 500
# A secondary edge is written in the child, but some treebanks write all of them in the parent.
# In a file that does both, a word has this attribute if its parent had the edge.
_FROM_THE_PARENT = "secedge"
_SENTENCES_SAMPLED = 200
_EXTERNAL = re.compile(r"""<!--.*?-->|<subcorpus\s[^>]*?\bexternal\s*=\s*["']([^"']+)""", re.DOTALL)


def _graph(sentence: XmlSentence, in_parents: bool) -> Graph:
    attributes = dict(sentence["s"][0].attributes)
    id = attributes.pop("id", "")
    words = sentence["t"]
    phrases = sentence["nt"]
    children = {x.required("idref") for each in phrases for x in each.children if x.name == "edge"}
    tops = [each for each in phrases if each.required("id") not in children]
    root = next((each for each in tops if each.attributes.get("cat") in _ROOT_LABELS), None)
    elements = words + [each for each in phrases if each is not root]
    places = {root.required("id"): ROOT} if root else {}
    for at, element in enumerate(elements):
        if element.required("id") in places:
            raise FormatError(element.start.line, f"two nodes have the id {element.required('id')}")
        places[element.required("id")] = at
    vertices = [_vertex(element, id, at) for at, element in enumerate(elements)]
    has_parent = {ROOT}
    for element in words + phrases:
        own = places[element.required("id")]
        for edge in (each for each in element.children if each.name in ("edge", "secedge")):
            other_id = edge.required("idref")
            if other_id not in places:
                raise FormatError(edge.start.line, f"the sentence has no node {other_id}")
            other = places[other_id]
            label = edge.attributes.get("label") or NO_VALUE
            is_secondary = edge.name == "secedge"
            if is_secondary and in_parents and element.name == "nt" and other != ROOT:
                vertices[other].secondary.append((label, own))
            elif is_secondary and 0 <= other < len(words):
                vertices[other].secondary.append((label, own))
                vertices[other].attributes[_FROM_THE_PARENT] = label
            elif is_secondary and own != ROOT:
                vertices[own].secondary.append((label, other))
            elif other in has_parent:
                raise FormatError(edge.start.line, f"{other_id} has more than one parent")
            else:
                has_parent.add(other)
                vertices[other].parent = own
                vertices[other].edge = "" if label == NO_VALUE else label
    if root:
        attributes["root"] = root.required("cat")
    return Graph(vertices, id, with_values(attributes))


def _vertex(element: XmlElement, sentence: str, at: int) -> Vertex:
    attributes = with_values(element.attributes)
    attributes.pop("id", "")
    id = element.required("id")
    number = id.removeprefix(f"{sentence}_")
    is_word = element.name == "t"
    if number == id or not number.isdecimal() or (is_word and number != str(at + 1)):
        attributes["xml_id"] = id
    elif not is_word:
        attributes["id"] = number
    if not is_word:
        return Vertex(attributes.pop("cat", NO_VALUE), attributes=attributes)
    attributes.pop("word", "")
    word = element.attributes.get("word")  # It may be `--`, which is no value anywhere else.
    if not word:
        attributes.pop("form", "")
        word = element.attributes.get("form", "")
    tag = attributes.pop("pos", NO_VALUE)
    return Vertex(tag, word, attributes.pop("lemma", ""), attributes=attributes)


def _sentence(
    graph: Graph, id: str, features: dict[str, list[str]], ids: set[str], in_parents: bool
) -> list[str]:
    """Write a sentence with IDs that are not among `ids`, and all the `features` on each node."""
    vertices = graph.vertices
    children = graph.children()
    attributes = dict(graph.attributes)
    numbers = graph.phrase_numbers(max(_FIRST_PHRASE, graph.length + 1))
    names = {ROOT: _unique(f"{id}_VROOT", ids)}
    for at, vertex in enumerate(vertices):
        usual = f"{id}_{numbers.get(at, at + 1)}"
        names[at] = _unique(vertex.attributes.get("xml_id") or usual, ids)
    tops = [at for at in children[ROOT] if at in numbers] or children[ROOT]
    needs_a_root = any(vertices[at].edge for at in children[ROOT]) or any(
        parent == ROOT for vertex in vertices for _, parent in vertex.secondary
    )
    root = attributes.pop("root", "")
    if root not in _ROOT_LABELS and (root or needs_a_root):
        root = _ROOT_LABELS[0]

    edges = {at: [("edge", vertices[x].edge, x) for x in own] for at, own in children.items()}
    for at, vertex in enumerate(vertices):
        for label, parent in vertex.secondary:
            if in_parents or vertex.attributes.get(_FROM_THE_PARENT) == label:
                edges[parent].append(("secedge", label, at))
            else:
                edges[at].append(("secedge", label, parent))

    def node(at: int) -> Iterator[str]:
        vertex = Vertex(root) if at == ROOT else vertices[at]
        name = "nt" if vertex.word is None else "t"
        values = _values(vertex)
        values = {"id": names[at]} | {x: values.get(x, NO_VALUE) for x in features[name]} | values
        yield f"   {tag(name, values, is_empty=not edges[at])}"
        for kind, label, other in edges[at]:
            yield f"    {tag(kind, {'label': label or NO_VALUE, 'idref': names[other]}, True)}"
        if edges[at]:
            yield f"   </{name}>"

    phrases = sorted(numbers, key=numbers.__getitem__)
    if root:
        phrases.append(ROOT)
    below = graph.words_below()
    about = {"root": names[ROOT if root else max(tops, key=lambda at: len(below[at]))]}
    if any(own and own[-1] - own[0] >= len(own) for own in below):
        about["discontinuous"] = "true"
    return [
        *(tag("s", {"id": id} | attributes), f" {tag('graph', about)}", "  <terminals>"),
        *(line for at in range(graph.length) for line in node(at)),
        *("  </terminals>", "  <nonterminals>"),
        *(line for at in phrases for line in node(at)),
        *("  </nonterminals>", " </graph>", "</s>"),
    ]


def _values(vertex: Vertex) -> Attributes:
    values = {"cat": vertex.label}
    if vertex.word is not None:
        values = {"word": vertex.word, **with_values({"lemma": vertex.lemma}), "pos": vertex.label}
    written = {"id", "xml_id", _FROM_THE_PARENT, *values}
    for name, value in vertex.attributes.items():
        if name not in written:
            values[re.sub(r"^(?=\W|\d)|[^\w.:-]", "_", name)] = value
    return values


def _features(graphs: Iterable[Graph]) -> dict[str, list[str]]:
    found: dict[str, Attributes] = {"t": {}, "nt": {"cat": ""}}
    for vertex in (each for graph in graphs for each in graph.vertices):
        found["nt" if vertex.word is None else "t"] |= _values(vertex)
    return {name: list(own) for name, own in found.items()}


def _unique(id: str, taken: set[str]) -> str:
    candidates = (f"{id}.{number}" if number > 1 else id for number in count(1))
    found = next(each for each in candidates if each not in taken)
    taken.add(found)
    return found


def _rewrite(graph: Graph, original: str, in_parents: bool) -> str:
    features = _features([graph])
    for name, own in features.items():  # The file's head declares those that had no value, too.
        first = re.search(rf"<{name}\s[^>]*", re.sub(r"\"[^\"]*\"|'[^']*'", "", original))
        own += [x for x in re.findall(r"([\w.-]+)\s*=", first[0] if first else "") if x != "id"]
    margin = re.search(r"[ \t]*(?=<[^<]*$)", original)
    line_end = line_end_in(original) + (margin[0] if margin else "")
    return line_end.join(_sentence(graph, graph.id, features, set(), in_parents))


def _write(graphs: Sequence[Graph], start: str, in_parents: bool) -> Iterator[str]:
    features = _features(graphs)
    ids = set[str]()
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    if own := re.search(r"(?s)(<corpus\b.*</head>)", start):
        yield from own[1].splitlines()
        for name, domain in ("t", "T"), ("nt", "NT"):
            declared = re.findall(
                rf"<feature\b(?=[^>]*domain=.{domain}\b)[^>]*name=.([\w.-]+)", start
            )
            features[name] += declared
    else:
        yield from ['<corpus id="corpus">', " <head>", "  <annotation>"]
        yield from _declared(graphs, features)
        yield from ["  </annotation>", " </head>"]
    yield " <body>"
    for number, graph in enumerate(graphs, 1):
        id = re.sub(r"[^\w.-]", "_", graph.id or str(number))
        id = _unique(id if id[0].isalpha() else f"s{id}", ids)
        yield from (f"  {line}" for line in _sentence(graph, id, features, ids, in_parents))
    yield from [" </body>", "</corpus>"]


def _declared(graphs: Sequence[Graph], features: dict[str, list[str]]) -> Iterator[str]:
    for name, own in features.items():
        yield from (f"   {tag('feature', {'name': x, 'domain': name.upper()}, True)}" for x in own)
    vertices = [each for graph in graphs for each in graph.vertices]
    for kind, labels in (
        ("edgelabel", {each.edge or NO_VALUE for each in vertices}),
        ("secedgelabel", {label for each in vertices for label, _ in each.secondary}),
    ):
        values = [f"    {tag('value', {'name': label}, True)}" for label in sorted(labels)]
        if values:
            yield from [f"   <{kind}>", *values, f"   </{kind}>"]


def external_subcorpora(text: str) -> Iterator[tuple[int, str]]:
    """Yield the line and the file name of each subcorpus that is in a file of its own."""
    line = 1
    counted = 0
    for found in _EXTERNAL.finditer(text):
        line += text.count("\n", counted, found.start())
        counted = found.start()
        if found[1]:
            yield line, unquote(found[1].removeprefix("file:"))


def _recognises(text: str) -> bool:
    has_a_head = has_element(text, "corpus") and has_element(text, "feature|subcorpus")
    return has_a_head or has_element(text, "terminals")


def _has_secedges_in_parents(text: str) -> bool:
    """Tell the direction of a file's secondary edges by what most of them show.

    A word is no parent, and a shared node mostly has the same function under both its parents.
    """
    if not has_element(text, "secedge"):
        return False
    votes = 0
    for graph in _with_secedges(text):
        for child in graph.vertices:
            for label, parent in child.secondary:
                if child.word is not None:
                    votes += 1 if _FROM_THE_PARENT in child.attributes else -1
                elif parent != ROOT:
                    votes += (graph.vertices[parent].edge == label) - (child.edge == label)
    return votes > 0


def _with_secedges(text: str) -> Iterator[Graph]:
    """Yield the first sentences that have secondary edges, read in the usual direction."""
    end = 0
    for _ in range(_SENTENCES_SAMPLED):
        edge = text.find("<secedge ", end)
        start = text.rfind("<s ", end, max(edge, 0))
        end = text.find("</s>", edge)
        if start < 0 or end < 0:
            return
        with suppress(FormatError):  # It is reported when the file is read in earnest.
            yield from (each.graph() for each in FORMAT.read([f"{text[start:end]}</s>"]))


def _format(recognises: Callable[[str], bool], in_parents: bool) -> GraphFormat:
    return GraphFormat(
        recognises,
        partial(records, name="s", build=partial(_graph, in_parents=in_parents)),
        partial(_rewrite, in_parents=in_parents),
        partial(_write, in_parents=in_parents),
        is_xml=True,
    )


FORMAT = _format(_recognises, in_parents=False)
WITH_SECEDGES_IN_PARENTS = _format(_has_secedges_in_parents, in_parents=True)
