"""Search a project, a page of matches at a time."""

import json
import time
from collections.abc import Iterable, Iterator

from ipp_torch._annotator.project.project import CURRENT, IS_THERE, Project
from ipp_torch._annotator.project.records import Json, to_json, tree_from_json
from ipp_torch._annotator.project.settings import heads_of
from ipp_torch._treebank.patterns.node_table import NodeTable
from ipp_torch._treebank.patterns.pattern import Pattern
from ipp_torch._treebank.text.word_search import WordSearch

_MATCHES_A_PAGE = 200
_SECONDS_FOR_A_PAGE, _TREES_AT_ONCE = 1.5, 100
_TO_SEARCH = f"FROM {CURRENT} WHERE position > ? AND standing != 'removed' AND {IS_THERE}"


def search_words(project: Project, text: str, after: int) -> Json:
    wanted = WordSearch(text)
    # Decoding every sentence would take most of the time.
    longest = {to_json(max(words, key=len)) for words in wanted.spellings}
    rows = project.query(f"SELECT position, id, words {_TO_SEARCH} ORDER BY position", after)

    def by_sentence() -> Iterator[tuple[int, list[Json]]]:
        for position, id, encoded in rows:
            if any(map(encoded.casefold().__contains__, longest)):
                spans = wanted.spans(words := json.loads(encoded))
                yield position, [_entry(id, words, *span) for span in spans]

    return _page(by_sentence())


def search_trees(project: Project, text: str, after: int) -> Json:
    pattern = Pattern(text, heads_of(project))
    return _page(_matches(project, pattern, after)) | {"notice": None}  # The API keeps its keys.


def _matches(project: Project, pattern: Pattern, after: int) -> Iterator[tuple[int, list[Json]]]:
    sql = f"SELECT position, id, tree {_TO_SEARCH} AND holds != '' ORDER BY position LIMIT ?"
    while rows := project.query(sql, after, _TREES_AT_ONCE):
        trees, matches = [tree_from_json(row[2]) for row in rows], [list[Json]() for _ in rows]
        for node in pattern.nodes(table := NodeTable.of(trees)):
            tree = trees[at := table.tree_of(node)]
            own = {"node": (number := table.number(node, tree)), "label": tree.nodes[number].label}
            matches[at].append(_entry(rows[at][1], tree.words, *table.span(node)) | own)
        yield from zip((row[0] for row in rows), matches, strict=True)
        after = rows[-1][0]


def _entry(id: int, words: list[str], start: int, end: int) -> Json:
    return {"sentence": id, "start": start, "end": end, "words": words}


def _page(by_sentence: Iterable[tuple[int, list[Json]]]) -> Json:
    matches, deadline = [], time.monotonic() + _SECONDS_FOR_A_PAGE
    for position, own in by_sentence:
        matches += own
        if len(matches) >= _MATCHES_A_PAGE or time.monotonic() > deadline:
            return {"matches": matches, "after": position}
    return {"matches": matches, "after": None}
