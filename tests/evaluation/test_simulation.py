from itertools import pairwise

import pytest
from nltk import Tree, edit_distance

from ipp_torch import Grammar, Parser, preorder, simulate
from ipp_torch._evaluation.report import compare, total
from ipp_torch._support.defaults import DECODERS


def test_metrics_of_a_worked_example():
    gold = Tree.fromstring("(TOP (S (NP (NP (N a))) (VP (V b) (NP (N c)))))")
    proposal = Tree.fromstring("(TOP (S (NP (N a)) (VP (N b)) (NP (N c))))")
    wrong = compare(
        preorder(proposal),
        preorder(gold),
        corrections=3,
        phrase_corrections=1,
        among_alternatives=2,
    )
    report = total([wrong, compare(preorder(gold), preorder(gold))])
    assert (report.precision, report.recall) == (8 / 9, 8 / 10)
    assert report.as_dict() == {
        "sentences": 2,
        "f1": 16 / 19,
        "tcer": 2 / 10,
        "tcac": 1 / 10,
        "reduction": 1 / 2,
        "tcer_with_tags": 3 / 16,
        "tcac_with_tags": 3 / 16,
        "corrections": 3,
        "in_next_three": 2 / 3,
        "too_long": 0,
    }


@pytest.mark.parametrize("decoder", DECODERS)
def test_the_trace_follows_the_protocol_and_recounts_to_the_report(
    demo_grammar, demo_test, decoder
):
    parser, traces = Parser(demo_grammar, decoder=decoder), []
    report = simulate(parser, demo_test, trace=lambda *record: traces.append(record))
    assert [gold for gold, _ in traces] == demo_test
    corrections = tag_swaps = edits = 0
    for gold, proposals in traces:
        assert proposals.index(gold) == len(proposals) - 1
        wanted = preorder(gold)
        edits += edit_distance(preorder(proposals[0]), wanted)
        for before, after in pairwise(map(preorder, proposals)):
            at = next(at for at, constituent in enumerate(before) if constituent != wanted[at])
            assert after[: at + 1] == wanted[: at + 1]
            corrections += 1
            tag_swaps += before[at].is_tag and wanted[at].is_tag
    assert (report.corrections, report.edits) == (corrections, edits)
    assert report.phrase_corrections == corrections - tag_swaps < corrections
    assert simulate(parser, demo_test) == report


def paper_corrections(train, test, vertical):
    grammar = Grammar.from_trees(train, preset="paper", vertical=vertical)
    return simulate(Parser(grammar), test).corrections


@pytest.mark.parametrize(("vertical", "expected"), [(0, 1934), (1, 1639), (2, 1651), (3, 1843)])
def test_wsj_matches_an_independent_implementation(wsj_train, wsj_test, vertical, expected):
    assert paper_corrections(wsj_train, wsj_test, vertical) == pytest.approx(expected, rel=0.05)


def test_spanish_matches_an_independent_implementation(cess):
    assert paper_corrections(*cess, 0) == pytest.approx(1680, rel=0.05)


def test_trees_without_a_root_count_as_if_they_had_one(demo_grammar, demo_train, demo_test):
    bare_train, bare_test = ([tree[0] for tree in trees] for trees in (demo_train, demo_test))
    parser = Parser(Grammar.from_trees(bare_train, preset="paper"))
    assert simulate(parser, bare_test) == simulate(Parser(demo_grammar), demo_test)
