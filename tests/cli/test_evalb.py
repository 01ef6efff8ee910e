import json
import re
from pathlib import Path

import pytest

from ipp_torch._treebank.reading.nltk_trees import format_tree

COUNTS = ["sentences", "error_sentences", "skipped_sentences", "valid_sentences"]
RATES = ["recall", "precision", "f1", "complete_match", "average_crossing", "no_crossing"]
IN_EVALB_ORDER = [*COUNTS, *RATES, "two_or_less_crossing", "tagging_accuracy"]


@pytest.fixture
def evalb(run):
    def evalb(gold, predicted):
        Path("gold").write_text(gold)
        Path("predicted").write_text(predicted)
        status, out, err = run("evaluate", "gold", "predicted", "--evalb", "--json")
        assert status == 0
        return json.loads(out), err

    return evalb


def test_every_figure_of_a_real_evalb_summary(evalb, data_dir, wsj_test):
    predicted = data_dir / "evalb/berkeley.wsj-test.mrg"
    if not predicted.exists():
        pytest.skip(f"needs {predicted}")
    figures, err = evalb("\n".join(map(format_tree, wsj_test)), predicted.read_text())
    printed = re.findall(r"= +([\d.]+)$", predicted.with_suffix(".result").read_text(), re.M)
    ours = [
        figures[key + suffix] * (1 if key in [*COUNTS, "average_crossing"] else 100)
        for suffix in ("", "_up_to_40")
        for key in IN_EVALB_ORDER
    ]
    assert ours == pytest.approx(list(map(float, printed)), abs=0.005)
    assert "predicted:215: sentence 215 is left out" in err


def test_punctuation_and_particles_make_no_difference(evalb):
    figures, _ = evalb(
        "(S (VP (VB Give) (PRT (RP up))) (. !))", "(S (VP (VB Give) (ADVP (RB up)) (X (: !))))"
    )
    assert (figures["f1"], figures["complete_match"], figures["tagging_accuracy"]) == (1, 1, 0.5)


@pytest.mark.parametrize(
    ("predicted", "count"),
    [
        ("(NP (NNS dogs) ('' '))", "error_sentences"),
        ("(NP (NNS cats) (POS '))", "error_sentences"),
        ("(NP (. dogs) ('' '))", "skipped_sentences"),
    ],
)
def test_a_rejected_sentence_is_counted_named_and_left_out(evalb, predicted, count):
    figures, err = evalb("(NP (NNS dogs) (POS '))", predicted)
    assert (figures[count], figures["valid_sentences"], figures["f1"]) == (1, 0, 0)
    assert "predicted:1: sentence 1 is left out" in err
