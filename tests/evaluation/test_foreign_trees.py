"""Trees that come from NLTK's readers give what the commands give."""

import pickle
from copy import deepcopy
from functools import partial

import pytest
from nltk import PCFG, Tree
from nltk.corpus.reader import BracketParseCorpusReader
from samples import PENN

import ipp_torch as ipp


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.mrg").write_text(PENN * 4)
    return tmp_path / "a.mrg"


@pytest.fixture
def raw(path):
    trees = [Tree.fromstring(text) for text in map(str, ipp.read_treebank(path, full=True))]
    assert any(node.label() == "-NONE-" for tree in trees for node in tree.subtrees())
    return trees


def saved(parser, folder):
    parser.save(folder / "model")
    return (folder / "model").read_bytes()


def test_nltks_own_wsj_trees_need_the_documented_corrections(data_dir, wsj_grammar, wsj_test):
    folder = data_dir / "nltk_data/corpora/treebank/combined"
    raw = BracketParseCorpusReader(str(folder), r"wsj_01[89]\d\.mrg").parsed_sents()
    parser = ipp.Parser(wsj_grammar)
    assert ipp.simulate(parser, raw) == ipp.simulate(parser, wsj_test)


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("is_whole", [False, True])
def test_every_function_normalises(path, raw, tmp_path, keep, is_whole):
    given = ipp.read_treebank(path, full=True) if is_whole else raw
    bare = ipp.read_treebank(path, keep_function_tags=keep)
    orders = {"horizontal": 1, "vertical": 1}
    parser = ipp.train(bare, **orders)
    expected = saved(parser, tmp_path)
    assert saved(ipp.train(given, keep_function_tags=keep, **orders), tmp_path) == expected
    grammar = ipp.Grammar.from_trees(given[:2], keep_function_tags=keep, **orders)
    assert (
        saved(ipp.train(given, start=ipp.Parser(grammar, decoder="posterior")), tmp_path)
        == expected
    )
    grammar.learn(given[2:])
    assert saved(ipp.Parser(grammar, decoder="posterior"), tmp_path) == expected

    forest = parser([tree.leaves() for tree in bare])
    assert forest.log_prob(given).equal(forest.log_prob(bare))
    for source in parser, forest:
        assert ipp.simulate(source, given) == ipp.simulate(source, bare)


def test_preorder_lists_what_the_parser_sees(path, raw):
    assert list(map(ipp.preorder, raw)) == list(map(ipp.preorder, ipp.read_treebank(path)))


@pytest.mark.parametrize("copy", [list, deepcopy, lambda trees: pickle.loads(pickle.dumps(trees))])
def test_function_tags_that_were_kept_in_reading_stay(path, copy):
    trees = copy(ipp.read_treebank(path, keep_function_tags=True))
    assert ("NP-SBJ", False) in ipp.Grammar.from_trees(trees).labels


def test_a_grammar_that_was_written_by_hand_keeps_its_own_labels():
    rules = "S -> NP-1 V [1.0]\nNP-1 -> N [1.0]\nN -> 'rain' [1.0]\nV -> 'falls' [1.0]"
    parser = ipp.Parser(ipp.Grammar.from_nltk(PCFG.fromstring(rules)))
    gold = Tree.fromstring("(S (NP-1 (N rain)) (V falls))")
    assert ipp.simulate(parser, [gold]).corrections == 0


def test_a_tree_that_is_too_deep_is_refused(demo_grammar):
    tree = Tree("NN", ["a"])
    for _ in range(1500):
        tree = Tree("S", [tree])
    for use in ipp.train, ipp.Grammar.from_trees, partial(ipp.simulate, ipp.Parser(demo_grammar)):
        with pytest.raises(ipp.InputError, match="tree 1: it is nested more than 700 deep"):
            use([tree])
