"""From running text to sentences, and advice on lines that are no sentence."""

import re
import textwrap
from itertools import accumulate

import pytest
from nltk.tokenize.treebank import TreebankWordDetokenizer

from ipp_torch._treebank.text.input_warnings import InputWarner
from ipp_torch._treebank.text.running_text import sentences_of
from ipp_torch._treebank.text.words import split_words

LONG = "The committee met for the third time this year and still could"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Mr. Li left. He\ncame back.\n\nWhy", ["1 Mr. Li left.", "1 He came back.", "4 Why"]),
        (f"A Heading\n{LONG}\nnot agree.", ["1 A Heading", f"2 {LONG} not agree."]),
        (f"{LONG}\nTell nobody.", [f"1 {LONG} Tell nobody."]),
        (f"  {LONG}\n{LONG}\n  Next one", [f"1 {LONG} {LONG}", "3 Next one"]),
        (f"{LONG * 3}\n{LONG * 3}", [f"1 {LONG * 3}", f"2 {LONG * 3}"]),
        ("A well-\nknown case -\nor not.", ["1 A well-known case - or not."]),
        ('"Stop. Go home!" he said. "No."', ['1 "Stop.', '1 Go home!" he said.', '1 "No."']),
        ("これは猫で\nす。「犬だ。」と言った！", ["1 これは猫です。", "2 「犬だ。」と言った！"]),
        ("私 は 猫 を\n見 た 。", ["1 私 は 猫 を 見 た 。"]),
        ("ذهب الولد. هل رأيته؟ نعم.", ["1 ذهب الولد.", "1 هل رأيته؟", "1 نعم."]),
        ("यह है। वह है।", ["1 यह है।", "1 वह है।"]),
        ("\n \n", []),
    ],
)
def test_sentences_are_found_with_their_lines(text, expected):
    assert [f"{each.line} {each.text}" for each in sentences_of(text.split("\n"))] == expected


def test_a_language_brings_its_own_abbreviations():
    lines = ["Am 3. Mai kam er. Dann ging er."]
    assert [each.text for each in sentences_of(lines, "de")] == [
        "Am 3. Mai kam er.",
        "Dann ging er.",
    ]


@pytest.mark.parametrize(
    ("language", "expected"),
    [
        ("es", "El 1.º de enero es fiesta.|M.ª José lee la 2.ª edición.|Es el n.º 5."),
        ("es", "Llegó a las 5 p. m. del lunes.|Ana y D. Juan comen."),
        ("es", "—¿Vienes? —preguntó Ana.|—Sí."),
        ("nl", "Er zijn o.a. twee mensen.|Ze lachen."),
        ("en", "We met Ms. Li.|See www.Kodak.com for more.|So did I.|The rest did not."),
        ("en", "Limbs are shown in (A) and (B) here.|They are short.|Tails (C) are long."),
        ("en", "It sold well.|(It was new.)|Then it failed (why?) at once."),
        ("en", "See (J. Biol. Chem. 12) or (...) Li.|( It rained . )|It is in (E).|Blue is new."),
        ("es", "Vino (¡por fin!) Juan.|Se fue."),
        ("zh", "他来了(真的!)。|她走了。"),
        ("en", "We fed the rat.|mRNA rose in the gut.|p53 fell."),
        ("en", "it was fun.|why go?|we left."),
    ],
)
def test_not_every_stop_or_bracket_ends_a_sentence(language, expected):
    found = sentences_of([expected.replace("|", " ")], language)
    assert "|".join(each.text for each in found) == expected


@pytest.mark.parametrize("width", [40, 72])
def test_the_sentences_of_wsj_dev_are_found_again(wsj_dev, width):
    def raw(tree):
        words = [{"-LRB-": "(", "-RRB-": ")"}.get(word, word) for word in tree.leaves()]
        return TreebankWordDetokenizer().detokenize(words)

    def ends(sentences):
        return set(accumulate(len(re.sub(r"\s", "", each)) for each in sentences))

    gold = list(map(raw, wsj_dev))
    paragraphs = [" ".join(gold[first : first + 5]) for first in range(0, len(gold), 5)]
    text = "\n\n".join(textwrap.fill(each, width) for each in paragraphs)
    found = [each.text for each in sentences_of(text.split("\n"))]
    assert re.sub(r"\s", "", "".join(found)) == re.sub(r"\s", "", text)
    wanted, given = (ends(each) - ends(paragraphs) for each in (gold, found))
    assert 2 * len(wanted & given) / (len(wanted) + len(given)) >= 0.95


def advice_on(lines, caplog):
    warner = InputWarner("Do this")
    for number, line in enumerate(lines, 1):
        warner.see(line, split_words(line), f"f:{number}")
    warner.finish()
    return caplog.messages


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("It rained all morning. We stayed at home.", "several sentences"),
        ("The dog ran off . The cat sat down .", "several sentences"),
        ("The dog ran off. The cat sat down.", "several sentences"),
        ("私 は 見 た 。 猫 が い た 。", "several sentences"),
        ("これは分かち書きされていない文です。", "no spaces between its words"),
        ("我们今天在北京大学学习", "no spaces between its words"),
    ],
)
def test_a_line_that_is_no_sentence_of_words_gets_one_warning(caplog, line, expected):
    (message,) = advice_on(["Fine .", *[line] * 5], caplog)
    assert message.startswith("f:2: ")
    assert expected in message


def test_a_treebanks_own_sentences_get_none(caplog, wsj_train):
    lines = [" ".join(tree.leaves()) for tree in wsj_train]
    lines += ["私 は インターナショナルスクール に 行っ た こと が あり ます 。"]
    assert advice_on(lines, caplog) == []
