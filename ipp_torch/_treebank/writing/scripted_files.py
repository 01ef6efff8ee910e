"""Run a script over a file, and change only the bytes of what it changes."""

from functools import cache
from itertools import groupby
from typing import NamedTuple

from ipp_torch._treebank.patterns.script import Script
from ipp_torch._treebank.reading.tree_file import PlacedTree, TreeFile
from .in_place import Original, style_of, written_over
from .style import margin_at
from .text_changes import cut_out, encoded, with_changes

_TREES_SAMPLED_FOR_STYLE = 100


class Scripted(NamedTuple):
    data: bytes
    changed: int  # trees
    with_other_words: list[str]  # their places


def scripted(file: TreeFile, script: Script) -> Scripted:
    placed, changes, reworded = list(file.trees()), [], []
    exact = file.exact

    def original(tree: PlacedTree) -> Original:
        start, stop = file.exact_span(tree)
        return Original(exact.text[start:stop], file.dialect, margin_at(exact.text, start))

    style = cache(lambda: style_of(map(original, placed[:_TREES_SAMPLED_FOR_STYLE])))
    for _, run in groupby(placed, lambda each: each.found.among):
        some = list(run)
        places = [f"{file.name}:{each.first.line}" for each in some]
        for at, new in script.changes([each.found for each in some], places).items():
            span = file.exact_span(some[at])
            changes.append(
                (*span, written_over(original(some[at]), new, style()))
                if new
                else cut_out(exact.text, *span)
            )
            reworded += [places[at]] * (not new or new.words != some[at].found.words)
    text = with_changes(exact.text, changes)
    data = (
        encoded(file.name, exact._replace(text=text), "recode the file first")
        if changes
        else file.data
    )
    return Scripted(data, len(changes), reworded)
