"""A failed parse counts as wrong, in the command and in Python."""

import json
from pathlib import Path

import pytest
from nltk import Tree

import ipp_torch as ipp

# Its bare tree has three phrases, and it has one function tag, one empty element and one link.
WHOLE = "( (S (NP-SBJ-1 (PRP It)) (VP (VBN broke) (NP (-NONE- *-1)))))"
KINDS = ["function_tags", "empties", "links"]
ONE_OF_TWO = {"sentences": 2, "skipped_sentences": 1, "precision": 1, "recall": 0.5, "tcer": 0.5}
ONE_OF_TWO |= dict.fromkeys(["f1", *KINDS], 2 / 3)


@pytest.fixture
def evaluate(run):
    def evaluate(predicted, *flags):
        Path("gold").write_text(f"{WHOLE}\n{WHOLE}\n")
        Path("predicted").write_text(predicted)
        return json.loads(run("evaluate", "gold", "predicted", "--json", *flags).out)

    return evaluate


def test_a_failure_misses_every_phrase_and_decoration(evaluate):
    assert evaluate(f"(())\n{WHOLE}\n", "--full") == pytest.approx(ONE_OF_TWO)


def test_only_evalb_leaves_it_out(evaluate):
    found = evaluate(f"(())\n{WHOLE}\n", "--full", "--evalb")
    assert [found[key] for key in ["f1", "skipped_sentences", *KINDS]] == [1] * 5


def test_a_parser_that_always_fails_has_nothing_right(evaluate):
    found = evaluate("(())\n(())\n", "--full")
    assert [found[key] for key in ["f1", "precision", "recall", *KINDS]] == [0] * 6
    assert found["tcer"] == 1


@pytest.mark.parametrize("failure", [None, Tree.fromstring("(())"), Tree("TOP", [])], ids=str)
def test_python_scores_a_failure_as_the_command_does(failure):
    tree = Tree.fromstring(WHOLE)
    assert ipp.evaluate([tree, tree], [failure, tree], full=True) == pytest.approx(ONE_OF_TWO)
    assert ipp.evaluate([tree], [failure])["f1"] == 0
