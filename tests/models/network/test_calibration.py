"""Confidences that are fitted to how often the parser is right."""

import numpy as np
import pytest
import torch

from ipp_torch import preorder
from ipp_torch._evaluation.confidence import Phrases
from ipp_torch._models.scorer.calibration import COLUMNS, Calibration, Evidence, logistic
from ipp_torch._parsing.batch import NumberedTrees
from ipp_torch._parsing.engine import SentenceGroup
from ipp_torch._parsing.posteriors import Posteriors
from ipp_torch._treebank.trees.constituents import covers


def test_the_fit_finds_the_weights_that_made_the_outcomes():
    random = np.random.default_rng(0)
    values, is_tag = random.normal(size=(40_000, len(COLUMNS))), random.random(40_000) < 0.5
    true = random.normal(size=(2, len(COLUMNS))) / 2
    is_right = random.random(len(values)) < logistic((values * true[is_tag * 1]).sum(1))
    found = Calibration().fitted(Evidence(values, is_tag), is_right)
    assert np.array(found) == pytest.approx(true, abs=0.06)


def test_a_few_outcomes_that_are_all_right_move_it_little():
    evidence = Evidence(np.full((20, len(COLUMNS)), 3.0), np.zeros(20, bool))
    found = Calibration().fitted(evidence, np.ones(20, bool))
    assert found.tags == Calibration().tags
    assert np.array(found.phrases) == pytest.approx(Calibration().phrases, abs=0.25)


def test_a_batchs_evidence_is_what_the_public_measures_give(network, demo_test):
    sentences, engine = [tree.leaves() for tree in demo_test[:4]], network._to_model().engine
    with torch.no_grad():
        batch = engine.batch(SentenceGroup(list(range(4)), sentences))
        trees = NumberedTrees.of_corpus(batch.parse(batch.mixture())[0], batch.structure)
        posteriors = Posteriors(batch)
        values = posteriors.evidence(posteriors.given(), trees).values
    found = dict(zip(COLUMNS, logistic(values.T), strict=True))
    expected = []
    for session in map(network.interact, sentences):
        tree, steps = session.constituents, session.step_probabilities
        for at, own in enumerate(tree):
            above = [steps[x] for x in range(at) if covers(tree[x], own)]
            inside = [steps[x] for x in range(at + 1, len(tree)) if covers(own, tree[x])]
            expected.append((steps[at], min(above, default=1), min(inside, default=1)))
    columns = np.stack([found["step"], found["least step above"], found["least inside"]], 1)
    assert columns == pytest.approx(np.array(expected), abs=1e-4)


def test_sessions_are_calibrated_and_forests_are_not(network, demo_test, monkeypatch):
    words = demo_test[0].leaves()
    marginals = network([words]).marginals
    half = (0.0,) * len(COLUMNS)
    monkeypatch.setattr(network.span_scorer, "calibration", Calibration(half, half))
    session = network.interact(words, preorder(demo_test[0])[:2])
    assert session.confidence == [1, 1, *[0.5] * (len(session.constituents) - 2)]
    assert network([words]).marginals.equal(marginals)


def test_the_two_measures_of_a_worked_example():
    right, wrong = np.array([0.95] * 14 + [0.25, 0.15]), np.array([0.95, 0.25, 0.15, 0.05])
    found = Phrases(right, wrong)
    gaps = 15 * abs(0.95 - 14 / 15) + 2 * 0.25 + 2 * 0.35 + 0.05
    assert found.calibration_error == pytest.approx(gaps / 20)
    # The least sure two are 0.05, and either of the two at 0.15.
    assert found.errors_in_least_sure_tenth == pytest.approx(1.5 / 4)
