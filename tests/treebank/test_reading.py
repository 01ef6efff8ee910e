import re

import pytest

from ipp_torch._readers import read_treebank
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.reading.nltk_trees import format_tree
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.reading.treebanks import read_whole
from ipp_torch._treebank.trees.whole import MAX_DEPTH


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
        "( (IP-SUB (META (CODE <title>)) (C 0) (NP *T*-1) (TO *) (VB owe) (NUM 0)) (ID TALE,3.1))",
        "(TOP (IP (VB owe) (NUM 0)))",
    ),
    "icepahc": (
        "( (IP (NP *pro*) (VBDI las-lesa) (N-A e-bók-e-bók) (, ---)) (ID SAGA,.1))",
        "(TOP (IP (VBDI las) (N-A e-bók) (, -)))",
    ),
    "icepahc dashes and indices": (
        "( (NP (CONJ-1 bæði-bæði) (N-N te<dash/>bolli-tebolli) (, <dash>) (N-D hús--hús)"
        " (NUMP 0) (NUM-N 0-0)) (ID SAGA,.2))",
        "(TOP (NP (CONJ bæði) (N-N te-bolli) (, -) (N-D hús-) (NUM-N 0)))",
    ),
    "ycoe": (
        "( (CODE <T001,1>)\n  (IP-MAT (NP-NOM *con*) (ADV^T +ta) (VBDI sl+ap))\n  (ID cotale,1.1))",
        "(TOP (IP (ADV^T +ta) (VBDI sl+ap)))",
    ),
    "cess without lemmas": ("(S (sn.e-SUJ *0*) (v plou))", "(TOP (S (v plou)))"),
    "a starred zero as a word": ("(TOP (S (NN *0*)))", "(TOP (S (NN *0*)))"),
    "floresta": (
        "Uma amostra\n#1 A1-1 Chove (muito\n(STA+fcl\n    (P+v-fin Chove)\n    («)\n"
        "    (ADVL[-1]+advp (H+adv muito))\n    (...))\n#2 A1-2 fim)",
        "(TOP (STA+fcl (P+v-fin Chove) (« «) (ADVL+advp (H+adv muito)) (... ...)))",
    ),
    "sinica": (
        "#1:1.[7] S(agent:NP(Head:Nab:貓)|Head:VA12:睡)#。(PERIODCATEGORY)",
        "(TOP (S (NP (Nab 貓)) (VA12 睡)))",
    ),
    "BLLIP's root": ("(S1 (S (VB Go)) (. !))", "(TOP (S (VB Go)) (. !))"),
    "NEGRA's root": ("(VROOT (S (V geh)) ($. !))", "(TOP (S (V geh)) ($. !))"),
    "a phrase with a root's name": ("(S1 (A a) (S1 (B b)))", "(TOP (S1 (A a) (S1 (B b))))"),
    "lemmas on punctuation only": (
        "( (IP (N ull<dash/>sokk) (N e-post) (, ;-;) (CD 0)) (ID A,1))",
        "(TOP (IP (N ull-sokk) (N e-post) (, ;) (CD 0)))",
    ),
    "the same, with no sign of CorpusSearch": ("(S (V kom) (. .-.))", "(TOP (S (V kom) (. .)))"),
    "and after a space": ("(S (V kom) (N hon) (. . .))", "(TOP (S (V kom) (N hon) (. .)))"),
    "lemmas on some words": (
        "( (IP (N bells-bell) (V rang-ring) (P in) (D the) (N towers-tower) (. .)))",
        "(TOP (IP (N bells) (V rang) (P in) (D the) (N towers) (. .)))",
    ),
    "compounds are no lemmas": (
        "( (NP (JJ well-known) (JJ long-term) (NN side-effect)))",
        "(TOP (NP (JJ well-known) (JJ long-term) (NN side-effect)))",
    ),
    "CorpusSearch with lemmas after a space": (
        "( (IP (NP *pro*) (V fell fall)) (ID A,1))",
        "(TOP (IP (V fell)))",
    ),
    "headers and codings": (
        "( (VERSION (FORMAT old) (HASH (MD5 0a))))\n( (IP (CODING-IP a:b) (V go)) (ID A,1))",
        "(TOP (IP (V go)))",
    ),
    "an ID in front": ("( (ID A,1) (IP (C 0) (V go)))", "(TOP (IP (V go)))"),
    "a note in the place of a word": (
        "( (IP (NP (N {TEXT:ill egible})) (V go) (PP {ED:lost})))",
        "(TOP (IP (V go)))",
    ),
    "features": (
        "(S##a=b## (NP-SBJ[n=sg] (N|Case=Nom|N=Sg a) (N{g=m} b)) (PP;{PLACE} (P;* c) (; ;)))",
        "(TOP (S (NP (N a) (N b)) (PP (P c) (; ;))))",
    ),
    "other empty elements": (
        "(S (NP *PRO*) (NP ∅) (NP *-1) (-None- *) (-EMPTY- x) (CD 0) (SYM *) (RB *so*))",
        "(TOP (S (CD 0) (SYM *) (RB *so*)))",
    ),
    "half a split phrase": ("(S (VP--H (V a)) (-VP (V b)))", "(TOP (S (VP- (V a)) (-VP (V b))))"),
    "no-break spaces as layout": ("(\xa0(S\xa0(VB\xa0 Go)\xa0))", "(TOP (S (VB Go)))"),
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
    located = [(tree.words, place) for tree, place in read_whole([path], ReadingOptions())]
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
    "(S (A a) (.))": "2: '(.)' has no word; if punctuation is its own tag, use --dialect",
    "<s> (S (A a)) </s>": "2: '<s>' is outside any tree",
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
    with pytest.raises(InputError, match=":1: the tree is nested more than 700 deep"):
        convert(f"(X {deepest})")


@pytest.mark.parametrize("opening", ["(", "(X ", "(\n", "(X\n"])
def test_a_flood_of_opening_brackets_is_refused(convert, opening):
    with pytest.raises(InputError, match=r"trees\.mrg:1: "):
        convert(opening * 100_000)


def test_the_added_root_counts_towards_the_depth(convert):
    with pytest.raises(InputError, match="nested more than"):
        convert("(X " * MAX_DEPTH + "(A a)" + ")" * MAX_DEPTH)


@pytest.mark.parametrize("line", ["/* {}\n", "(X{}\n"])
def test_what_never_closes_is_not_searched_for_again_and_again(convert, line):
    with pytest.raises(InputError, match=r"trees\.mrg:1: "):
        convert("".join(map(line.format, range(50_000))))


def test_a_damaged_sinica_tree_is_not_a_comment(convert):
    with pytest.raises(InputError, match=r"trees\.mrg:2: "):
        convert("#1:1.[1] NP(Head:Nab:貓)#\n#2:2.[2] NP(Head:Nab:狗\n")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('<?xml version="1.0"?>\n<TEI>\n</TEI>', "XML, but neither TIGER's nor Alpino's"),
        ("( ( The mill ) ( closed . ) )", "brackets without labels"),
        ("1\tGo\tgo\tVERB\tVB\t_\t0\troot\t_\t_", "a table of dependencies"),
        ("Go\tVB\t0\n(\t(\t1", "a table of dependencies"),
    ],
)
def test_other_formats_are_named(convert, text, name):
    with pytest.raises(InputError, match=f":1: this is {name}, not bracketed trees"):
        convert(text, skip_bad=True)
