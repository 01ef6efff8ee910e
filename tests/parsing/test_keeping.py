"""Edits in any order: the parser predicts around what is fixed."""

import math
import random

import pytest
from nltk import Tree
from oracle import best_weight, log_total, random_case, random_grammar, random_tree, weight_of

from ipp_torch import Constituent, Grammar, InputError, Parser, preorder
from ipp_torch._support.defaults import DECODERS

GOLD = Tree.fromstring(
    "(TOP (S (NP (DT The) (NN cook)) (VP (VBD cut) (NP (DT the) (NN bread))"
    " (PP (IN with) (NP (DT a) (NN knife)))) (. .)))"
)


@pytest.fixture
def finished(demo_grammar):
    return Parser(demo_grammar).interact(GOLD.leaves(), preorder(GOLD))


def brackets(tree):
    return tree[0].pformat(margin=1000)


def place(session, label, start):
    return [each[:2] for each in session.constituents].index((label, start))


def fix_some(case, parser):
    """Fix constituents of a derivation, each over a span of its own, and list the trees left."""
    wanted = {each[1:3]: each for each in case.rng.choice(case.derivations).constituents}
    chosen = case.rng.sample(sorted(wanted.values()), min(2, len(wanted)))
    session = parser.interact(case.words)
    for each in chosen:
        session.fix(*each)
    return session, [each for each in case.derivations if set(chosen) <= set(each.constituents)]


@pytest.mark.parametrize("seed", range(21))
def test_the_proposal_is_the_best_tree_that_has_the_fixed_constituents(make_parser, seed):
    case = random_case(seed)
    session, allowed = fix_some(case, make_parser(case.grammar))
    assert weight_of(allowed, session.constituents) == pytest.approx(best_weight(allowed), abs=1e-4)


@pytest.mark.parametrize("seed", range(14))
def test_confidence_is_the_posterior_given_the_fixed_constituents(seed):
    case = random_case(seed)
    session, allowed = fix_some(case, Parser(case.grammar, decoder="posterior"))
    total = log_total(allowed)
    for each, found in zip(session.constituents, session.confidence, strict=True):
        expected = sum(d.constituents.count(each) * math.exp(d.log_weight - total) for d in allowed)
        assert found == pytest.approx(min(expected, 1), abs=1e-3)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("decoder", DECODERS)
def test_any_tree_is_reached_in_any_order_with_nothing_entered_twice(decoder, seed):
    rng = random.Random(seed)
    parser = Parser(random_grammar(rng), decoder=decoder)
    gold = random_tree(rng, seed % 10 + 1, phrases="ABxZ", tags="AxBz", words="uvwq")
    wanted = list({each[1:]: each for each in preorder(gold)}.values())  # no unary chains
    session = parser.interact(gold.leaves())
    for count, each in enumerate(order := rng.sample(wanted, len(wanted)), start=1):
        session.fix(*each)
        assert (sorted(session.fixed), session.removed) == (sorted(order[:count]), [])
    for _ in range(200):
        extra = [at for at, each in enumerate(session.constituents) if each not in wanted]
        if extra:
            session.delete(extra[0])
    assert set(session.constituents) == set(wanted)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("decoder", DECODERS)
def test_in_preorder_keeping_makes_no_difference(decoder, seed):
    rng = random.Random(seed)
    parser = Parser(random_grammar(rng), decoder=decoder)
    gold = random_tree(rng, seed % 10 + 1, phrases="ABxZ", tags="AxBz", words="uvwq")
    plain, keeping = parser.interact(gold.leaves()), parser.interact(gold.leaves())
    for at, each in enumerate(preorder(gold)):
        if plain.constituents[at] != each:
            assert keeping.correct(each, at, keep=True) == plain.correct(each, at)
            assert (keeping.confidence, keeping.validated) == (plain.confidence, plain.validated)


def test_confirming_an_early_node_keeps_a_finished_tree(finished):
    assert finished.correct(Constituent("DT", 0, 1), at=2, keep=True) == GOLD
    assert (finished.validated, finished.removed) == (preorder(GOLD), [])
    finished.correct(Constituent("DT", 0, 1), at=2)
    assert len(finished.fixed) == 3


def test_an_edit_removes_what_crosses_it_and_says_so(finished):
    finished.correct(Constituent("NP", 0, 3), at=1, keep=True)
    assert finished.removed == [Constituent("VP", 2, 8)]
    assert set(preorder(GOLD)) - set(finished.fixed) == {("NP", 0, 2, False), ("VP", 2, 8, False)}
    assert finished.undo() == GOLD


def test_fixing_a_node_leaves_earlier_ones_in_doubt(demo_grammar):
    session = Parser(demo_grammar).interact(GOLD.leaves())
    session.fix("NN", 7, 8)
    assert (session.validated, session.fixed) == ([], [("NN", 7, 8, True)])
    assert min(session.confidence[: place(session, "NN", 7)]) < 0.9


def test_the_parser_labels_a_bracket(demo_grammar):
    session = Parser(demo_grammar).interact(GOLD.leaves())
    session.fix(None, 3, 8)
    assert session.fixed == [("NP", 3, 8, False)]
    assert "(NP (NP (DT the) (NN bread)) (PP" in brackets(session.tree)


def test_around_an_unseen_label_or_rule_the_rest_is_still_predicted_well(demo_grammar):
    for label in "NEW", "ADVP":
        session = Parser(demo_grammar).interact(GOLD.leaves())
        session.fix(label, 6, 8)
        assert {(label, 6, 8), ("S", 0, 9), ("NP", 0, 2), ("PP", 5, 8), ("VP", 2, 8)} <= {
            each[:3] for each in session.constituents
        }


def test_a_deleted_phrase_does_not_come_back_until_it_is_released(demo_grammar):
    session = Parser(demo_grammar).interact(GOLD.leaves())
    session.delete(place(session, "NP", 6))
    session.fix("NN", 1, 2)
    assert (6, 8) not in [each[1:3] for each in session.constituents]
    session.release(0)
    assert ("NP", 6, 8, False) in session.constituents


def test_a_node_moves_to_a_neighbouring_parent_and_nothing_else_changes(finished):
    moved = finished.move(place(finished, "PP", 5), to=place(finished, "NP", 3))
    assert "(NP (DT the) (NN bread) (PP (IN with) (NP (DT a) (NN knife))))) (. .)" in brackets(
        moved
    )
    assert finished.move(place(finished, "PP", 5), to=place(finished, "VP", 2)) == GOLD
    with pytest.raises(InputError, match="from the middle"):
        finished.move(place(finished, "NP", 3), to=0)
    with pytest.raises(InputError, match="not next to"):
        finished.move(place(finished, ".", 8), to=1)


def test_a_released_subtree_is_predicted_again(finished):
    finished.correct(Constituent("ODD", 6, 8), place(finished, "NP", 6), keep=True)
    assert finished.release(place(finished, "PP", 5)) == GOLD
    assert finished.removed == [("ODD", 6, 8, False)]
    assert [each.start for each in finished.fixed if each.start >= 5] == [8]


@pytest.mark.parametrize(
    ("text", "part", "removed"),
    [
        ("The cook cut the bread with a sharp knife .", "(NP (DT a) (JJ sharp) (NN knife))", 0),
        ("The cook cut bread with a knife .", "(VBD cut) (NP (NN bread)) (PP", 1),
        ("The cook cut the bread .", "(NP (DT the) (NN bread))) (. .)", 5),
        ("The cook cut the bre ad with a knife .", "(NP (DT the) (NN bre) (NN ad)) (PP", 0),
        ("The cook cut the bread with aknife .", "(PP (IN with) (NP (NN aknife)))", 1),
        ("The cook cut the bread with a knife . ''", "(NN knife)))) (. .) (", 0),
    ],
)
def test_the_tree_stays_around_words_that_change(finished, text, part, removed):
    assert part in brackets(finished.change_words(text.split()))
    assert brackets(finished.tree).startswith("(S (NP (DT The) (NN cook)) (VP (VBD cut)")
    assert (finished.words, len(finished.removed)) == (text.split(), removed)
    assert finished.undo() == GOLD


def skip_the_first_error(parser, gold):
    """Correct all that can be corrected behind the first error, then return. List what was done."""
    wanted, session, done = preorder(gold), parser.interact(gold.leaves()), []

    def first_error():
        pairs = enumerate(zip(session.constituents, wanted, strict=False))
        return next((at for at, (found, right) in pairs if found != right), None)

    if (skipped := first_error()) is None:
        return done
    # From the right and from below, so that a phrase over the same words goes above the last one.
    for each in reversed(wanted[skipped + 1 :]):
        if each not in session.constituents:
            session.fix(*each)
            done.append(each)
    while (at := first_error()) is not None:
        found, right = session.constituents[at], wanted[at]
        if (
            found not in wanted[at:]
            and not found.is_tag
            and right in set(session.fixed) - set(wanted[:at])
        ):
            session.delete(at)  # The right one is there, below a phrase too many.
            right = ("deleted", found)
        elif found not in session.fixed or found not in wanted[at:]:
            session.correct(right, at, keep=True)
        elif right in session.constituents[:at]:  # A label repeats in a unary chain.
            session.insert(right.label, at - 1)
        else:  # What stands there is right, and lacks a phrase above it.
            session.insert(right.label, at) if found[1:] == right[1:] else session.fix(*right)
        assert set(session.removed) & set(wanted) <= set(session.constituents)
        done.append(right)
        assert len(done) <= 2 * len(wanted)
    return done


def test_on_wsj_skipping_the_first_error_never_costs_a_correction_twice(
    wsj_grammar, wsj_test, some_of
):
    parser, trees = Parser(wsj_grammar), some_of(wsj_test)
    corrections = [skip_the_first_error(parser, gold) for gold in trees]
    repeated = [
        (each, gold.leaves())
        for done, gold in zip(corrections, trees, strict=True)
        for each in done
        if done.count(each) > max(1, preorder(gold).count(each))
    ]
    assert repeated == []
    assert sum(map(len, corrections)) > 1000 * len(trees) / len(wsj_test)


def test_a_default_grammar_predicts_around_a_fixed_tag(demo_train):
    words = ["Time", "flies", "like", "an", "arrow", "."]
    session = Parser(Grammar.from_trees(demo_train)).interact(words)
    session.fix("VBP", 2, 3)
    assert "(VP (VBP like) (NP (DT an) (NN arrow)))" in brackets(session.tree)
