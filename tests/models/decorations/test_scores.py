"""The measures of whole trees, on examples that are counted here by hand."""

import copy
import pickle

import pytest
from nltk import Tree

import ipp_torch as ipp
from ipp_torch import evaluate, read_treebank
from ipp_torch._evaluation.decorations import edits
from ipp_torch._treebank.reading.nltk_trees import from_nltk
from ipp_torch._treebank.trees.whole import plain_tree

GOLD = (
    "(S (NP-SBJ-1 (NN tea)) (VP (VBD was) (VP (VBN made) (NP (-NONE- *-1)) (S-PRP"
    " (NP-SBJ (-NONE- *)) (VP (TO to) (VP (VB sell) (PP-LOC-CLR (IN in) (NP (NN town)))))))))"
)


def trees(*texts):
    return [Tree.fromstring(text) for text in texts]


@pytest.mark.parametrize(
    ("changes", "function_tags", "empties", "links", "count"),
    [
        ({}, 1, 1, 1, 0),
        ({"-1": "-7", "LOC-CLR": "CLR-LOC"}, 1, 1, 1, 0),
        ({"-LOC-CLR": "-LOC"}, 6 / 7, 1, 1, 1),
        ({"S-PRP": "S", "(NP (NN town": "(NP-TMP (NN town"}, 6 / 8, 1, 1, 2),
        ({"(NP-SBJ (-NONE-": "(NP (-NONE-"}, 1, 1, 1, 1),  # A phrase without words has no item.
        ({"(NP-SBJ (-NONE- *))": "(NP-SBJ (-NONE- *T*))"}, 1, 2 / 4, 1, 1),
        ({"(NP-SBJ (-NONE- *))": "(NP-SBJ (-NONE- *-1))"}, 1, 1, 2 / 3, 1),
        ({"(NP (-NONE- *-1))": "(PP (-NONE- *-1))"}, 1, 2 / 4, 1, 1),
        ({"SBJ-1": "SBJ", "(NP (NN town": "(NP-1 (NN town"}, 1, 1, 0, 1),
        ({"(NP (-NONE- *-1))": "(NP-1 (-NONE- *))"}, 1, 1, 1, 0),  # as CRAFT writes it
    ],
)
def test_each_kind_is_scored_and_counted(changes, function_tags, empties, links, count):
    predicted = GOLD
    for old, new in changes.items():
        predicted = predicted.replace(old, new)
    found = ipp.evaluate(trees(GOLD), trees(predicted), full=True)
    assert found["f1"] == 1
    scores = [found[key] for key in ("function_tags", "empties", "links")]
    assert scores == pytest.approx([function_tags, empties, links])
    assert edits(*from_nltk(trees(GOLD, predicted))) == count


def test_by_hand_it_takes_an_edit_for_each_phrase_gap_and_link():
    (gold,) = from_nltk(trees(GOLD))
    assert edits(gold, plain_tree(gold.root, gold.words, gold.constituents)) == 3 + 2 + 1


def test_a_corpussearch_leaf_is_its_own_phrase():
    penn = "( (IP (NP-1 (N a)) (NP-SBJ (-NONE- *T*-1))))"
    (ours,) = trees(penn.replace("(-NONE- *T*-1)", "*T*-1"))
    found = ipp.evaluate([ours], trees(penn), full=True)
    assert (found["empties"], found["links"]) == (1, 1)
    assert ipp.evaluate([ours], trees("(IP (NP (N a)))"), full=True)["empties"] == 0


def test_other_words_or_fewer_trees_are_refused():
    with pytest.raises(ipp.InputError, match="word 1 of sentence 1 is 'rum', but 'tea'"):
        ipp.evaluate(trees(GOLD), trees(GOLD.replace("tea", "rum")))
    with pytest.raises(ipp.InputError, match="sentence 2 has no counterpart: the predicted trees"):
        ipp.evaluate(trees(GOLD, GOLD), trees(GOLD))


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, Tree.copy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_of_a_whole_tree_is_read_as_it_was(tmp_path, clone):
    (tmp_path / "a").write_text("( (IP-MAT (NP-SBJ (NS dogs-dog)) (VB bark)))")
    trees = read_treebank(tmp_path / "a", dialect="icepahc", keep_function_tags=True, full=True)
    assert evaluate(trees, list(map(clone, trees)))["f1"] == 1
    assert b"ipp_torch" not in pickle.dumps(trees)
