import re
import unicodedata
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nltk import Tree

from ipp_torch.errors import InputError
from ipp_torch.treebank.brackets import MAX_DEPTH
from ipp_torch.treebank.reading import read_located, read_treebank
from ipp_torch.treebank.writing import escape_token, format_tree


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("treebank") / "trees.mrg"


@pytest.fixture(scope="module")
def convert(path):
    def convert(text, **options):
        path.write_bytes(text.encode())
        return [format_tree(tree) for tree in read_treebank(path, **options)]

    return convert


NORMALISED = {
    "bare wrapper": ("((S (VB Go)))", "(TOP (S (VB Go)))"),
    "no wrapper": ("(S (VB Go))", "(TOP (S (VB Go)))"),
    "only a tag": ("(UH Oh)", "(TOP (UH Oh))"),
    "own root": ("(ROOT (S (VB Go)))", "(ROOT (S (VB Go)))"),
    "wrapped root": ("( (ROOT (S (VB Go))) )", "(ROOT (S (VB Go)))"),
    "branching root": ("( (S (VB Go)) (. !) )", "(TOP (S (VB Go)) (. !))"),
    "annotations": ("(S-TPC=1 (PRT|ADVP (RP-X up)))", "(TOP (S (PRT (RP-X up))))"),
    "odd labels": ("(-X-Y (A+B (C^D e)))", "(TOP (-X (A+B (C^D e))))"),
    "empties": ("(S (NP (NP (-NONE- *-2))) (VB Go))", "(TOP (S (VB Go)))"),
    "star and zero": ("( (X (CD 0) (SYM *) (NN *p)) )", "(TOP (X (CD 0) (SYM *) (NN *p)))"),
    "ID as a tag": ("( (X (NN user) (ID seven)) )", "(TOP (X (NN user) (ID seven)))"),
    "no-break space": ("(QP (CD 3\xa01/2))", "(TOP (QP (CD 3\xa01/2)))"),
    "no indentation": ("(\n(S\n(S\n(VB Go))\n(# #)\n)\n)", "(TOP (S (S (VB Go)) (# #)))"),
    "comments": (
        "*x* (c) *x*\n# a (b\n%% c)\n<S ID=1>\n/*\n(not a tree)\n*/\n(S (VB Go))\n  ; d\n</S>",
        "(TOP (S (VB Go)))",
    ),
    "lemmas": (
        "( (S (sn-SUJ *0*) (v cantan cantar) (n coplas copla)\n(Fp . .)))",
        "(TOP (S (v cantan) (n coplas) (Fp .)))",
    ),
    "corpussearch": (
        "( (CODE <P_2>))\n"
        "( (IP-SUB (META (N title)) (C 0) (NP *T*-1) (TO *) (VB owe) (NUM 0)) (ID TALE,3.1))",
        "(TOP (IP (VB owe) (NUM 0)))",
    ),
    "icepahc": (
        "( (IP (NP *pro*) (VBDI las-lesa) (N-A e-bók-e-bók) (, ---)) (ID SAGA,.1))",
        "(TOP (IP (VBDI las) (N-A e-bók) (, -)))",
    ),
}


@pytest.mark.parametrize("kind", NORMALISED)
def test_trees_are_normalised(convert, caplog, kind):
    text, expected = NORMALISED[kind]
    assert convert(text) == [expected]
    assert not caplog.messages


def test_function_tags_can_be_kept_without_indices(convert):
    kept = convert("(S=2 (NP-SBJ-1 (PRP I)) (PP-3-LOC (IN in)))", keep_function_tags=True)
    assert kept == ["(TOP (S (NP-SBJ (PRP I)) (PP-LOC (IN in))))"]


def test_a_named_dialect_overrides_detection(convert):
    assert convert("(S (v fue ir))", dialect="lemmas") == ["(TOP (S (v fue)))"]
    with pytest.raises(InputError, match="did you mean 'lemmas'"):
        convert("(S (v fue ir))", dialect="lemma")


def test_each_tree_comes_with_its_first_line(path):
    path.write_text("# header\n(S\n  (A a)) (S (B b))\n\n  ( (S (C c)))\n")
    located = [(tree.leaves(), place) for tree, place in read_located(path)]
    assert located == [(["a"], f"{path}:2"), (["b"], f"{path}:3"), (["c"], f"{path}:5")]


BROKEN = {
    "( (S (A a))": "2: the tree is not closed",
    "(S (A a)": "2: the tree is not closed",
    "( (S (A a))))": "2: the tree has more closing",
    "( (S (A a)))\n    (B b)))": "3: the tree has more closing",
    "(S (A a)\n  b (C c))": "3: 'b' has no tag",
    "(S (A a)\n  (B ))": "3: '(B )' has no word",
    "(S (NNP Cape Cod))": "2: '(NNP Cape Cod)' has several words",
    "(S (A a) ((B b)))": "2: a bracket has no label",
    "(())": "2: '()' has no word",
    "(TOP hello)": "2: '(TOP hello)' has a word without a tag",
    "A plain sentence .": "2: 'A' is outside any tree",
}


@pytest.mark.parametrize("broken", BROKEN)
def test_a_broken_tree_is_refused_or_skipped_alone(convert, path, caplog, broken):
    after = "( (Y (A after)))" if broken.startswith("( ") else "(Y (A after))"
    text = f"(X (A before))\n{broken}\n{after}\n( (Z (A last)))\n"
    with pytest.raises(InputError, match=re.escape(f"{path}:{BROKEN[broken]}")):
        convert(text)
    kept = convert(text, skip_bad=True)
    assert kept == ["(TOP (X (A before)))", "(TOP (Y (A after)))", "(TOP (Z (A last)))"]
    assert len(caplog.messages) == 1


def test_a_warning_names_all_the_lines_that_were_skipped(convert, path, caplog):
    convert("( (S (A a)\n(B b))\n\n( (S (C c)))", skip_bad=True)
    assert caplog.messages == [
        f"{path}:1: the tree is not closed: it lacks 1 ')'; skipped lines 1 to 2"
    ]


def test_opposite_faults_do_not_merge_two_trees(convert):
    with pytest.raises(InputError, match=":1: the tree is not closed"):
        convert("(S (A a)\n(S (B b)))\n")


def test_phrases_without_tags_are_not_taken_for_lemmas(convert):
    with pytest.raises(InputError, match="several words"):
        convert("(S (NP the cat) (VP sat down))")


def test_a_tree_without_words_is_reported(convert, path, caplog):
    assert convert("(S (-NONE- *))\n(S (A a))") == ["(TOP (S (A a)))"]
    assert caplog.messages == [f"{path}:1: the tree has only empty elements; skipped it"]


def test_a_file_without_trees_is_refused(convert):
    with pytest.raises(InputError, match="found no trees"):
        convert("# only a comment\n")


def test_nesting_is_limited(convert):
    deepest = "(TOP " + "(X " * (MAX_DEPTH - 1) + "(A a)" + ")" * MAX_DEPTH
    assert convert(deepest) == [deepest]
    with pytest.raises(InputError, match=":1: the tree is nested more than 200 deep"):
        convert(f"(X {deepest})")


@pytest.mark.parametrize("opening", ["(", "(X ", "(\n", "(X\n"])
def test_a_flood_of_opening_brackets_is_refused(convert, opening):
    with pytest.raises(InputError, match=r"trees\.mrg:1: "):
        convert(opening * 100_000)


tokens = (
    st.text(st.characters(codec="utf-8", exclude_characters=" \t\n\r\f\v\0"), min_size=1)
    .map(lambda token: unicodedata.normalize("NFC", escape_token(token)))
    .filter(lambda token: token != "*0*")
)
trees = st.recursive(
    st.builds(Tree, st.sampled_from(["NN", "-LRB-", "#", "ID"]), tokens.map(lambda word: [word])),
    lambda below: st.builds(Tree, st.sampled_from(["S", "A+B"]), st.lists(below, min_size=1)),
    max_leaves=8,
)


@given(trees)
def test_a_written_tree_reads_back_the_same(path, sentence):
    tree = Tree("TOP", [sentence])
    path.write_bytes(format_tree(tree).encode())
    assert read_treebank(path) == [tree]


FRAGMENTS = ["(", ")", "(S", "(A a)", "(TOP", "(ID x)", "*", "a", " ", "\n", "#", "/*", "\xa0"]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(FRAGMENTS)).map("".join), st.booleans())
def test_any_text_gives_well_formed_trees_or_a_clean_error(convert, text, skip_bad):
    lines = []
    with suppress(InputError):
        lines = convert(text, skip_bad=skip_bad)
    for line in lines:
        assert convert(line) == [line]
