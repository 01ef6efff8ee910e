"""`convert --to conllu` and `heads`, against the `conllu` package and trees worked out by hand."""

from pathlib import Path

import conllu
import pytest
from nltk import Tree
from samples import ICEPAHC

import ipp_torch as ipp
from ipp_torch._annotator.project.project import Project
from ipp_torch._treebank.patterns.on_trees import heads
from ipp_torch._treebank.text.tagged import tagged_sentences

CAT = "( (S (NP-SBJ (DT The) (NN cat)) (VP (VBZ sleeps)) (. .)))"
BY_HAND = [
    (CAT, [2, 3, 0, 3]),
    ("(NN Rain)", [0]),
    ("(VP (MD will) (VP (VB sit) (PP (IN on) (NP (DT a) (NN mat)))))", [0, 1, 2, 5, 3]),
    ("(NP (NNS cats) (CC and) (NNS dogs))", [0, 1, 1]),
    # The rules would choose the empty verb phrase.
    ("(S (NP (PRP I)) (VP (-NONE- *?*)) (ADJP (JJ glad)))", [2, 0]),
    ("(SBAR (-NONE- 0) (S (NP-SBJ (-NONE- *-1)) (VP (TO to) (VP (VB go)))))", [0, 1]),
    ("( (NP (DT A) (NN cat)) (S (NP (PRP it)) (VP (VBD sat))) (. .))", [2, 0, 4, 2, 2]),
]


def column(text, name):
    return [[word[name] for word in sentence] for sentence in conllu.parse(text)]


def test_a_sentence_has_ten_columns_and_ends_with_a_blank_line(run):
    Path("a.mrg").write_text(CAT)
    assert run("convert", "a.mrg", "--to", "conllu") == (
        0,
        "# sent_id = 1\n"
        "# text = The cat sleeps .\n"
        "1\tThe\t_\t_\tDT\t_\t2\tdep\t_\t_\n"
        "2\tcat\t_\t_\tNN\t_\t3\tdep\t_\t_\n"
        "3\tsleeps\t_\t_\tVBZ\t_\t0\troot\t_\t_\n"
        "4\t.\t_\t_\t.\t_\t3\tdep\t_\t_\n\n",
        "",
    )


@pytest.mark.parametrize(("text", "expected"), BY_HAND)
def test_the_heads_are_those_of_collins(run, text, expected):
    Path("a.mrg").write_text(text)
    assert column(run("convert", "a.mrg", "--to", "conllu").out, "head") == [expected]
    assert heads([Tree.fromstring(text)]) == [expected]


def test_words_are_spelt_as_text_and_read_back(run):
    text = "(NP (-LRB- -LRB-) (NN f-LRB-x-RRB-) (CD 1\xa01/2) (# #) (SYM _) (-LRB- -LCB-))"
    Path("a.mrg").write_text(text, encoding="utf-8")
    out = run("convert", "a.mrg", "--to", "conllu").out
    assert column(out, "form") == [["(", "f(x)", "1 1/2", "#", "_", "-LCB-"]]
    [sentence] = tagged_sentences(out.splitlines(), "a.conllu")
    [tree] = ipp.read_treebank("a.mrg")
    assert list(zip(sentence.words, sentence.tags, strict=True)) == tree.pos()


def test_spaces_in_a_word_make_no_new_column(run):
    Path("a.mrg").write_text("(NP (NN a\xa0\xa0b) (NN c\u2028d))", encoding="utf-8")
    assert column(run("convert", "a.mrg", "--to", "conllu").out, "form") == [["a b", "c d"]]


def test_lemmas_are_kept(run):
    Path("a.psd").write_text(ICEPAHC, encoding="utf-8")
    sentences = conllu.parse(run("convert", "a.psd", "--to", "conllu").out)
    assert sentences[-1].filter(form="fór")[0]["lemma"] == "fara"


def test_the_rules_come_from_the_flag_or_else_from_the_project(run):
    Path("a.mrg").write_text("( (. -) (S (NP (N a)) (VP (V b))))")
    Path("subjects").write_text("S left NP\nTOP left S")
    Path("verbs").write_text("S left VP\nTOP left S")
    run("import", "a.db", "a.mrg", "--heads", "subjects")
    run("import", "b.db", "a.mrg")
    for path in "a.db", "b.db":
        with Project(path) as project:
            project.query("UPDATE sentences SET status = 'accepted'")
    assert column(run("convert", "a.db", "--to", "conllu").out, "head") == [[2, 0, 2]]
    flagged = run("convert", "a.db", "--to", "conllu", "--heads", "verbs")
    assert column(flagged.out, "head") == [[3, 3, 0]]
    assert "different head rules" in run("convert", "a.db", "b.db", "--to", "conllu").err
    assert "--heads is for --to conllu" in run("convert", "a.mrg", "--heads", "verbs").err
    assert heads(ipp.read_treebank("a.mrg"), heads="S left NP\nTOP left S") == [[2, 0, 2]]


def test_a_phrase_with_no_rule_takes_its_first_child_with_a_warning(run):
    Path("a.mrg").write_text("(S (sn (d el) (grup (n gato))) (VP (v duerme)))")
    status, out, err = run("convert", "a.mrg", "--to", "conllu")
    assert (status, column(out, "head")) == (0, [[3, 1, 0]])
    assert "no line for sn (1), so the first child" in err


def test_python_takes_a_list_of_trees():
    assert heads([]) == []
    with pytest.raises(ipp.InputError, match="found one tree"):
        heads(Tree.fromstring(CAT))


def test_a_real_treebank_has_the_heads_that_patterns_find(run, data_dir):
    source = data_dir / "nltk_data/corpora/treebank/combined/wsj_00[01]?.mrg"
    out = run("convert", source, "--to", "conllu").out
    trees = ipp.read_treebank(source)
    assert column(out, "head") == heads(trees)
    assert column(out, "head") == heads(ipp.read_treebank(source, full=True))
    roots = ipp.search("__ !< __ >># TOP", trees)
    for sentence, tree, (_, position) in zip(conllu.parse(out), trees, roots, strict=True):
        assert sentence.to_tree().token["id"] == tree.treepositions("leaves").index(position) + 1


def test_collins_rules_are_refused_for_another_kind_of_treebank():
    tree = Tree.fromstring("(S (sn (d El) (n gato)) (grup.verb (v ha) (v dormido)))")
    with pytest.raises(ipp.InputError, match=r"no line for .*sn \(1\).*most of the phrases"):
        heads([tree])
    assert heads([tree], heads="S right grup.verb") == [[3, 1, 0, 3]]
