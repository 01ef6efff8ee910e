"""Split a line into words, at its spaces or as raw text, and find words by their spelling."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

import regex

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.spelling import escape_token
from .languages import ELISIONS

# Only ASCII white space separates words: a no-break space is there to hold one together.
_WORD = re.compile(r"\S+", re.ASCII)
_MOST_PARTS_OF_A_WORD = 3  # of one that is alone on its line
# Soft hyphens, marks of direction and the like. Joiners are not here, since some words need them.
INVISIBLE = "\u00ad\u061c\u200e\u200f\ufeff" + "".join(
    map(chr, [*range(0x202A, 0x202F), *range(0x2060, 0x2070)])
)
_STRAY_JOINERS = regex.compile(
    r"(?<![\w\p{So}\p{Sk}\p{Extended_Pictographic}])[\u200c\u200d]+|(?<!\S)[\ufe0e\ufe0f]+"
)
LIGATURES = {each: unicodedata.normalize("NFKC", each) for each in "ﬀﬁﬂﬃﬄﬅﬆ"}
_TO_PLAIN = str.maketrans(
    {
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{MODIFIER LETTER APOSTROPHE}": "'",
        "\N{LEFT SINGLE QUOTATION MARK}": "`",
        "\N{SINGLE LOW-9 QUOTATION MARK}": "`",
        "\N{HORIZONTAL ELLIPSIS}": "...",
        "\N{HYPHEN}": "-",
        "\N{NON-BREAKING HYPHEN}": "-",
        **LIGATURES,
        **dict.fromkeys(INVISIBLE, ""),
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

_ACCENT_FOR_AN_APOSTROPHE = re.compile(r"(?<=\w)\u00b4|(?<=\w)`(?=\w)")

# A web address has only brackets that it closes itself.
ADDRESS = r"""
    (?:https?://|www\.)
    (?: PLAIN | \(PLAIN*\) | (?<![.,])\[PLAIN*\] )*
    (?: [\w/] | (?<![.,])\(PLAIN*\) )
""".replace("PLAIN", r"""[^\s<>"“”()\[\]]""")
_PICTURE = r"\p{Extended_Pictographic} [\p{Emoji_Modifier}\ufe0e\ufe0f\U000e0020-\U000e007f]*"
_EMOJI = rf"""
    {_PICTURE} (?:\u200d {_PICTURE})* | \p{{Regional_Indicator}}{{1,2}} | [0-9\#*]\ufe0f?\u20e3
"""
_EMOTICON = r"(?<!\S) [:;]-?[()DP] (?![^\s.,!?])"
_SUPERSCRIPTS = "[⁰¹²³⁴-⁹]"
# What is a token however it touches its neighbours. A unit like km² keeps its superscript.
_SYMBOL = regex.compile(
    rf"""{_EMOJI} | {_EMOTICON}
    | (?<=\p{{L}}{{4}}|[.,]) {_SUPERSCRIPTS}+""",
    regex.VERBOSE,
)
# What follows the stop of a sentence and still belongs to it: a footnote's mark, or an emoji.
AFTERTHOUGHT = rf"""
      \[ [\w ,\u2013?-]{{1,24}} \] | {_SUPERSCRIPTS} | [†‡] | \*(?!\w)
    | [ ] \[ \d [\d ,\u2013-]{{0,20}} \] (?![ ]\p{{Ll}})
    | (?<=\p{{Ll}}{{4}}\.) \d{{1,3}} (?=[ ]\p{{Lu}}|\s*$)
    | [ ]? (?![©®]) (?:{_EMOJI} | {_EMOTICON})
"""
_AFTER_THE_STOP = regex.compile(
    rf"""(?<=\.["”'»)]{{0,3}}) (?:{AFTERTHOUGHT})++ \s*$""", regex.VERBOSE
)

_TOKEN = re.compile(
    ADDRESS
    + r"""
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
      (?<=.) (?= (?: n't | '(?:s|d|m|n|ll|re|ve) ){1,3} $ )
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
        splits = filter(None, (split_words(text), tokenize_sentence(text)))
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


def tokenize_sentence(line: str, language: str = "en") -> list[str]:
    """Split one sentence of raw text as the Penn Treebank does, in one pass and in linear time."""
    line = _GERMAN_QUOTATION.sub(r"\1'", unicodedata.normalize("NFC", line))
    line = _ACCENT_FOR_AN_APOSTROPHE.sub("'", line.translate(_TO_PLAIN))
    if not line.isascii():
        line = _STRAY_JOINERS.sub("", line)
    after = _AFTER_THE_STOP.search(line)
    end = after.start() if after else len(line)
    tokens = list(_spelt_tokens(line[:end]))
    _detach_full_stop(tokens)
    if after:
        tokens += _spelt_tokens(after[0])
    return [escape_token(part) for token in tokens for part in _parts(token, language)]


def _parts(token: str, language: str) -> list[str]:
    """Split a token after its elided words, or else inside its contractions."""
    if language not in ELISIONS:
        return _INSIDE_A_CONTRACTION.split(token)
    parts = []
    done = 0
    while elided := ELISIONS[language].match(token, done):
        parts.append(elided[0])
        done = elided.end()
    return [*parts, token[done:]]


def _matches(text: str) -> Iterator[re.Match[str]]:
    """Find the symbols, and the tokens between them."""
    done = 0
    for symbol in _SYMBOL.finditer(text):
        yield from _TOKEN.finditer(text, done, symbol.start())
        yield symbol
        done = symbol.end()
    yield from _TOKEN.finditer(text, done)


def _spelt_tokens(text: str) -> Iterator[str]:
    """Yield tokens, with their quotes turned into opening and closing ones."""
    in_quotation = False
    opened_at = -1  # where the latest opening quote ends
    for match in _matches(text):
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
