"""The columns of CoNLL-2012 and OntoNotes. The sixth has each word's part of the tree."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby

from ipp_torch._treebank.trees.constituents import ROOT_LABELS
from ipp_torch._treebank.trees.one_line import escape_token
from .graph import (
    ROOT,
    Format,
    FormatError,
    Graph,
    Position,
    Record,
    Vertex,
    first_lines,
    line_end_in,
    record_of,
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


def _read(lines: Iterable[str]) -> Iterator[Record]:
    for is_a_sentence, run in groupby(enumerate(lines, 1), lambda each: _is_a_row(each[1])):
        if is_a_sentence:
            rows = list(run)
            yield record_of(
                partial(_graph, rows), Position(rows[0][0], 0), Position(rows[-1][0], 0)
            )


def _graph(rows: list[tuple[int, str]]) -> Graph:
    words: list[Vertex] = []
    phrases: list[Vertex] = []
    unclosed: list[int] = []
    for number, line in rows:
        if not ((row := _ROW.fullmatch(line)) and (part := _PART.fullmatch(row[4]))):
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
    """A new word has nothing in the other columns."""
    first = _ROW.fullmatch(original.splitlines()[0])
    assert first
    blank = ["*" if "*" in each or each.startswith("(") else "-" for each in first[5].split()]
    blank[-1:] = ["-"] * bool(blank)
    words, rows = dict(enumerate(graph.words_below())), []
    for at, word in enumerate(graph.vertices[: graph.length]):
        above = list(graph.above(word.parent))
        opened = (graph.vertices[each] for each in reversed(above) if words[each][0] == at)
        labels = ["TOP"] * (at == 0) + ["-".join(filter(None, [x.label, x.edge])) for x in opened]
        closed = sum(words[each][-1] == at for each in above) + (at == graph.length - 1)
        part = "".join(f"({label}" for label in labels) + "*" + ")" * closed
        own = [escape_token(word.word or ""), escape_token(word.label), part]
        more = word.attributes.get("columns", "").split() or blank
        rows.append([*first[1].split(), str(at), *own, *more])
    return line_end_in(original).join(map(("\t" if "\t" in original else "   ").join, rows))


FORMAT = Format(_recognises, _read, _rewrite, needs_blank_lines=True)
