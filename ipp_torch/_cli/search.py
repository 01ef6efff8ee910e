"""`ipp-torch search`"""

import json
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from ipp_torch._annotator.project.as_treebank import current_trees, flat_trees
from ipp_torch._treebank.patterns.node_table import NodeTable
from ipp_torch._treebank.patterns.pattern import Language, Pattern
from ipp_torch._treebank.reading.treebanks import read_runs
from ipp_torch._treebank.text.word_search import WordSearch
from .treebank_flags import heads_for_treebanks, reading_options

Matches = Iterator[tuple[int, dict[str, object]]]  # each with the number of its tree

_ENCODER = json.JSONEncoder(ensure_ascii=False)
_LINES_AT_ONCE = 200


def main(arguments: Namespace) -> None:
    text, heads, done = arguments.pattern, heads_for_treebanks(arguments), 0
    language: Language = "tgrep" if arguments.tgrep else "tregex"
    wanted = WordSearch(text) if arguments.words else Pattern(text, heads, language)
    read_project = flat_trees if arguments.words else current_trees
    options = replace(reading_options(arguments), read_project=read_project)
    for trees, places in read_runs(arguments.treebanks, options):
        found = (
            _of_words(wanted, trees)
            if isinstance(wanted, WordSearch)
            else _of(wanted, trees, arguments.json)
        )
        if arguments.json:
            records = ({"sentence": done + at + 1, "place": places[at]} | x for at, x in found)
            lines = (_ENCODER.encode(each) for each in records)
        else:
            lines = (f"{places[at]}: {match['text']}" for at, match in found)
        while some := list(islice(lines, _LINES_AT_ONCE)):
            print("\n".join(some))
        done += len(trees)


def _of(pattern: Pattern, trees: Sequence[Any], is_detailed: bool) -> Matches:
    nodes = pattern.nodes(table := NodeTable.of(trees))
    for node, text in zip(nodes, table.texts(nodes), strict=True):
        match: dict[str, object] = {}
        if is_detailed:
            (start, end), position = table.span(node), table.as_in_nltk.position(node)
            match = {"label": table.label(node), "start": start, "end": end, "position": position}
        yield table.tree_of(node), match | {"text": text}


def _of_words(wanted: WordSearch, trees: Sequence[Any]) -> Matches:
    for at, words in enumerate(tree.words for tree in trees):
        for start, end in wanted.spans(words):
            marked = [*words[:start], f"[{' '.join(words[start:end])}]", *words[end:]]
            yield at, {"start": start, "end": end, "text": " ".join(marked)}
