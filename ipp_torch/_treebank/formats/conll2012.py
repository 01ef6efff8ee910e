"""The columns of CoNLL-2012 and OntoNotes. The sixth has each word's part of the tree."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from ipp_torch._treebank.spelling import ROOT_LABELS, escape_token
from .graph import (
    ROOT,
    FileSentence,
    FormatError,
    Graph,
    GraphFormat,
    NumberedLine,
    Vertex,
    first_lines,
    line_end_in,
    sentence_of_lines,
)

_ROW = re.compile(r"\s*(\S+\s+\d+)\s+\d+\s+(\S+)\s+(\S+)\s+(\S+)\s*(.*?)\s*", re.ASCII)
_PART = re.compile(r"((?:\([^\s()*]+)*)\*(\)*)")


def _recognises(text: str) -> bool:
    rows = map(_ROW.fullmatch, first_lines(text, comment="#"))
    if not (first := next(rows, None)):
        return False
    parts = (row[4] for row in (first, *rows) if row)
    return any(part.startswith("(") and _PART.fullmatch(part) for part in parts)


def _is_a_row(line: str) -> bool:
    return bool(line.strip()) and not line.startswith("#")


def _read(lines: Iterable[str]) -> Iterator[FileSentence]:
    for is_a_sentence, run in groupby(enumerate(lines, 1), lambda each: _is_a_row(each[1])):
        if is_a_sentence:
            yield sentence_of_lines(_graph, list(run))


def _graph(rows: list[NumberedLine]) -> Graph:
    words: list[Vertex] = []
    phrases: list[Vertex] = []
    unclosed: list[int] = []
    for number, line in rows:
        row = _ROW.fullmatch(line)
        part = row and _PART.fullmatch(row[4])
        if not (row and part):
            cause = "expected a document, two numbers, a word, a tag and brackets around a *"
            raise FormatError(number, cause)
        for label in part[1].split("(")[1:]:
            if label in ROOT_LABELS and not (unclosed or words):
                unclosed.append(ROOT)
            else:
                name, _, edge = label.partition("-") if label[0] != "-" else (label, "", "")
                phrases.append(Vertex(name, edge=edge, parent=(unclosed or [ROOT])[-1]))
                unclosed.append(len(rows) + len(phrases) - 1)
        if len(part[2]) > len(unclosed) or (phrases and not unclosed):
            raise FormatError(number, "the tree has more closing than opening brackets")
        columns = {"columns": " ".join(row[5].split())} if row[5] else {}
        words.append(Vertex(row[3], row[2], parent=(unclosed or [ROOT])[-1], attributes=columns))
        del unclosed[len(unclosed) - len(part[2]) :]
    if unclosed:
        raise FormatError(rows[0][0], f"the tree is not closed: it lacks {len(unclosed)} ')'")
    return Graph(words + phrases)


def _rewrite(graph: Graph, original: str) -> str:
    """Write a sentence's rows anew. A new word has nothing in the further columns."""
    first = _ROW.fullmatch(original.splitlines()[0])
    assert first
    blank = ["*" if "*" in each or each.startswith("(") else "-" for each in first[5].split()]
    if blank:
        blank[-1] = "-"  # The last column is coreference.
    words = graph.words_below()
    rows = []
    for at, word in enumerate(graph.vertices[: graph.length]):
        above = list(graph.above(word.parent))
        opened = (graph.vertices[each] for each in reversed(above) if words[each][0] == at)
        part = "(TOP" if at == 0 else ""
        part += "".join("(" + "-".join(filter(None, [x.label, x.edge])) for x in opened)
        part += "*" + "".join(")" for each in above if words[each][-1] == at)
        if at == graph.length - 1:
            part += ")"
        own = [escape_token(word.word or ""), escape_token(word.label), part]
        further = word.attributes.get("columns", "").split() or blank
        rows.append([*first[1].split(), str(at), *own, *further])
    separator = "\t" if "\t" in original else "   "
    return line_end_in(original).join(map(separator.join, rows))


FORMAT = GraphFormat(
    _recognises,
    _read,
    _rewrite,
    meaning="a word a line, with columns",
    has_lemmas=False,
    needs_blank_lines=True,
)
