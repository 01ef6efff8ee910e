"""Write trees in another form: `convert` and `draw`."""

import sys
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from ipp_torch._annotator.project.database import is_database
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import RefusalError
from ipp_torch._support.errors import InputError
from ipp_torch._support.outputs import FileKind
from ipp_torch._treebank.formats.by_name import parts_of
from ipp_torch._treebank.reading.tree_file import ReadingOptions, TreeFile
from ipp_torch._treebank.reading.treebanks import read_corpus, read_whole
from ipp_torch._treebank.trees.corpus import format_corpus
from ipp_torch._treebank.trees.decorations import count_decorations, split_element
from ipp_torch._treebank.trees.whole import WholeTree
from ipp_torch._treebank.writing.converting import as_conllu, converted
from .treebank_flags import heads_for_treebanks, reading_options

_MOST_NAMED = 8
# A paper is LaTeX too, and a logo is SVG, so only a tree by itself counts.
_PICTURE = FileKind.starting_like(
    "a picture that `draw` made",
    rb'<svg baseProfile="full" height="[\d.]+px" preserveAspectRatio="xMidYMid meet" '
    rb"|\\begin\{forest\}\n(?: *\[\{[^\n]*\n)+\\end\{forest\}\n\Z",
)


def convert_command(arguments: Namespace) -> None:
    if arguments.heads and arguments.to != "conllu":
        raise InputError("--heads is for --to conllu")
    options = reading_options(arguments)
    lines: Iterable[str]
    if arguments.summary:
        rows = _summary(arguments.treebanks, options)
        lines = (f"{name:<24}{text}" for name, text in rows.items())
    elif arguments.to == "conllu":
        trees = (tree for tree, _ in read_whole(arguments.treebanks, options))
        lines = as_conllu(trees, heads_for_treebanks(arguments))
    elif arguments.to:
        lines = converted(arguments.treebanks, options, arguments.to)
    else:
        corpus, _ = read_corpus(arguments.treebanks, options)
        lines = map(" ".join, corpus.sentences) if arguments.words else format_corpus(corpus)
    sys.stdout.writelines(f"{line}\n" for line in lines)


def _summary(sources: list[str], options: ReadingOptions) -> dict[str, str]:
    encodings, dialects, crossing, left_out = (Counter[str]() for _ in range(4))
    words, phrases, tags, empties, decorations = (Counter[str]() for _ in range(5))
    words_of = defaultdict[str, set[str]](set)  # each tag
    lengths = []

    def note(file: TreeFile) -> None:
        encodings[file.exact.encoding + (" (gzip)" if file.exact.is_gzipped else "")] += 1
        dialects[file.dialect] += 1
        crossing.update(file.survey.crossing)
        left_out.update(file.survey.left_out)
        left_out["files with no trees"] += 0 if file.survey.trees else 1

    for tree, _ in read_whole(sources, options, note):
        lengths.append(len(tree.words))
        words.update(tree.words)
        for node in tree.nodes:
            if node.kind == "phrase":
                phrases[node.bare] += 1
            elif node.kind == "tag":
                tags[node.bare] += 1
                words_of[node.bare].add(node.word)
            elif node.kind == "empty" and node.text:
                empties[split_element(node.text)[0]] += 1
        decorations.update(count_decorations(tree))
    del decorations["empty element"]
    conventions = [part.meaning for name in dialects for part in parts_of(name) if part.meaning]
    conventions += ["another root label" for name in dialects if "+root=" in name]
    with_one_word = {
        f"{tag} ({min(own)})": tags[tag] for tag, own in words_of.items() if len(own) == 1
    }
    rows = {
        "files": f"{encodings.total():,}",
        "encodings": _listed(encodings),
        "dialects": _listed(dialects),
        "conventions": "; ".join(dict.fromkeys(conventions)) or "plain Penn brackets",
        "trees": f"{len(lengths):,}, the longest of {max(lengths):,} words",
        "words": _counted(words),
        "phrase labels": _counted(phrases),
        "tags": _counted(tags),
        "tags of only one word": _listed(Counter(with_one_word)),
        "empty elements": _counted(empties),
        "also not in bare trees": _listed(decorations),
        "left out": _listed(+left_out),
    }
    if crossing["trees"]:
        rows["crossing branches"] = "{trees:,} trees; {nodes:,} nodes moved".format_map(crossing)
    return rows


def _counted(counts: Counter[str]) -> str:
    if not counts:
        return "0"
    commonest = " ".join(name for name, _ in counts.most_common(_MOST_NAMED))
    more = " ..." if len(counts) > _MOST_NAMED else ""
    return f"{counts.total():,} ({len(counts):,} distinct): {commonest}{more}"


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name}: {count:,}" for name, count in counts.most_common()) or "none"


def draw_command(arguments: Namespace) -> None:
    from ipp_torch._treebank.writing.pictures import picture_of  # `convert` starts without NLTK.

    if output := arguments.output:
        _PICTURE.check(output)
        if output.lower().endswith((".pdf", ".png", ".jpg", ".jpeg", ".eps")):
            raise InputError(f"{output}: a picture is written as .svg or as .tex")
    picture = picture_of(_tree_to_draw(arguments), arguments.full)
    text = picture.latex if arguments.latex or (output or "").endswith(".tex") else picture.svg
    if output:
        _PICTURE.write(output, text)
    else:
        sys.stdout.write(text)


def _tree_to_draw(arguments: Namespace) -> WholeTree:
    """Find the tree by its number. A project's sentences have the numbers that its page shows."""
    source = arguments.treebank
    number = arguments.sentence
    if is_database(source):
        with Project(source, read_only=True) as project, suppress(RefusalError):
            if (state := project.sentence(number).state).has_tree:
                return state.tree
    else:
        trees = (tree for tree, _ in read_whole([source], reading_options(arguments)))
        if tree := next(islice(trees, number - 1, None), None):
            return tree
    raise InputError(f"{source}: there is no tree {number}")
