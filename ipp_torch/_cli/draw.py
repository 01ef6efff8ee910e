"""`ipp-torch draw`"""

import sys
from argparse import Namespace
from contextlib import closing, suppress
from itertools import islice

from ipp_torch._annotator.project.database import is_database
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import RefusalError
from ipp_torch._support.errors import InputError
from ipp_torch._support.outputs import FileKind
from ipp_torch._treebank.reading.treebanks import read_whole
from ipp_torch._treebank.trees.whole import WholeTree
from ipp_torch._treebank.writing.pictures import picture_of
from .treebank_flags import reading_options

# A paper is LaTeX too, and a logo is SVG, so only a tree by itself counts.
_PICTURE = FileKind.starting_like(
    "a picture that `draw` made",
    rb'<svg baseProfile="full" height="[\d.]+px" preserveAspectRatio="xMidYMid meet" '
    rb"|\\begin\{forest\}\n(?: *\[\{[^\n]*\n)+\\end\{forest\}\n\Z",
)


def main(arguments: Namespace) -> None:
    if output := arguments.output:
        _PICTURE.check(output)
        if output.lower().endswith((".pdf", ".png", ".jpg", ".jpeg", ".eps")):
            raise InputError(f"{output}: a picture is written as .svg or as .tex")
    picture = picture_of(_tree(arguments), arguments.full)
    text = picture.latex if arguments.latex or (output or "").endswith(".tex") else picture.svg
    if output:
        _PICTURE.write(output, text)
    else:
        sys.stdout.write(text)


def _tree(arguments: Namespace) -> WholeTree:
    """Find the tree to draw. A project's sentences have the numbers that its page shows."""
    source = arguments.treebank
    number = arguments.sentence
    if is_database(source):
        with closing(Project(source, read_only=True)) as project, suppress(RefusalError):
            if (state := project.sentence(number).state).has_tree:
                return state.tree
    else:
        trees = (tree for tree, _ in read_whole([source], reading_options(arguments)))
        if tree := next(islice(trees, number - 1, None), None):
            return tree
    raise InputError(f"{source}: there is no tree {number}")
