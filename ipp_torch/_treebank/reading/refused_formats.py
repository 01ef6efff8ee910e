"""Name the formats that are mistaken for bracketed treebanks, instead of failing line by line."""

import re
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NoReturn

from ipp_torch._support.errors import InputError
from .blocks import Block

_LINES_SAMPLED, _TREES_SAMPLED, _LONGEST_SAMPLE = 200, 20, 20_000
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


def refuse_other_formats(name: str, lines: Sequence[str]) -> None:
    """Those that have no brackets at the start of a line."""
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
    texts = [each.text for each in trees]
    if texts and not is_named and _have_no_labels(texts):
        _refuse(name, trees[0].first_line, "brackets without labels")
    if not is_named and _first_if_most(trees, _has_no_tags):
        raise InputError(
            f"{name}:{trees[0].first_line}: these trees have no part-of-speech tags, like the Penn "
            "Treebank's .prd files; use its .mrg files, in the folder combined or mrg"
        )
    numbered = [] if is_named else [each for each in trees if _has_positions(each.text)]
    if 2 * len(numbered) > len(trees) or any("=" in each.text for each in numbered):
        raise InputError(
            f"{name}:{numbered[0].first_line}: these are discontinuous trees, whose leaves give "
            "each word's position; crossing branches are read only from TIGER-XML, export and "
            "Alpino"
        )


def _first_if_most(trees: Sequence[Block], sign: Callable[[str], object]) -> Block | None:
    """The first tree that shows a sign, if most do. Half of them can tell that most do not."""
    found: list[Block] = []
    for seen, tree in enumerate(trees, 1):
        if sign(tree.text):
            found.append(tree)
        elif 2 * (seen - len(found)) >= len(trees):
            return None
    return found[0] if found else None


def _have_no_labels(texts: Sequence[str]) -> bool:
    """`( (UH Oh) (. .))` has tags, and `( ( The mill ) ( closed . ) )` has none."""
    text = " ".join(texts)
    if re.search(r"\((?!\s)[^\s()]++\s*+\(|\(\s++[^\sa-z()]++\s*+\(", text) or not re.search(
        r"\(\s*+\(", text
    ):
        return False
    leaves = [each.split() for each in re.findall(r"\(([^()]*)\)", text)]
    firsts = [leaf[0] for leaf in leaves if leaf and leaf[0][-1].isalpha()]
    are_words = 2 * sum(not each.isupper() for each in firsts) > len(firsts) > 1
    return are_words and (len(set(firsts)) > 0.8 * len(firsts) or any(len(x) != 2 for x in leaves))


def _has_no_tags(text: str) -> bool:
    """Words stand beside phrases, and not only one that has lost its tag."""
    beside = re.findall(r"\)\s*+[^\s()]|\([^\s()]++\s++[^\s()][^()]*+\(", text)
    return (
        3 * len(beside) > text.count("(") and len(beside) > 1 and text.count("(") == text.count(")")
    )


def _has_positions(text: str) -> bool:
    """`1=up`, or only the number, with the words after the tree."""
    if not ((first_word := _WORD.search(text)) and _POSITION.fullmatch(first_word[1])):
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
    advice = "; `parse` and `import` take CoNLL-U with --tagged" * ("dependencies" in format_name)
    raise InputError(f"{name}:{line}: this is {format_name}, {_EXPECTED}{advice}")
