"""`ipp-torch search`"""

import json
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from ipp_torch._annotator.project.as_treebank import current_trees, flat_trees
from ipp_torch._treebank.patterns.pattern import Pattern
from ipp_torch._treebank.patterns.search_index import SomeTrees
from ipp_torch._treebank.reading.treebanks import read_runs
from ipp_torch._treebank.text.words import WordSearch
from .treebank_flags import heads_for_treebanks, reading_options

Records = Iterator[tuple[int, dict[str, object]]]  # of matches, each with the number of its tree

_ENCODER = json.JSONEncoder(ensure_ascii=False)
_LINES_AT_ONCE = 200


def main(arguments: Namespace) -> None:
    heads = heads_for_treebanks(arguments)
    find: Callable[[SomeTrees], Records]
    if arguments.words:
        find = partial(_of_words, WordSearch(arguments.pattern))
    else:
        pattern = Pattern(arguments.pattern, heads, "tgrep" if arguments.tgrep else "tregex")
        find = partial(_of_pattern, pattern, arguments.json)
    read_project = flat_trees if arguments.words else current_trees
    options = replace(reading_options(arguments), read_project=read_project)
    done = 0
    for trees, places in read_runs(arguments.treebanks, options):
        if arguments.json:
            lines = (
                _ENCODER.encode({"sentence": done + at + 1, "place": places[at]} | record)
                for at, record in find(trees)
            )
        else:
            lines = (f"{places[at]}: {record['text']}" for at, record in find(trees))
        while some := list(islice(lines, _LINES_AT_ONCE)):
            print("\n".join(some))
        done += len(trees)


def _of_pattern(pattern: Pattern, is_detailed: bool, trees: SomeTrees) -> Records:
    found = pattern.search(trees)
    if not is_detailed:
        for at, text in zip(found.trees(), found.texts(), strict=True):
            yield at, {"text": text}
        return
    positions = found.positions(as_in_nltk=True)
    columns = found.trees(), found.labels(), found.spans(), positions, found.texts()
    for at, label, (start, end), position, text in zip(*columns, strict=True):
        yield at, {"label": label, "start": start, "end": end, "position": position, "text": text}


def _of_words(wanted: WordSearch, trees: SomeTrees) -> Records:
    for at in range(len(trees)):
        words = trees[at].words
        for start, end in wanted.spans(words):
            marked = [*words[:start], f"[{' '.join(words[start:end])}]", *words[end:]]
            yield at, {"start": start, "end": end, "text": " ".join(marked)}
