"""What holds for any tokens, and for any bytes."""

import gzip
import random
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nltk import Tree

from ipp_torch._readers import read_treebank
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.formats.by_name import DIALECT_NAMES
from ipp_torch._treebank.reading.nltk_trees import format_tree
from ipp_torch._treebank.spelling import escape_token

LABELS = ["S", "TOP", "ROOT", "A+B", "ID", "CODE", "META", "sn.e", "#", ";"]
TAGS = [*LABELS, "NN", "-LRB-", "CONJ-1", ".", "(", "*x*"]
LOOK_ALIKES = [
    *["(", ")", "f(x)", "*", "0", "*0*", "*T*-1", "*con*", "-NONE-", "sá-sjá", "<dash/>", "{COM}"],
    *["#1", "/*", "*/", "<s>", "<?xml", "a b", "\n", "\xa0", "\u2028", "\u3000", "\x85", "\ufeff"],
    *TAGS,
]

any_text = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1)
words = st.sampled_from(LOOK_ALIKES) | any_text.map(lambda text: unicodedata.normalize("NFC", text))
nodes = st.recursive(
    st.builds(Tree, st.sampled_from(TAGS), st.tuples(words)),
    lambda below: st.builds(Tree, st.sampled_from(LABELS), st.lists(below, min_size=1)),
    max_leaves=8,
)
trees = st.builds(Tree, st.sampled_from(["TOP", "ROOT"]), st.lists(nodes, min_size=1, max_size=2))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("treebank") / "trees.mrg"


def written_and_read(path, treebank, **options):
    path.write_bytes("".join(f"{format_tree(tree)}\n" for tree in treebank).encode())
    return read_treebank(path, **options)


def escaped(node):
    if isinstance(node, str):
        return escape_token(node)
    return Tree(escape_token(node.label()), [escaped(child) for child in node])


@settings(deadline=None)
@given(st.lists(trees, min_size=1, max_size=3))
def test_written_trees_read_back_the_same(path, treebank):
    assert written_and_read(path, treebank) == [escaped(tree) for tree in treebank]


@pytest.mark.parametrize("word", LOOK_ALIKES)
def test_no_word_passes_for_a_dialect_or_a_comment(path, word):
    for tag in TAGS:
        tree = Tree("TOP", [Tree(tag, [word])])
        assert written_and_read(path, [tree]) == [escaped(tree)]


SAMPLES = [
    "*x* header *x*\n( (S (NP-SBJ-1 (-NONE- *))\n    (VP (VB Go)) (. .)) )\n(ROOT (UH Oh))\n",
    "(\n (S (sn.e-SUJ *0*)\n  (v cantó cantar))\n(Fp . .))\n",
    "/*\nnote\n*/\n( (IP (NP *pro*) (CODE {x}) (VB-1 las-lesa) (, <dash/>)) (ID A,.1))\n",
    "#1 Chove.\n(STA+fcl\n  (A[-1]+vp (P+v Chove))\n  (.))\n",
    "#1:1.[7] S(agent:NP(Head:Nab:貓)|Head:VA12:睡)#。(PERIODCATEGORY)\n",
    "(S1 (S (NP##a=b## *T*-1) (V|M=Ind go) (. .-.))) (S1 (NP (N tea)))\n",
    "( (VERSION (FORMAT dash)))\n( (IP (META (N x)) (NP {COM:y}) (V go)) (ID A,1))\n",
]
FRAGMENTS = [*LOOK_ALIKES, *"()()  \n\t\r-=|:\0", "(S", "(A a)", "(TOP", "(ID x)", "()", "[1]"]


def damaged_file(dice):
    text = "".join(dice.choices(SAMPLES, k=dice.choice([1, 1, 2])))
    for _ in range(dice.randint(1, 4)):
        start = dice.randrange(len(text) + 1)
        text = text[:start] + dice.choice(FRAGMENTS) + text[start + dice.choice([0, 0, 1, 5]) :]
    data = text.encode(dice.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")
    data = bytearray(gzip.compress(data, mtime=0) if dice.random() < 0.1 else data)
    if data and dice.random() < 0.2:
        data[dice.randrange(len(data))] = dice.randrange(256)
    return data


@pytest.mark.parametrize("seed", range(3))
def test_damaged_files_give_well_formed_trees_or_a_clean_error(path, seed):
    dice = random.Random(seed)
    for _ in range(500):
        path.write_bytes(damaged_file(dice))
        dialect = dice.choice([None, dice.choice(DIALECT_NAMES)])
        try:
            treebank = read_treebank(path, skip_bad=dice.random() < 0.5, dialect=dialect)
        except InputError:
            continue
        # These labels would be taken for an ID and for a second root.
        labels = [tree[-1].label() for tree in treebank]
        if "ID" not in labels and labels.count("S1") <= 0.8 * len(labels):
            assert written_and_read(path, treebank) == treebank


def test_words_that_are_nearly_the_same_stay_apart_in_a_large_file(path):
    ends = [f"beginning{middle}the-very-end" for middle in "abc"]
    words = [*ends, *("a" * count for count in range(1, 20)), "猫", "犬", "?", "é", "a猫", "a?"]
    treebank = [Tree("TOP", [Tree("N", [word])]) for word in words * 50]
    assert written_and_read(path, treebank) == treebank


def test_a_binarised_file_with_no_sound_tree_gets_a_message(path):
    path.write_text("(S (@S (A a) (B b)) (C c)\n")
    with pytest.raises(InputError, match="1: the tree is not closed"):
        read_treebank(path)
