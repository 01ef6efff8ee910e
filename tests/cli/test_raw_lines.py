"""Raw text that is given as tokens is named, from its first line, and real tokens never are."""

from pathlib import Path

import pytest

from ipp_torch._support.errors import collected_warnings
from ipp_torch._treebank.text.input_warnings import InputWarner
from ipp_torch._treebank.text.words import split_words


def warnings_of_raw_text(lines):
    warner = InputWarner(None, "Tokenise it")
    with collected_warnings() as warnings:
        for number, line in enumerate(lines, 1):
            warner.see(line, split_words(line), f"f:{number}")
    return [each for each in warnings if "Tokenise it" in each]


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("She didn't leave.", "didn't"),
        ("She didn’t leave .", "didn’t"),
        ("We saw it.", "it."),
        ("Prices fell in 1990.", "1990."),
        ("They rose by 2.5%.", "2.5%."),
        ("Who left?", "left?"),
        ('She said "go home."', 'home."'),
        ("It fell (again).", "-LRB-again-RRB-."),
        ("However, prices in the U.S.", "However,"),
        ("We'll see", "We'll"),
        ("Она ушла.", "ушла."),
    ],
)
def test_the_first_raw_line_is_named_with_its_word(line, word):
    (warning,) = warnings_of_raw_text(["It is fine ."] * 50 + [line] * 3)
    assert warning.startswith("f:51: ")
    assert f"{word!r} is taken as one word" in warning


def test_tokens_that_end_in_a_stop_are_not_raw_text():
    lines = ["Acme Corp.", "Washington , D.C.", "Li et al.", "2.", "Yes, he said .", "Go/VB on/RP"]
    assert warnings_of_raw_text([*lines, "", "de foto's", "Wait ..."]) == []


def test_no_sentence_of_a_treebank_is_raw_text(wsj_train, cess):
    assert warnings_of_raw_text(" ".join(tree.leaves()) for tree in [*wsj_train, *cess[0]]) == []


@pytest.mark.parametrize("command", ["parse", "import"])
def test_commands_name_the_line_and_the_flag(run, files, command):
    Path("in.txt").write_text("It is fine .\nShe didn't leave.\n")
    first = files / "model" if command == "parse" else "p.db"
    status, _, err = run(command, first, "in.txt")
    assert status == 0
    assert "in.txt:2: this looks like raw text" in err
    assert "add --tokenize" in err
    assert "raw text" not in run(command, first, "in.txt", "--tokenize").err
