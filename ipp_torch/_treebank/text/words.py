"""Split a line into words, at its spaces or as raw text, and find words by their spelling."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.spelling import escape_token

# Only ASCII white space separates words: a no-break space is there to hold one together.
_WORD = re.compile(r"\S+", re.ASCII)
_MOST_PARTS_OF_A_WORD = 3  # of one that is alone on its line
_TO_PLAIN = str.maketrans(
    {
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{MODIFIER LETTER APOSTROPHE}": "'",
        "\N{LEFT SINGLE QUOTATION MARK}": "`",
        "\N{SINGLE LOW-9 QUOTATION MARK}": "`",
        "\N{HORIZONTAL ELLIPSIS}": "...",
        "\N{HYPHEN}": "-",
        "\N{NON-BREAKING HYPHEN}": "-",
        "\N{SOFT HYPHEN}": "",
        "\N{ZERO WIDTH NO-BREAK SPACE}": "",
        "\N{ZERO WIDTH SPACE}": " ",
    }
)
_SPELLINGS = {
    "{": "-LCB-",
    "}": "-RCB-",
    "„": "``",
    "”": "''",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "--",
    "\N{HORIZONTAL BAR}": "--",
}

# All other punctuation beyond ASCII, but for the marks that some scripts write inside a word.
_INSIDE_WORDS = "\u055a-\u055f\u05be\u05f3\u05f4\u066b\u066c\u0970\u0f0b\u2010\u2011\u203f\u30a0"
_MARKS = re.sub(
    f"[{_INSIDE_WORDS}]",
    "",
    "".join(x for x in map(chr, range(0x80, 0x10000)) if unicodedata.category(x)[0] == "P"),
)

_EAST_ASIAN = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"  # These scripts have no apostrophe.
# German closes a quotation with the mark that opens one in English.
_GERMAN_QUOTATION = re.compile("(\u201a[^\u201a\u2018]*)\u2018|(?<=[\\w.,!?])\u2018(?!\\w)")

_TOKEN = re.compile(
    r"""
      (?:https?://|www\.) [^\s<>"“”()]* [\w/]
    | \.{2,} | -{2,} | `` | ''(?!')
    | [A-Z]{0,3}\$
    | '(?: [sSdm]|ll|re|ve ) (?![\w'-])
    | '(?i: em|til|tis|twas|cause|n'? | \d0s | \d\d(?![^\s.,;:!?)]) ) (?![\w'-])
    | (?: [^-.\s'"`()\[\]{}<>,;:!?&%\#*$£€¥MARKS]
        | \.(?!\.) | -(?!-)
        | (?<=\d) [,:\u2013\xa0\u2007\u202f\uff0e] (?=\d)  # in a number, a time or a range
        | (?<=[lL]) · (?=[lL]) | (?<=[\u30a1-\u30ff]) \u30fb (?=[\u30a1-\u30ff])
        | (?<=[\u05d0-\u05ea]) " (?=[\u05d0-\u05ea])   # Hebrew's acronyms
        | (?<=[\w.]) (?: & | (?<![EAST]) ' (?![EAST]) ) (?=\w)  # AT&T, O'Neil
      )+  # Not possessive: before Python 3.11.5, that goes wrong on a group.
    | \S
    """.replace("MARKS", _MARKS).replace("EAST", _EAST_ASIAN),
    re.VERBOSE,
)
_BEFORE_AN_OPENING_QUOTE = re.compile(r"[\s(\[{<«¿¡`\u2013-\u2015-]?")
_STARTS_A_QUOTATION = re.compile(r"""['"“`]{0,3}+(?:[^\s.,;:!?)\]}]|\.\.)""")
_CLOSERS = frozenset({"''", "'", ")", "]", "-RCB-", "»", "\u203a", "*", "」", "』", "\uff09"})
_INITIALISM = re.compile(r"(?:[^\W\d]{1,2}\.){2,}")
_INSIDE_A_CONTRACTION = re.compile(
    r"""
      (?<=.) (?= (?: n't | '(?:s|d|m|ll|re|ve) ){1,3} $ )
    | (?<=^can)(?=not$) | (?<=^gon|^wan)(?=na$) | (?<=^got)(?=ta$) | (?<=^gim|^lem)(?=me$)
    | (?<=^'t)(?=(?:is|was)$)
    """,
    re.IGNORECASE | re.VERBOSE,
)


def split_words(line: str) -> list[str]:
    """Split a line at its spaces, and spell the words as a treebank does."""
    words = _WORD.findall(unicodedata.normalize("NFC", line))
    # Text from a web page can have no-break spaces for all its spaces.
    if len(words) == 1 and len(words[0].split()) > _MOST_PARTS_OF_A_WORD:
        words = words[0].split()
    return [escape_token(word) for word in words if not word.isspace()]


class WordSearch:
    """One word, or several in a row, in upper or lower case. `didn't` also finds `did n't`."""

    def __init__(self, text: str) -> None:
        if not split_words(text):
            raise InputError("there is no word to search for")
        splits = filter(None, (split_words(text), tokenize(text)))
        self.spellings = [[word.casefold() for word in words] for words in splits]

    def spans(self, words: Sequence[str]) -> Iterator[tuple[int, int]]:
        folded = [word.casefold() for word in words]
        ends: dict[int, int] = {}  # by start
        for wanted in self.spellings:
            if wanted[0] in folded:
                for start in range(len(folded)):
                    if folded[start : start + len(wanted)] == wanted:
                        ends.setdefault(start, start + len(wanted))
        return iter(sorted(ends.items()))


def tokenize(line: str) -> list[str]:
    """Split one sentence of raw text as the Penn Treebank does, in one pass and in linear time."""
    line = _GERMAN_QUOTATION.sub(r"\1'", unicodedata.normalize("NFC", line))
    tokens = list(_spelt_tokens(line.translate(_TO_PLAIN)))
    _detach_full_stop(tokens)
    return [escape_token(part) for token in tokens for part in _INSIDE_A_CONTRACTION.split(token)]


def _spelt_tokens(text: str) -> Iterator[str]:
    """Yield tokens, with their quotes turned into opening and closing ones."""
    in_quotation = False
    opened_at = -1  # where the latest opening quote ends
    for match in _TOKEN.finditer(text):
        token = _SPELLINGS.get(match[0], match[0])
        start, end = match.span()
        if token in ('"', "“", "'"):
            before = text[start - 1 : start]
            free_before = start == opened_at or _BEFORE_AN_OPENING_QUOTE.fullmatch(before)
            bound_after = _STARTS_A_QUOTATION.match(text, end)
            if token == "'":
                token = "`" if free_before and bound_after else "'"
            elif bool(free_before) == bool(bound_after):
                token = "``" if free_before else "''"
            else:  # The spacing does not tell.
                token = "''" if in_quotation else "``"
        if token in ("``", "''"):
            in_quotation = token == "``"
        if token in ("``", "`"):
            opened_at = end
        yield token


def _detach_full_stop(tokens: list[str]) -> None:
    """Make a token of the sentence's last stop. As in the WSJ, `U.S.` keeps its own too."""
    for index in reversed(range(len(tokens))):
        token = tokens[index]
        if token not in _CLOSERS:
            if token.endswith(".") and token.strip("."):
                word = token if _INITIALISM.fullmatch(token) else token[:-1]
                tokens[index : index + 1] = [word, "."]
            return
