"""The NEGRA export format, versions 3 and 4: a line for each word and phrase, with its parent."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from urllib.parse import quote, unquote

from .graph import (
    NO_VALUE,
    ROOT,
    Attributes,
    FileSentence,
    FormatError,
    Graph,
    GraphFormat,
    NumberedLine,
    Vertex,
    first_lines,
    line_end_in,
    sentence_of_lines,
    with_values,
)

_FIRST_PHRASE = 500
_COMMENT = "%%"
_KEYWORD = re.compile(r"#(?:BOS|EOS|FORMAT|BOT)")
_HEADER = re.compile(r"#(?:BOS\s+\S|FORMAT\s+\d|BOT\s+[A-Z])")
_BOUNDARY = re.compile(r"#(B(?=OS\s+\S)|E)OS(?!\S)\s*+(\S*)\s*+(.*?)\s*(?:%%\s*(.*))?")
_PHRASE = re.compile(r"#([5-9]\d\d|\d{4,8})")
_NOT_A_PLAIN_WORD = re.compile(r"^(?:#[BE]OS|%%|\s)|[\t\r\n]|\s$", re.ASCII)
_OF_A_SENTENCE = "editor", "date", "origin"
_PAIRS = re.compile(r"(?:[^\s=]+=\S*\s*)+")  # in a comment, for what has no column


def _recognises(text: str) -> bool:
    if not _KEYWORD.search(text):
        return False
    lines = list(first_lines(text, comment=_COMMENT))
    first = lines[0] if lines else ""
    has_tables = any(line.startswith(("#BOS", "#EOS")) for line in lines)
    is_bracketed = any(
        re.match(r"\s*\(\s*[^\s()]*\s*\(", line) and "\t" not in line for line in lines
    )
    return (bool(_HEADER.match(first)) or has_tables) and not is_bracketed


def _read(lines: Iterable[str]) -> Iterator[FileSentence]:
    sentence: list[NumberedLine] = []
    in_a_table = False
    for number, line in enumerate(lines, 1):
        boundary = line.startswith("#") and _BOUNDARY.fullmatch(line.rstrip())
        begins = boundary and boundary[1] == "B"
        if sentence and begins:
            yield sentence_of_lines(_graph, sentence)
            sentence = []
        if sentence or begins:
            sentence.append((number, line))
            if boundary and boundary[1] == "E":
                yield sentence_of_lines(_graph, sentence)
                sentence = []
        elif line.startswith(("#BOT", "#EOT")):
            in_a_table = line.startswith("#BOT")
        elif _is_a_row(line) and not (in_a_table or line.lstrip().startswith("#FORMAT")):
            yield sentence_of_lines(_graph, [(number, line)])  # It will be refused.
    if sentence:
        yield sentence_of_lines(_graph, sentence)


def _graph(lines: list[NumberedLine]) -> Graph:
    opening, closing = (_BOUNDARY.fullmatch(lines[at][1].rstrip()) for at in (0, -1))
    if not (opening and opening[1] == "B"):
        raise FormatError(lines[0][0], "this line is in no sentence; each starts with #BOS")
    if not (closing and closing[1] == "E"):
        raise FormatError(lines[0][0], "the sentence does not end with #EOS")
    rows = [(number, *_fields(number, line)) for number, line in lines[1:-1] if _is_a_row(line)]
    for _, fields, _ in rows:
        if len(fields) % 2:  # Version 3 has no column for lemmas.
            fields.insert(1, NO_VALUE)
    parents = {f"#{parent}" for _, fields, _ in rows for parent in fields[5::2]}
    names = parents | {f"#{_FIRST_PHRASE + at}" for at in range(len(rows))}  # Others are hashtags.
    phrases = {name: found[1] for name in names if (found := _PHRASE.fullmatch(name))}
    rows.sort(key=lambda row: row[1][0] in phrases)
    places = {"0": ROOT}
    for at, (number, fields, _) in enumerate(rows):
        if phrase := phrases.get(fields[0]):
            if phrase in places:
                raise FormatError(number, f"the sentence has two phrases {fields[0]}")
            places[phrase] = at
    vertices = []
    for number, (word, lemma, label, morph, *edges), comment in rows:
        if missing := [each for each in edges[1::2] if each not in places]:
            raise FormatError(number, f"the sentence has no phrase #{missing[0]}")
        (edge, parent), *secondary = zip(edges[::2], [places[x] for x in edges[1::2]], strict=True)
        attributes = with_values({"id": phrases.get(word, ""), "morph": morph})
        attributes |= _from_comment(comment)
        text = None
        if word not in phrases:
            text = attributes.pop("word", word)
            lemma = attributes.pop("lemma", lemma)
        lemma, edge = ("" if each == NO_VALUE else each for each in (lemma, edge))
        vertices.append(Vertex(label, text, lemma, edge, parent, secondary, attributes))
    attributes = dict(zip(_OF_A_SENTENCE, opening[3].split(maxsplit=2), strict=False))
    attributes = _usual_root(vertices) | attributes | _from_comment(opening[4] or "")
    return Graph(vertices, attributes.pop("id", opening[2]), with_values(attributes))


def _is_a_row(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(_COMMENT)


def _fields(number: int, line: str) -> tuple[list[str], str]:
    """Return the fields of a word or a phrase, and the comment after them."""
    for separator in r" *\t[ \t]*", r"[ \t]+":  # Between tabs, a word may have spaces.
        fields = re.split(separator, line.strip(" \t"))
        stop = next((at for at, x in enumerate(fields) if at > 4 and x.startswith(_COMMENT)), None)
        comment = " ".join(fields[stop:]).removeprefix(_COMMENT).strip() if stop else ""
        fields = fields[:stop]
        if len(fields) > 4 and all(each.isdecimal() for each in fields[:3:-2]):  # the parents
            return fields, comment
    raise FormatError(number, "expected a word, a tag, morphology, an edge and a parent's number")


def _from_comment(comment: str) -> Attributes:
    if not _PAIRS.fullmatch(comment):
        return {"comment": comment} if comment else {}
    pairs = (each.partition("=") for each in comment.split())
    return {name: unquote(value) for name, _, value in pairs}


def _as_comment(attributes: Attributes) -> str:
    if attributes.keys() == {"comment"} and not _PAIRS.fullmatch(attributes["comment"]):
        return f"%% {' '.join(attributes['comment'].split())}"
    spelt = (re.sub(r"[\s%]", lambda x: quote(x[0]), f"{k}={v}") for k, v in attributes.items())
    return " ".join(["%%", *spelt]) if attributes else ""


def _usual_root(vertices: Sequence[Vertex]) -> Attributes:
    """Return the root's label, which this format cannot give. In XML, several tops need one."""
    return {"root": "VROOT"} if sum(each.parent == ROOT for each in vertices) > 1 else {}


def _sentence(graph: Graph, number: str, has_lemmas: bool) -> list[str]:
    attributes = {"root": ""} | graph.attributes
    numbers = graph.phrase_numbers(_FIRST_PHRASE)
    if attributes["root"] == _usual_root(graph.vertices).get("root", ""):
        del attributes["root"]
    if graph.id.removeprefix("s") not in ("", number):
        attributes["id"] = graph.id
    about = [attributes.pop(name) for name in _OF_A_SENTENCE if name in attributes]
    lines = [" ".join(["#BOS", number, *about, _as_comment(attributes)]).rstrip()]
    for at in [*range(graph.length), *sorted(numbers, key=numbers.__getitem__)]:
        vertex = graph.vertices[at]
        attributes = {k: v for k, v in vertex.attributes.items() if k not in ("id", "xml_id")}
        word = vertex.word or f"#{numbers[at]}"
        if vertex.word and (_PHRASE.fullmatch(word) or _NOT_A_PLAIN_WORD.search(word)):
            attributes["word"] = word
            word = f"_{word}"
        fields = [word, vertex.label, attributes.pop("morph", "")]
        if has_lemmas:
            fields.insert(1, vertex.lemma)
        elif vertex.lemma:
            attributes["lemma"] = vertex.lemma
        for edge, parent in (vertex.edge, vertex.parent), *vertex.secondary:
            fields += edge, str(numbers.get(parent, 0))
        spelt = [re.sub(r"[\t\r\n]", " ", each).strip() or NO_VALUE for each in fields]
        lines.append("\t".join([*spelt, _as_comment(attributes)]).rstrip("\t"))
    return [*lines, f"#EOS {number}"]


def _rewrite(graph: Graph, original: str) -> str:
    """Write a sentence anew in its own columns, which the file's header has declared."""
    opening, *lines = re.split(r"\r\n?|\n", original)
    fields, _ = _fields(1, next(filter(_is_a_row, lines)))
    has_lemmas = len(fields) % 2 == 0
    return line_end_in(original).join(_sentence(graph, opening.split()[1], has_lemmas))


def _write(graphs: Sequence[Graph], start: str) -> Iterator[str]:
    version = 4 if any(each.lemma for graph in graphs for each in graph.vertices) else 3
    if found := re.search(r"^#FORMAT\s+(\d)", start, re.MULTILINE):
        version = max(version, int(found[1]))
    yield f"#FORMAT {version}"
    yield from (line for line in start.splitlines() if not line.startswith("#FORMAT"))
    taken = set[str]()
    unused = map(str, count(1))
    for graph in graphs:
        number = graph.id.removeprefix("s").lstrip("0")
        while not number.isdecimal() or number in taken:
            number = next(unused)
        taken.add(number)
        yield from _sentence(graph, number, version > 3)


FORMAT = GraphFormat(_recognises, _read, _rewrite, _write)
