"""Real trees against a parser's: any choice between them gives a sound tree."""

import random

import pytest
from samples import ICEPAHC

import ipp_torch as ipp
from ipp_torch._annotator.consistency.adjudication import taking
from ipp_torch._annotator.consistency.differences import differences
from ipp_torch._annotator.project.records import SentenceState
from ipp_torch._evaluation.decorations import scores
from ipp_torch._treebank.editing.decoration_edits import check_reads_back
from ipp_torch._treebank.reading.nltk_trees import from_nltk
from ipp_torch._treebank.reading.tree_arrays import parse_tree
from ipp_torch._treebank.trees.constituents import check_prefix
from ipp_torch._treebank.trees.decorations import links


def decided(a, b, choose):
    state = SentenceState.imported(a)
    for difference in differences(a, b):
        state = taking(state, difference, choose(a, b))
        check_prefix(state.tree.constituents, len(a.words))
        check_reads_back(state.tree)
        assert state.draft.constituents == state.tree.constituents
    return state.tree


@pytest.fixture(scope="module")
def pairs(data_dir, some_of):
    gold = ipp.read_treebank(
        data_dir / "nltk_data/corpora/treebank/combined/wsj_00[0-4]*", full=True
    )
    parser = ipp.train(gold[150:], horizontal=1, vertical=1, full=True)
    # One of them gives two phrases the same index, which can be read in two ways.
    ours = [tree for tree in from_nltk(some_of(gold[50:150])) if "Bolduc" not in tree.words]
    theirs = from_nltk(parser.parse([tree.words for tree in ours], full=True))
    return [*zip(ours, theirs, strict=True), *zip(theirs, ours, strict=True)]


@pytest.mark.parametrize("side", [0, 1])
def test_always_choosing_one_side_gives_its_tree(pairs, side):
    for pair in pairs:
        tree = decided(*pair, lambda *both: both[side])
        assert tree.constituents == pair[side].constituents
        assert set(scores([(pair[side], tree)]).values()) == {1}, (str(pair[side]), str(tree))
        assert differences(pair[side], tree) == []


def test_any_mixture_has_what_both_agree_on_and_nothing_of_its_own(pairs):
    dice = random.Random(0)
    for a, b in pairs:
        tree = decided(a, b, lambda *both: dice.choice(both))
        ours, theirs = set(a.constituents), set(b.constituents)
        assert ours & theirs <= set(tree.constituents) <= ours | theirs


def read(text, dialect="penn"):
    return parse_tree(text, dialect)


def test_a_phrase_that_attaches_elsewhere_is_one_difference():
    a = read("(S (VP (V saw) (NP (D the) (N man) (PP (P with) (N it)))) (ADVP (R then)))")
    b = read("(S (VP (V saw) (NP (D the) (N man)) (PP (P with) (N it))) (ADVP-TMP (R then)))")
    spans = [[slot[1:3] for slot in each.slots] for each in differences(a, b)]
    assert spans == [[(1, 5), (1, 3)], [(5, 6)]]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("bát-bátur", "bát-báta"),
        ("(NP-SBJ *T*-1)", "(NP-SBJ *con*)"),
        ("(C sem", "(CODE {X}) (C sem"),
    ],
)
def test_lemmas_starred_empties_and_notes_are_differences_too(old, new):
    text = ICEPAHC.split("\n\n")[2]
    a, b = read(text, "icepahc"), read(text.replace(old, new), "icepahc")
    assert len(differences(a, b)) == 1
    tree = decided(a, b, lambda _, second: second)
    assert str(tree) == str(b).replace("WNP-1", "WNP" if "con" in new else "WNP-1")
    assert all(link.antecedent is not None for link in links(tree))


def test_a_note_inside_an_empty_phrase_outlives_it():
    a = read("( (IP (NP (CODE {X}) (N *pro*)) (VB fer)))", "corpussearch")
    b = read("( (IP (CODE {X}) (VB fer)))", "corpussearch")
    assert str(decided(a, b, lambda _, second: second)) == str(b)
