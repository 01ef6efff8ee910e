"""Tell whether a file holds trees, whether they are of a kind that is refused, and their root.

A format that is mistaken for a treebank is named, instead of failing line by line.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import accumulate, islice
from pathlib import Path
from typing import NoReturn

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import InputError, muted
from ipp_torch._support.outputs import FileKind
from ipp_torch._treebank.formats.by_name import format_of
from ipp_torch._treebank.formats.near_brackets import has_leading_ids, is_sinica
from ipp_torch._treebank.formats.signs import nearly_all, spread, top_label
from ipp_torch._treebank.spelling import ROOT_LABELS
from .blocks import Block, split_blocks
from .tree_arrays import TreeArrays

_LINES_SAMPLED = 200
_TREES_SAMPLED = 20
_LONGEST_SAMPLE = 20_000  # characters
_EXPECTED = "not bracketed trees like (S (NP (PRP We)) (VP (VBD left)))"
_FIRST_SIGNS = {
    "XML, but neither TIGER's nor Alpino's": re.compile(r"<\?xml|<(alpino_ds|corpus|node)\b"),
    "a table with brackets, but not in the sixth column as in CoNLL-2012": re.compile(
        r"\S+\s.*\s\([^\s*]+\*\)*(\s|$)"
    ),
    "a table of dependencies": re.compile(r"1(\t[^\t]+){7}|[^\t]+\t[^\t]+\t\d+$"),
    "JSON": re.compile(r'\s*(\[\s*)?\{\s*("|$)'),
    "trees in square brackets": re.compile(r"\s*(\\Tree\s*)?\[\.?[A-Z]\S*\s*\["),
}
# Each is a sign of its format if most trees show it.
_SIGNS_IN_TREES = {
    "CCGbank's derivations": re.compile(r"\(<[TL] "),
    "CGELBank's notation, with functions and attributes after colons": re.compile(r'\s:t\s+"'),
    "morphemes as word/TAG + word/TAG leaves": re.compile(r"\S/[A-Z]+\s+\+\s+\S+/[A-Z]"),
    "trees with word/TAG leaves": re.compile(r"\s[^\s()/]++/[A-Z][^\s()]*+\s++[^\s()/]++/[A-Z]"),
}
_WORD = re.compile(r"\((?!-NONE-)[^\s()]++\s++([^\s()]++)\s*+\)")
_POSITION = re.compile(r"(\d{1,4})(=.+)?")

WELL_KNOWN_ROOT = re.compile(r"S1|V?_?ROOT|VIRTUAL_?ROOT|ROOTP|TOP|START", re.IGNORECASE)
# What may well be on top of every tree of a small file, and still be a phrase.
_CATEGORY = re.compile(
    r"(?:S|SQ|SINV|SBARQ?|SENT|FRAG|INTJ|UTT|[A-Z]{0,4}P|.)(?:\W.*)?", re.IGNORECASE
)
_SECOND_LABEL = re.compile(r"\s*+\(\s*+[^\s()]++\s*+\(\s*+([^\s()]++)\s*+\(")
_CLAUSE = re.compile(r"(?:S|SQ|SINV|SBARQ|SENT|IP|CP|SIMPX|CLAUSE)(?:\W.*)?", re.IGNORECASE)


def has_trees(lines: list[str]) -> bool:
    """Tell a treebank from text, however many comments it starts with."""
    first = lines[:_LINES_SAMPLED]
    if format_of("\n".join(lines)) or is_sinica(first) or has_leading_ids(first):
        return True
    blocks = islice(split_blocks(lines), _LINES_SAMPLED)
    texts = [line for block in blocks for line in block.text.split("\n")[:_LINES_SAMPLED]]
    return looks_like_trees(first) or looks_like_trees(texts)


def treebank_files(encoding: str | None) -> FileKind:
    """Return the kind of the files that have trees, in `encoding` or in one that is detected."""

    def is_one(path: Path) -> bool:
        name = str(path)
        for each in dict.fromkeys([encoding, None]):
            with suppress(InputError), muted():
                if has_trees(list(ExactText.of(path.read_bytes(), name, each).lines(name))):
                    return True
        return False

    return FileKind("a treebank file", is_one)


def looks_like_trees(lines: Sequence[str]) -> bool:
    """Tell lines of brackets from sentences, which may start with a bracket too."""
    opens = any(re.match(r"\s*\((\s*\(|[^\s()]+\s*\(|[^\s()]*$)", line) for line in lines)
    if opens and re.search(r"\([^\s()]++\s++[^()]++\)\s*\)", " ".join(lines)[:_LONGEST_SAMPLE]):
        return True
    texts = [text for line in lines if (text := line.strip())]
    inside = re.compile(r"\([A-Z][^\s()]*+\s*+\(.*\([^\s()]++ [^\s()]++\)\s*+\)")
    if 2 * sum(bool(inside.search(text[:2000])) for text in texts) > len(texts):
        return True  # Something else is before each, and the reader will say so.
    opens_three = re.match(r"(?:\(\s*+[^\s()]*+\s*+){2}\(", " ".join(texts[:3]))
    return bool(opens_three or (texts and all(map(_is_one_nested_bracket, texts))))


def _is_one_nested_bracket(text: str) -> bool:
    depths = list(accumulate(1 if each == "(" else -1 for each in re.findall(r"[()]", text)))
    is_bracketed = text.startswith("(") and text.endswith(")")
    return is_bracketed and max(depths) > 1 and min(depths[:-1]) > 0 and depths[-1] == 0


def refuse_other_formats(name: str, lines: Sequence[str]) -> None:
    """Refuse the formats that have no brackets at the start of a line."""
    if any(line.lstrip().startswith("(") and "\t" not in line.strip() for line in lines):
        return
    for number, line in enumerate(lines[:_LINES_SAMPLED], start=1):
        for format_name, sign in _FIRST_SIGNS.items():
            if sign.match(line[:_LONGEST_SAMPLE]):
                _refuse(name, number, format_name)


def refuse_other_brackets(name: str, blocks: Sequence[Block], is_named: bool) -> None:
    first_trees = islice(filter(Block.opens_a_tree, blocks), _TREES_SAMPLED)
    trees = [block._replace(text=block.text[:_LONGEST_SAMPLE]) for block in first_trees]
    for format_name, sign in _SIGNS_IN_TREES.items():
        if found := _first_if_most(trees, sign.search):
            _refuse(name, found.first_line, format_name)
    if is_named or not trees:
        return
    if _have_no_labels([each.text for each in trees]):
        _refuse(name, trees[0].first_line, "brackets without labels")
    if _first_if_most(trees, _has_no_tags):
        raise InputError(
            f"{name}:{trees[0].first_line}: these trees have no part-of-speech tags, like the Penn "
            "Treebank's .prd files; use its .mrg files, in the folder combined or mrg"
        )
    numbered = [each for each in trees if _has_positions(each.text)]
    if 2 * len(numbered) > len(trees) or any("=" in each.text for each in numbered):
        raise InputError(
            f"{name}:{numbered[0].first_line}: these are discontinuous trees, whose leaves give "
            "each word's position; crossing branches are read only from TIGER-XML, export and "
            "Alpino"
        )


def _first_if_most(trees: Sequence[Block], sign: Callable[[str], object]) -> Block | None:
    """Return the first tree that shows a sign, if most do. Stop as soon as half do not."""
    found: list[Block] = []
    for seen, tree in enumerate(trees, 1):
        if sign(tree.text):
            found.append(tree)
        elif 2 * (seen - len(found)) >= len(trees):
            return None
    return found[0] if found else None


def _have_no_labels(texts: Sequence[str]) -> bool:
    """Tell `( ( The mill ) ( closed . ) )` from `( (UH Oh) (. .))`."""
    text = " ".join(texts)
    has_a_label = re.search(r"\((?!\s)[^\s()]++\s*+\(|\(\s++[^\sa-z()]++\s*+\(", text)
    if has_a_label or not re.search(r"\(\s*+\(", text):
        return False
    leaves = [each.split() for each in re.findall(r"\(([^()]*)\)", text)]
    firsts = [leaf[0] for leaf in leaves if leaf and leaf[0][-1].isalpha()]
    are_words = 2 * sum(not each.isupper() for each in firsts) > len(firsts) > 1
    return are_words and (len(set(firsts)) > 0.8 * len(firsts) or any(len(x) != 2 for x in leaves))


def _has_no_tags(text: str) -> bool:
    """Tell whether many words stand beside phrases, and not just one that has lost its tag."""
    beside = re.findall(r"\)\s*+[^\s()]|\([^\s()]++\s++[^\s()][^()]*+\(", text)
    nodes = text.count("(")
    return len(beside) > max(1, nodes / 3) and nodes == text.count(")")


def _has_positions(text: str) -> bool:
    """Tell whether the leaves are like `1=up`, or only numbers, with the words after the tree."""
    first_word = _WORD.search(text)
    if not (first_word and _POSITION.fullmatch(first_word[1])):
        return False
    matches = [_POSITION.fullmatch(word) for word in _WORD.findall(text)]
    numbers = [int(each[1]) for each in matches if each]
    first = min(numbers, default=2)
    if first > 1 or sorted(numbers) != list(range(first, first + len(matches))):
        return False
    has_words = all(each and each[2] for each in matches)
    return (
        (has_words and len(numbers) > 1)
        or not text.rstrip().endswith(")")
        or (len(numbers) > 2 and first == 0 and numbers != sorted(numbers))
    )


def _refuse(name: str, line: int, format_name: str) -> NoReturn:
    message = f"{name}:{line}: this is {format_name}, {_EXPECTED}"
    if "dependencies" in format_name:
        message += "; `parse` and `import` take CoNLL-U with --tagged"
    raise InputError(message)


def _second_root(texts: Sequence[str]) -> str | None:
    """Return a root's name that stands straight below the root of the trees, and nowhere else."""
    seconds = Counter(found[1] for found in map(_SECOND_LABEL.match, texts) if found)
    label = max(seconds, key=seconds.__getitem__, default="")
    if not WELL_KNOWN_ROOT.fullmatch(label) or label in ROOT_LABELS:
        return None
    in_all = sum(len(re.findall(rf"\(\s*+{label}[\s(]", text)) for text in texts)
    return label if in_all == seconds[label] and nearly_all(in_all, len(texts)) else None


def detect_root(texts: Sequence[str], dialect_name: str) -> str | None:
    """Return a label that is on top of every tree and nowhere else, if it looks like a root."""
    tops = Counter(map(top_label, texts))
    tops.pop("", None)  # A parser's failures have no label.
    label = max(tops, key=tops.__getitem__, default="")
    if label in ROOT_LABELS:
        return _second_root(spread(texts))
    is_known = WELL_KNOWN_ROOT.fullmatch(label)
    if not label or (not is_known and _CATEGORY.fullmatch(label)):
        return None
    below = []
    for found in TreeArrays(spread(texts), dialect_name, False).of_texts():
        for tree in (each.tree for each in found if each.words):
            places = [at for at, node in enumerate(tree.nodes) if node.label == label]
            if places != [1] and not (is_known and not places):
                return None
            if places and tree.nodes[1].is_leaf:
                return None
            children = [tree.nodes[at] for at in tree.children(1)]
            has_one_phrase = len(children) == 1 and not children[0].is_leaf
            below.append(children[0].label if has_one_phrase else "")
    is_unary = nearly_all(sum(map(bool, below)), len(below))
    return label if is_known or (is_unary and any(map(_CLAUSE.fullmatch, below))) else None
