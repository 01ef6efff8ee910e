"""A user's own module as the span scorer, trained through the chart as a CRF."""

from itertools import pairwise

import pytest
import torch
from torch import nn

from ipp_torch import Parser, simulate
from ipp_torch._models.scorer.protocol import StepScores
from ipp_torch._support.errors import InputError


class WidthScorer(nn.Module):
    """Learns how wide each label likes to be."""

    def __init__(self, labels, widest=20):
        super().__init__()
        self.by_width = nn.Parameter(torch.zeros(widest + 1, labels))

    def forward(self, sentences):
        fenceposts = torch.arange(max(map(len, sentences)) + 1)
        widths = (fenceposts - fenceposts[:, None]).clamp(0, len(self.by_width) - 1)
        return self.by_width[widths].expand(len(sentences), -1, -1, -1)


def test_it_learns_through_the_chart(demo_grammar, demo_train):
    scorer = WidthScorer(len(demo_grammar.labels))
    parser = Parser(demo_grammar, scorer, decoder="posterior")
    trees = demo_train[:8]
    sentences = [tree.leaves() for tree in trees]
    optimiser = torch.optim.Adam(scorer.parameters(), lr=0.1)
    losses = []
    for _ in range(4):
        loss = -parser(sentences).log_prob(trees).mean()
        parser.zero_grad()
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
    demo_grammar.zero_grad()
    assert all(after < before for before, after in pairwise(losses))
    assert parser.parse(sentences)[0].leaves() == sentences[0]


def test_a_model_file_cannot_hold_it(demo_grammar, tmp_path):
    parser = Parser(demo_grammar, WidthScorer(len(demo_grammar.labels)))
    with pytest.raises(InputError, match=r"WidthScorer.*state_dict"):
        parser.save(tmp_path / "model")
    assert not (tmp_path / "model").exists()


class NoisyScorer(WidthScorer):
    def __init__(self, labels):
        super().__init__(labels)
        self.dropout, self.resting = nn.Dropout(0.5), nn.Dropout(0.5).eval()
        nn.init.normal_(self.by_width, std=3)

    def forward(self, sentences):
        return self.dropout(super().forward(sentences))


def test_dropout_is_off_for_predictions_and_on_for_forests(demo_grammar, demo_test):
    torch.manual_seed(0)
    scorer = NoisyScorer(len(demo_grammar.labels))
    parser, sentences = Parser(demo_grammar, scorer, threads=2), [x.leaves() for x in demo_test]

    def predictions():
        session = parser.interact(sentences[0])
        return parser.parse(sentences), simulate(parser, demo_test), session.confidence

    in_training = predictions()
    assert [each.training for each in scorer.modules()] == [True, True, False]
    assert not parser(sentences).log_partition.equal(parser(sentences).log_partition)
    parser.eval()
    assert in_training == predictions()


class FlatScorer(nn.Module):
    """A `Scorer` of steps alone, which always wants one tag next."""

    share, spans_help_decode, calibration, device = 1.0, False, None, torch.device("cpu")

    def __init__(self, grammar, tag):
        super().__init__()
        self.labels, self.wanted = grammar.labels, grammar.labels.index((tag, True))

    @property
    def module(self):
        return self

    def score_batch(self, sentences, steps_suffice):
        return None, self

    def step_scores(self, steps):
        favourites = torch.tensor([self.wanted, 1]).expand(len(steps.sentence), -1)
        return StepScores(favourites, lambda labels, _: 10.0 * (labels == self.wanted))


def test_any_scorer_of_steps_takes_part_in_decoding(demo_grammar):
    parser = Parser(demo_grammar, FlatScorer(demo_grammar, "NN"), decoder="posterior")
    (tree,) = parser.parse([["the", "dog", "slept"]])
    assert str(tree) == "(TOP (NN the) (NN dog) (NN slept))"


def test_the_order_of_a_scorers_labels_changes_nothing(demo_grammar):
    trees = []
    for labels in demo_grammar.labels, demo_grammar.labels[::-1]:
        scorer = FlatScorer(demo_grammar, "NN")
        # It would put one NP inside another for ever, if it were allowed to.
        scorer.labels, scorer.wanted = labels, labels.index(("NP", False))
        trees += Parser(demo_grammar, scorer, decoder="posterior").parse([["It", "fell"]])
    assert trees[0] == trees[1]


def test_a_scorer_that_lacks_a_member_is_told_so(demo_grammar):
    scorer = FlatScorer(demo_grammar, "NN")
    del scorer.labels
    with pytest.raises(InputError, match="needs `labels`"):
        Parser(demo_grammar, scorer)
