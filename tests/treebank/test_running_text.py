"""Text from PDFs, web pages and chats, read whole or line by line."""

import pytest

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.text.running_text import RunningText, tokenize

LONG = "The committee met for the third time this year and still could"
FAMILY = "👩\u200d👩\u200d👧"
KEYCAP = "1\ufe0f\u20e3"
PERSIAN = "می\u200cروم"


def split(text, language="en"):
    return "|".join(map(" ".join, tokenize(text, language)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Buy:\n* eggs\n* ripe pears\nThen go.", "Buy :|* eggs|* ripe pears|Then go ."),
        ("•eggs\n•milk", "• eggs|• milk"),
        ("a) eggs\nb) milk", "a -RRB- eggs|b -RRB- milk"),
        ("9. Stir well. 10. Serve.", "9 . Stir well .|10 . Serve ."),
        (f"- {LONG}\n  Tell nobody\n- eggs", f"- {LONG} Tell nobody|- eggs"),
        (f"{LONG}\n- or would - not agree.", f"{LONG} - or would - not agree ."),
        (f"{LONG} count to\n12. Then it left.", f"{LONG} count to 12 .|Then it left ."),
        ("It fell.[citation needed] We ran.[a]", "It fell . [ citation needed ]|We ran . [ a ]"),
        ('He said "go."[4, 5] We went.', "He said `` go . '' [ 4 , 5 ]|We went ."),
        ("It fell.¹² The tower³ had 5 m².", "It fell . ¹²|The tower ³ had 5 m² ."),
        ("It closed.12 We left.", "It closed . 12|We left ."),
        ("It fell. [He] ran.", "It fell .|[ He ] ran ."),
        ("So good. 😍 We go!🎉🎉 Come :)", "So good . 😍|We go ! 🎉 🎉|Come :-RRB-"),
        (f"us{FAMILY}🇩🇪🇫🇷{KEYCAP}❤\ufe0fyou", f"us {FAMILY} 🇩🇪 🇫🇷 {KEYCAP} ❤\ufe0f you"),
        ("\u202aIt fell.\u202c We r\u2060an.\u200d\n\u200e\nso", "It fell .|We ran .|so"),
        (f"{PERSIAN} \u200c.", f"{PERSIAN} ."),
        ("The ﬁrst isn\u00b4t better'n Li`s.", "The first is n't better 'n Li 's ."),
        ("(See www.a.org/b_(c).) Go.", "-LRB- See www.a.org/b_-LRB-c-RRB- . -RRB-|Go ."),
        ("See http://a.org/?B=1.[2] Go.", "See http://a.org/?B=1 . [ 2 ]|Go ."),
        ("Use http://a.org/?b[]=1 now", "Use http://a.org/?b[]=1 now"),
        (" \n\u200b\n", ""),
    ],
)
def test_lists_marks_and_addresses(text, expected):
    assert split(text) == expected


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("a gar-\nden", "garden"),
        ("a GAR-\nDEN", "GARDEN"),
        ("a gar\u2010\r\n  den", "garden"),
        ("a gar\u00ad\nden", "garden"),
        ("a co-\nop\n\nThe co-op", "co-op"),
        ("a well-\ncome\n\nWellcome", "wellcome"),
        ("a sea-\ngreen\n\nthe green sea", "sea-green"),
        ("a self-\nmade", "self-made"),
        ("a Franco-\nGerman", "Franco-German"),
        ("a 10-\nyear", "10-year"),
        ("a day-to-\nday", "day-to-day"),
        ("a pre-\nand post-war", "pre-"),
        ("a blue-\neyed\n\nthe co-\nop is a co-op", "blue-eyed"),
    ],
)
def test_the_rest_of_the_text_decides_on_a_hyphen(text, word):
    assert tokenize(text)[0][1] == word


@pytest.mark.parametrize(
    ("language", "text", "expected"),
    [
        ("fr", "Jusqu\u2019à l'île d'Yeu, quelqu'un", "Jusqu' à l' île d' Yeu , quelqu'un"),
        ("fr-CA", "« Il pleut. » M. Li part.", "« Il pleut . »|M. Li part ."),
        ("it", "Dell'acqua c'è.", "Dell' acqua c' è ."),
        ("ca", "L'home d'aquí", "L' home d' aquí"),
        ("en", "L'Oreal", "L'Oreal"),
        ("es", "Creo que no. ¿Y tú? Es el no. 5.", "Creo que no .|¿ Y tú ?|Es el no. 5 ."),
        ("pt", "Tem aprox. 30 anos. Viu o mar. Saiu.", "Tem aprox. 30 anos .|Viu o mar .|Saiu ."),
        ("ja", "「 雨 だ 。 」 行く 。", "「 雨 だ 。 」|行く 。"),
    ],
)
def test_languages(language, text, expected):
    assert split(text, language) == expected


@pytest.mark.parametrize("arguments", [(["a", "list"],), ("Text.", "klingonese")])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        tokenize(*arguments)


def test_a_pause_gives_only_sentences_that_have_ended():
    text = RunningText("en", preview=())
    for line in "It rained. We met Mr.", "Li and":
        assert [*text.add(line), *text.pause()] == []
    assert list(text.add("left.")) == []
    assert [each.joined().text for each in text.pause()] == [
        "It rained.",
        "We met Mr. Li and left.",
    ]


def test_text_with_no_blank_line_is_not_held_whole():
    text = RunningText("en", preview=())
    given = [each for _ in range(2000) for line in (LONG, "not agree.") for each in text.add(line)]
    assert len(given) > 1000
    assert {each.joined().text for each in given} == {f"{LONG} not agree."}
