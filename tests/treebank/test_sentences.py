import re

import pytest

from ipp_torch._treebank.text.words import split_words, tokenize_sentence


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (" Owls\thunt   . \n", ["Owls", "hunt", "."]),
        ("( see page(s) )", ["-LRB-", "see", "page-LRB-s-RRB-", "-RRB-"]),
        ("about 3\xa0000 km", ["about", "3\xa0000", "km"]),
        ("", []),
        (" \xa0\t", []),
    ],
)
def test_split_words(line, words):
    assert split_words(line) == words


TOKENIZED = {
    'She said, "Go home."': "She said , `` Go home . ''",
    "She said, “Don’t say ‘no’.”": "She said , `` Do n't say ` no ' . ''",
    """"'Tis 'fine'," he said.""": "`` 'T is ` fine ' , '' he said .",
    'He said:"go" and " stop " too': "He said : `` go '' and `` stop '' too",
    '"I was—" he began': "`` I was -- '' he began",
    "Er sagt „ja“, oder?": "Er sagt `` ja '' , oder ?",
    "«\xa0Oui\u202f!\xa0» ¿Qué?": "« Oui ! » ¿ Qué ?",
    "O'Neil's dogs' '90s rock 'n' roll": "O'Neil 's dogs ' '90s rock 'n' roll",
    "I can't, CANNOT, shouldn't've.": "I ca n't , CAN NOT , should n't 've .",
    "f(x) [1] {a} (Yes.)": "f -LRB- x -RRB- [ 1 ] -LCB- a -RCB- -LRB- Yes . -RRB-",
    "Well… no...yes--maybe...": "Well ... no ... yes -- maybe ...",
    "12\xa0500\xa0km at 3:30, 1,000.5%": "12\xa0500 km at 3:30 , 1,000.5 %",
    "Mr. Li left AT&T Inc. for the U.S.": "Mr. Li left AT&T Inc. for the U.S. .",
    "US$5 or €4; well-known": "US$ 5 or € 4 ; well-known",
    "pre- and post-war": "pre- and post-war",
    "See https://example.org/a?b=1, or a@b.org.": "See https://example.org/a?b=1 , or a@b.org .",
    "co\xadoperate\u200bnow\u3000please": "cooperate now please",
    "He said `` I do n't -LRB- John 's -RRB- . ''": "He said `` I do n't -LRB- John 's -RRB- . ''",
    "ذهب، ثم عاد؛ هل رأيته؟": "ذهب ، ثم عاد ؛ هل رأيته ؟",
    'צה"ל ביקש: לא.': 'צה"ל ביקש : לא .',
    "यह है। वह॥": "यह है । वह ॥",
    "「猫」 を 見た、ジョン・スミス。": "「 猫 」 を 見た 、 ジョン・スミス 。",
    "（３．５）元！": "（ ３．５ ） 元 ！",
    "Ինչո՞ւ։ ሰላም። col·legi·": "Ինչո՞ւ ։ ሰላም ። col·legi ·",
}


@pytest.mark.parametrize("line", TOKENIZED)
def test_tokenize(line):
    assert tokenize_sentence(line) == TOKENIZED[line].split(" ")


def test_a_blank_line_has_no_tokens():
    assert tokenize_sentence(" \xa0\t") == []


@pytest.mark.parametrize("piece", ["word ", "a", "a.", "'s", '"', " ", "1,", "www.", "www.,", "-"])
def test_a_very_long_line_loses_nothing(piece):
    line = piece * 100_000
    joined = "".join(tokenize_sentence(line))
    # A quote is respelt, and the stop after an abbreviation is repeated.
    assert len(joined) >= len(line.replace(" ", ""))
    assert re.findall(r"\w", joined) == re.findall(r"\w", line)


def test_no_break_spaces_separate_words_only_where_a_sentence_has_no_others():
    assert split_words("Owls\xa0hunt\xa0mice\xa0.") == ["Owls", "hunt", "mice", "."]
    assert split_words("1\xa0000\xa0000\xa0000 mice") == ["1\xa0000\xa0000\xa0000", "mice"]
    assert split_words("cà\xa0phê") == ["cà\xa0phê"]
