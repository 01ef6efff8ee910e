"""`ipp-torch convert`"""

import sys
from argparse import Namespace
from collections import Counter, defaultdict

from ipp_torch._treebank.reading.tree_file import TreeFile
from ipp_torch._treebank.reading.treebanks import read_corpus, read_whole
from ipp_torch._treebank.trees.decorations import count_decorations
from ipp_torch._treebank.trees.dialects import units_of
from ipp_torch._treebank.trees.links import split_element
from ipp_torch._treebank.trees.one_line import format_corpus
from ipp_torch._treebank.writing.converting import converted
from .treebank_flags import reading_options

_MOST_NAMED = 8


def main(arguments: Namespace) -> None:
    if arguments.summary:
        _print_summary(arguments)
        return
    if arguments.to:
        sys.stdout.writelines(
            f"{x}\n"
            for x in converted(arguments.treebanks, reading_options(arguments), arguments.to)
        )
        return
    corpus, _ = read_corpus(arguments.treebanks, reading_options(arguments))
    lines = map(" ".join, corpus.sentences) if arguments.words else format_corpus(corpus)
    sys.stdout.writelines(f"{line}\n" for line in lines)


def _print_summary(arguments: Namespace) -> None:
    encodings, dialects, left_out, decorations = (Counter[str]() for _ in range(4))
    words, phrases, tags, empties = (Counter[str]() for _ in range(4))
    lengths, crossing, words_of = [], Counter[str](), defaultdict[str, set[str]](set)

    def note(file: TreeFile) -> None:
        encodings[file.exact.encoding + " (gzip)" * file.exact.is_gzipped] += 1
        dialects[file.dialect] += 1
        crossing.update(file.survey.crossing)
        left_out.update(file.survey.left_out)
        left_out["files with no trees"] += not file.survey.trees

    for tree, _ in read_whole(arguments.treebanks, reading_options(arguments), note):
        lengths.append(len(tree.words))
        words.update(tree.words)
        phrases.update(node.bare for node in tree.nodes if node.kind == "phrase")
        for node in (each for each in tree.nodes if each.kind == "tag"):
            tags[node.bare] += 1
            words_of[node.bare].add(node.word)
        leaves = (node.text for node in tree.nodes if node.kind == "empty" and node.text)
        empties.update(split_element(text)[0] for text in leaves)
        decorations.update(count_decorations(tree))
    del decorations["empty element"]
    conventions = [unit.meaning for name in dialects for unit in units_of(name) if unit.meaning]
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
        rows["crossing branches"] = (
            f"{crossing['trees']:,} trees; {crossing['nodes']:,} nodes moved"
        )
    for name, text in rows.items():
        print(f"{name:<24}{text}")


def _counted(counts: Counter[str]) -> str:
    if not counts:
        return "0"
    commonest = " ".join(name for name, _ in counts.most_common(_MOST_NAMED))
    return f"{counts.total():,} ({len(counts):,} distinct): {commonest}" + " ..." * (
        len(counts) > _MOST_NAMED
    )


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name}: {count:,}" for name, count in counts.most_common()) or "none"
