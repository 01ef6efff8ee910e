import numpy as np
import pytest

from ipp_torch import Parser, preorder
from ipp_torch._evaluation.confidence import Phrases, _follow, _judge, measure_confidence
from ipp_torch._parsing.batch import NumberedTrees
from ipp_torch._parsing.model import Model
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk


def test_measures_of_a_worked_example():
    found = Phrases(right=np.array([0.9, 0.8, 0.4, 1.0]), wrong=np.array([0.1, 0.2, 0.5, 0.55]))
    assert (found.acer, found.cer(0.0), found.cer(0.4), found.cer(0.85)) == (0.5, 0.5, 2 / 8, 2 / 8)
    assert found.best_threshold() == pytest.approx(0.675)
    assert found.roc_area == 14 / 16  # the pairs of a right and a wrong phrase that are in order
    assert found.calibration(bins=2) == [
        {"confidence": pytest.approx(0.7 / 3), "right": 1 / 3, "phrases": 3},
        {"confidence": pytest.approx(0.75), "right": 3 / 5, "phrases": 5},
    ]


def over_one_word(labels, given=0):
    """A unary chain, which ends in a tag."""
    size = len(labels)
    by_tree = np.array([[0], [size], [given]])
    spans = np.zeros(size, int), np.ones(size, int)
    return NumberedTrees(*by_tree, np.array(labels), *spans, np.arange(size) == size - 1)


def test_the_place_of_the_first_error_counts_what_is_not_validated():
    proposal, gold = over_one_word([0, 1, 2, 8, 4, 9], given=1), over_one_word([0, 1, 2, 3, 4, 5])
    measures = np.array([[0, 0.9, 0.2, 0.5, 0.7, 0.1], [0, 0.9, 0.9, 0.1, 0.7, 0.1]])
    assert _judge(0, proposal, gold, *measures).ranks.tolist() == [[3, 1.5]]
    assert _judge(0, gold, gold, *measures).ranks.tolist() == []


def test_a_repeated_phrase_is_right_as_often_as_the_gold_tree_has_it():
    proposal, gold = over_one_word([1, 1, 2, 1, 5]), over_one_word([1, 3, 1, 5])
    assert proposal.are_in(gold).tolist() == [True, True, False, False, True]


def test_batched_steps_are_what_sessions_show_one_by_one(demo_grammar, demo_test):
    parser, expected = Parser(demo_grammar), []
    for tree in demo_test:
        gold, session = preorder(tree), parser.interact(tree.leaves())
        wrong = [
            at
            for at, pair in enumerate(zip(gold, session.constituents, strict=False))
            if pair[0] != pair[1]
        ]
        if wrong:
            session.correct(gold[wrong[0]], wrong[0])
        confidence = session.confidence if wrong else [1.0] * len(gold)
        pairs = zip(session.constituents, confidence, strict=True)
        expected += [value for constituent, value in pairs if not constituent.is_tag]
    engine = parser._to_model().engine
    found = np.concatenate(
        _follow(engine, corpus_from_nltk(demo_test), conditioned=True).by_step()[1]
    )
    assert sorted(found) == pytest.approx(sorted(expected), abs=1e-5)


@pytest.mark.parametrize(
    ("conditioned", "detected"),
    [(False, [0.48, 0.22, 0.21, 0.16]), (True, [0.48, 0.40, 0.42, 0.35])],
)
def test_wsj_matches_an_independent_implementation(
    wsj_grammar, wsj_dev, wsj_test, conditioned, detected
):
    dev, test = corpus_from_nltk(wsj_dev), corpus_from_nltk(wsj_test)
    steps = measure_confidence(Model(wsj_grammar).engine, dev, test, conditioned).steps
    shown = [steps[step] for step in (0, 2, 4, 8)]
    assert [step["acer"] for step in shown] == pytest.approx(
        [0.372, 0.224, 0.140, 0.052], abs=0.005
    )
    # At step 8, ten phrases make over four points, and the back-offs differ.
    assert [step["global"]["detected"] for step in shown] == pytest.approx(detected, abs=0.05)
