"""Given tags, offsets into the text, quotation marks and language codes."""

import json
from pathlib import Path

import pytest
from nltk import Tree

import ipp_torch as ipp
from ipp_torch._cli.main import main
from ipp_torch._treebank.text.languages import language_named
from ipp_torch._treebank.text.offsets import offsets_in
from ipp_torch._treebank.text.running_text import tokenize

WORDS, TAGS = ["The", "1/2", "dogs", "bark"], ["DT", "CD", "VBZ", "NEW"]
CONLLU = """# text = The 1/2 dogsbark
1\tThe\tthe\tDET\tDT\t_\t_\t_\t_\t_
2\t1/2\t_\tCD\t_\t_\t_\t_\t_\t_
3-4\tdogsbark\t_\t_\t_\t_\t_\t_\t_\t_
3\tdogs\tdog\tVERB\tVBZ\t_\t_\t_\t_\t_
3.1\tare\tbe\tAUX\tVBP\t_\t_\t_\t_\t_
4\tbark\tbark\tX\tNEW\t_\t_\t_\t_\t_
"""


@pytest.fixture
def parse(full_model, tmp_path, capsys):
    def parse(text, *flags):
        Path(tmp_path / "text").write_text(text, "utf-8")
        status = main(["parse", str(full_model), str(tmp_path / "text"), "--json", *flags])
        printed = capsys.readouterr()
        return list(map(json.loads, printed.out.splitlines())) if not status else printed.err

    return parse


@pytest.mark.parametrize("text", ["The/DT 1/2/CD dogs/VBZ bark/NEW\n", CONLLU])
def test_the_trees_have_the_given_tags(parse, full_model, text, caplog):
    (found,) = parse(text, "--tagged", "--confidence")
    assert Tree.fromstring(found["tree"]).pos() == list(zip(WORDS, TAGS, strict=True))
    assert [Tree.fromstring(found["tree"])] == ipp.Parser.load(full_model).parse(
        [WORDS], tags=[TAGS]
    )
    spelt = [found["text"][start:end] for start, end in found["offsets"]]
    assert spelt == ([*WORDS[:2], "dogsbark", "dogsbark"] if text == CONLLU else WORDS)
    assert "the model has no tag 'NEW'" in caplog.text
    parse(text)
    assert "seem to carry tags" in caplog.text


@pytest.mark.parametrize("with_a_network", [False, True])
def test_given_tags_decide_the_phrases_too(network, demo_test, with_a_network):
    parser = network if with_a_network else ipp.Parser(network.grammar)
    sentences = [tree.leaves() for tree in demo_test[:6]]
    tags = [["NN", *[None] * (len(each) - 2), "VBD"] for each in sentences]
    found = parser.parse(sentences, tags=tags)
    assert [(x.pos()[0][1], x.pos()[-1][1]) for x in found] == [("NN", "VBD")] * 6
    if not with_a_network:
        assert found == parser(sentences, [[ipp.Tags(own)] for own in tags]).argmax
    with pytest.raises(ipp.ConstraintError, match="one for each word"):
        parser.parse(sentences, tags=tags[1:])


@pytest.mark.parametrize(
    ("text", "message"),
    [("a/DT\nb/NN c\n", "text:2: 'c' is not a word"), (CONLLU * 2, "text:9: expected word 5")],
)
def test_bad_tagged_text_is_named(parse, text, message):
    assert message in parse(text, "--tagged")


def test_offsets_are_into_the_line_as_it_was_given(parse):
    line = " “Cafe\u0301s  (don\u2019t)…” pay in the U.S."
    found, blank = parse(f"{line}\n\n", "--tokenize")
    pieces = [
        "“",
        "Cafe\u0301s",
        "(",
        "do",
        "n\u2019t",
        ")",
        "…",
        "”",
        "pay",
        "in",
        "the",
        "U.S.",
        ".",
    ]
    assert [line[start:end] for start, end in found["offsets"]] == pieces
    for each in found["constituents"]:
        first, last = found["offsets"][each["start"]], found["offsets"][each["end"] - 1]
        assert (each["char_start"], each["char_end"]) == (first[0], last[1])
    assert (found["text"], blank["offsets"]) == (line, [])
    assert offsets_in("a b c", ["a", "new", "c"]) == [(0, 1), (1, 1), (4, 5)]
    assert offsets_in("[b]", ["-LSB-", "b", "-RSB-"]) == [(0, 1), (1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("text", "language", "expected"),
    [
        ("\u2018It is late. We go,\u2019 she said.", "en", "` It is late .|We go , ' she said ."),
        (
            "'It is late. We go.' Then 'M. Li' left.",
            "en",
            "` It is late .|We go . '|Then ` M. Li ' left .",
        ),
        (
            "Er rief: \u201aKomm her.\u2018 Dann ging er.",
            "de",
            "Er rief : ` Komm her . '|Dann ging er .",
        ),
        (
            "「晴れ。雨。」と言った。「はい。」彼も。",
            "ja",
            "「 晴れ 。|雨 。 」 と言った 。|「 はい 。 」|彼も 。",
        ),
        ("그는 \u2018안녕\u2019이라고 했다.", "ko", "그는 ` 안녕 ' 이라고 했다 ."),
    ],
)
def test_quotation_marks_stand_alone_and_hide_no_sentence(text, language, expected):
    assert "|".join(map(" ".join, tokenize(text, language))) == expected


def test_a_language_has_many_spellings(caplog):
    assert set(map(language_named, ["de", "DE", "de-AT", "deu", "ger", "de_DE.UTF-8"])) == {"de"}
    assert not caplog.text
    for code in "zzz", "", "German!":
        with pytest.raises(ipp.InputError, match=f"'{code}' is no language code"):
            language_named(code)
