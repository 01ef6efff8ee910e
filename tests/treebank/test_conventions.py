"""Kinds of bracketed file that are easy to misread."""

from itertools import product

import pytest

from ipp_torch import InputError, read_treebank
from ipp_torch._cli.main import main
from ipp_torch._treebank.reading.nltk_trees import format_tree

PLAIN = "(TOP (S (N owls) (V hunt)))"


@pytest.fixture
def read(tmp_path):
    def read(text, name="file", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return list(map(format_tree, read_treebank(tmp_path / name, **options)))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "(TOP (S (N owls) (V hunt)) (ID 12_birds;EN))",
        "( (S (N owls) (V hunt)) (ID birds))",
        "( (S (N owls) (V hunt) (NP *pro*) (ID BIRDS,1.2)))",
        "( ( (S (N owls) (V hunt))) (ID BIRDS,1.2))",
        "(TOP\n  (\n    (S (N owls) (V hunt))))",
        "(S (N owls) (C *0*) (V hunt) (NP (N *E*-1)))",
        "( (S (N owls) (P **が**) (V hunt)) (ID 1_a))",
        "( (CODE (SYM SpeakerB4) (. .)))\n( (S (N owls) (RM (-DFL- \\[)) (V hunt) (-DFL- N_S)))",
        "( (CODE <TURN>))\n( (S (N owls) (SU -/) (V hunt) (SU /?)))",
        "===== SENTENCE 1 =====\n(S (N owls) (V hunt))\n-----",
        "(S (N owls) (NP-SBJ *) (NP-OB1 *を*) (V hunt))",
        "(TOP (S^TOP (@S (N owls) (V hunt))) (.$$. .$.))",
        "doc 1\t17\t(S (N owls) (V hunt))",
        "b-17 ( (S (N owls)\n(V hunt)))",
        "17\n(S (N owls) (V hunt))",
    ],
)
def test_what_is_no_word_is_left_out(read, text):
    assert read(text, "any.prd") == [PLAIN]


@pytest.mark.parametrize(
    "tree",
    [
        "(S (SU it) (V is) (SU /))",
        "(S (NP *T*-1) (V runs) (ID helter_skelter))",
        "(S (V runs) (NFP *sigh*) (SYM **x**))",
    ],
)
def test_words_that_look_like_annotation_stay(read, tree):
    assert read(f"({tree})") == [f"(TOP {tree.replace('(NP *T*-1) ', '')})"]


def test_a_second_bracket_without_a_label_must_hold_all_the_words(read):
    with pytest.raises(InputError, match="file:1: a bracket has no label"):
        read("(ROOT ( (NP (N owls))) (V hunt))")


@pytest.mark.parametrize(
    ("factor", "ancestors", "collapses"),
    list(product(["left", "right"], [0, 2], [None, False, True])),
)
def test_nltks_binarisation_is_undone(read, demo_train, factor, ancestors, collapses, caplog):
    trees = [tree.copy(deep=True) for tree in demo_train[:80]]
    for tree in trees:
        if collapses is not None:
            tree.collapse_unary(collapsePOS=collapses)
        tree.chomsky_normal_form(factor, horzMarkov=2, vertMarkov=ancestors)
    text = "\n".join(tree.pformat() for tree in trees)
    assert read(text) == list(map(format_tree, demo_train[:80]))
    assert "binarised, which is undone; to keep it, use --dialect penn+whole-labels" in caplog.text
    assert read(text, dialect="penn+whole-labels") == list(map(format_tree, trees))


def test_a_tree_that_was_written_back_unbinarised_does_not_hide_the_joins_of_others(read):
    edited = "(TOP (S (VP (VP (V go)) (NP (N home)))))"
    collapsed = "(TOP (S+VP (V see) (NP+N owls)))"
    assert read(f"{edited}\n{collapsed}") == [edited, "(TOP (S (VP (V see) (NP (N owls)))))"]


def test_other_parsers_binarisation_is_undone_and_ours_is_written(read, tmp_path, capsys):
    expected = ["(TOP (NP (D a) (J big) (P+D du) (N owl)))"]
    assert read("(TOP (NP^S (D^NP a) (@NP (J big) (@NP->_J (P+D du) (N owl)))))") == expected
    assert main(["convert", str(tmp_path / "file"), "--to", "binarised"]) == 0
    assert "(NP|<J-P+D-N> (J big)" in (written := capsys.readouterr().out)
    assert read(written) == expected
    assert read("(TOP (S+VP (V go) (NP (N home))))\n(TOP (S (NP (N we)) (VP (V go))))")[0] == (
        "(TOP (S (VP (V go) (NP (N home)))))"
    )


def test_words_with_spaces_need_their_convention(read):
    with pytest.raises(InputError, match=r"--dialect lemmas; .*--dialect penn\+spaced-words"):
        read(text := "(S (N học sinh) (V đi))")
    assert read(text, dialect="penn+spaced-words") == ["(TOP (S (N học\xa0sinh) (V đi)))"]


def test_labels_can_be_ignored_and_the_summary_suggests_them(read, tmp_path, capsys):
    text = "(S (N owls) (BREAK |) (SIDE-1 (N bats)) (V hunt) (BREAK |))"
    assert read(text, ignore_labels=["BREAK", "SIDE"]) == [PLAIN]
    assert main(["convert", str(tmp_path / "file"), "--summary"]) == 0
    assert "tags of only one word   BREAK (|): 2, V (hunt): 1\n" in capsys.readouterr().out
