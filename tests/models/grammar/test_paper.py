import math
import random

import nltk
import pytest
from nltk import Tree
from oracle import random_tree

from ipp_torch import Grammar, InputError, Parser, preorder


def weighted_rules(grammar):
    names = [str(symbol) for symbol in grammar._rules.symbols]
    rules = grammar._rules.binary.tolist() + grammar._rules.unary.tolist()
    weights = grammar.binary_weights.tolist() + grammar.unary_weights.tolist()
    found = {tuple(names[s] for s in rule): w for rule, w in zip(rules, weights, strict=True)}
    lexicon = grammar.lexicon
    for (word, tag), weight in zip(lexicon.entries, lexicon.weights.tolist(), strict=True):
        found[names[tag], lexicon.words[word]] = weight
    return found


@pytest.mark.parametrize("horizontal", [0, 1, 2, 99])
@pytest.mark.parametrize("vertical", [0, 1, 3])
def test_rules_and_weights_are_nltks(demo_train, horizontal, vertical):
    productions = []
    for tree in demo_train:
        binarised = tree.copy(deep=True)
        binarised.chomsky_normal_form(horzMarkov=horizontal, vertMarkov=vertical)
        productions += binarised.productions()
    expected = {
        tuple(map(str, (rule.lhs(), *rule.rhs()))): math.log(rule.prob())
        for rule in nltk.induce_pcfg(nltk.Nonterminal("TOP"), productions).productions()
    }
    grammar = Grammar.from_trees(
        demo_train, preset="paper", horizontal=horizontal, vertical=vertical
    )
    assert weighted_rules(grammar) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_binarisation_undoes_exactly_whatever_the_labels(seed):
    rng = random.Random(seed)
    tree = random_tree(rng, 9)
    for number, node in enumerate(list(tree.subtrees())[1:]):
        node.set_label(rng.choice(["A|B", "A+B", "V^2", "X|<Y>^<Z>"]) + str(number))
    for number, place in enumerate(tree.treepositions("leaves")):
        tree[place] = f"w{number}"
    tree._is_bare = True  # as a parser's trees are, so that its labels stay whole
    grammar = Grammar.from_trees([tree], preset="paper", horizontal=seed % 3, vertical=seed % 4)
    assert Parser(grammar).parse([tree.leaves()]) == [tree]


def test_an_unknown_word_has_one_small_probability_under_every_tag():
    tree = Tree.fromstring("(TOP (S (N dogs) (V bark) (N cats)))")
    scores = Grammar.from_trees([tree], preset="paper").lexicon([["dogs", "meow"], ["bark"]])
    assert scores.exp().flatten().tolist() == pytest.approx([0.5, 0, 1e-7, 1e-7, 0, 1], rel=1e-5)


def test_a_name_can_be_both_a_tag_and_a_phrase():
    tree = Tree.fromstring("(ROOT (X (X a) (X (X b))))")
    (parsed,) = Parser(Grammar.from_trees([tree], preset="paper")).parse([["a", "b"]])
    assert parsed == tree
    assert [each.is_tag for each in preorder(parsed)] == [False, True, False, True]


def test_no_trees_is_an_error():
    with pytest.raises(InputError, match="at least one tree"):
        Grammar.from_trees([])


@pytest.mark.parametrize(
    ("vertical", "sizes"), [(0, (92, 1553, 120)), (1, (332, 3214, 295)), (3, (2025, 10328, 1338))]
)
def test_wsj_grammars_have_the_size_of_an_independent_implementation(wsj_train, vertical, sizes):
    rules = Grammar.from_trees(wsj_train, preset="paper", vertical=vertical)._rules
    assert (len(rules.symbols), len(rules.binary), len(rules.unary)) == sizes


@pytest.mark.parametrize(
    "text", ["(S (NP the dog))", "(S (NP (N a)) and)", "(S (NP) (V b))", "(TOP)"]
)
@pytest.mark.parametrize("use", [preorder, lambda tree: Grammar.from_trees([tree])])
def test_a_tree_of_the_wrong_shape_is_refused(text, use):
    with pytest.raises(InputError, match=r"tree 1.* has (several words|no tag|no word)"):
        use(Tree.fromstring(text))
