"""Tokenised sentences, one a line."""

import re

from nltk.tokenize import NLTKWordTokenizer

from ipp_torch.treebank.writing import escape_token

# Only ASCII white space separates words: a no-break space is there to hold one together.
_WORD = re.compile(r"\S+", re.ASCII)

_TOKENIZER = NLTKWordTokenizer()
# NLTK would split at no-break spaces, so characters that no text may use stand in for them.
_STAND_INS = {"\N{NO-BREAK SPACE}": "\ufdd0", "\N{NARROW NO-BREAK SPACE}": "\ufdd1"}
_BACK_TO_SPACES = str.maketrans({stand_in: space for space, stand_in in _STAND_INS.items()})
_TO_PLAIN = str.maketrans(
    {
        "\N{LEFT DOUBLE QUOTATION MARK}": " `` ",
        "\N{RIGHT DOUBLE QUOTATION MARK}": "''",
        "\N{LEFT SINGLE QUOTATION MARK}": " ` ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{HORIZONTAL ELLIPSIS}": "...",
        "\N{EM DASH}": " -- ",
        "\N{INVERTED QUESTION MARK}": " ¿ ",
        "\N{INVERTED EXCLAMATION MARK}": " ¡ ",
        **_STAND_INS,
    }
)


def split_words(line: str) -> list[str]:
    """The words of a line, spelt as in a treebank. A blank line has none."""
    return [word for word in _WORD.findall(escape_token(line)) if not word.isspace()]


def tokenize(line: str) -> list[str]:
    """Split one sentence of raw text as the Penn Treebank does."""
    tokens = _TOKENIZER.tokenize(line.translate(_TO_PLAIN))
    return split_words(" ".join(tokens).translate(_BACK_TO_SPACES))
