"""`ipp-torch convert`"""

import sys
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterable

from ipp_torch._treebank.formats.by_name import parts_of
from ipp_torch._treebank.reading.tree_file import ReadingOptions, TreeFile
from ipp_torch._treebank.reading.treebanks import read_corpus, read_whole
from ipp_torch._treebank.trees.corpus import format_corpus
from ipp_torch._treebank.trees.decorations import count_decorations, split_element
from ipp_torch._treebank.writing.converting import converted
from .treebank_flags import reading_options

_MOST_NAMED = 8


def main(arguments: Namespace) -> None:
    options = reading_options(arguments)
    lines: Iterable[str]
    if arguments.summary:
        rows = _summary(arguments.treebanks, options)
        lines = (f"{name:<24}{text}" for name, text in rows.items())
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
