"""Words from Python are spelt, and so parsed, as the command spells and parses them."""

import pytest
import torch
from nltk import PCFG, Tree

import ipp_torch as ipp
from ipp_torch._cli.main import main
from ipp_torch._treebank.reading.nltk_trees import build_tree, format_tree

GIVEN = ["It", "(", "f(x)", ")", "New York", "cafe\N{COMBINING ACUTE ACCENT}", "a\tb"]
SPELT = ["It", "-LRB-", "f-LRB-x-RRB-", "-RRB-", "New\xa0York", "café", "a\xa0b"]
ASIDE = "(TOP (S (NP (PRP It)) (PRN (OPEN -LRB-) (DT all) (CLOSE -RRB-)) (VP (VBD fell))))"
WORDS_OF_THE_ASIDE = ["It", "(", "all", ")", "fell"]


def neural_pcfg(words=SPELT, **options):
    return ipp.NeuralPCFG(words, nonterminals=2, tags=2, dimensions=4, **options)


def reworded(parser, words):
    return parser.interact(["It", "fell"]).change_words(words)


def from_tensors(parser, words):
    potentials = torch.zeros(1, len(words), 2), torch.zeros(1, 2, 4, 4), torch.zeros(1, 2)
    return ipp.from_sentcfg(potentials, words=[words]).argmax[0]


WAYS_TO_A_TREE = {
    "parse": lambda parser, words: parser.parse([words])[0],
    "tags": lambda parser, words: parser.parse([words], tags=[["("] * len(words)])[0],
    "argmax": lambda parser, words: parser([words]).argmax[0],
    "mbr": lambda parser, words: parser([words]).mbr[0],
    "sample": lambda parser, words: parser([words]).sample(1)[0][0],
    "interact": lambda parser, words: parser.interact(words).tree,
    "interact with a forest": lambda parser, words: parser([words]).interact().tree,
    "change_words": reworded,
    "neural PCFG": lambda _, words: neural_pcfg().parse([words])[0],
    "its brackets": lambda _, words: neural_pcfg().parse([words], max_brackets=True)[0],
    "its forest": lambda _, words: neural_pcfg()([words]).argmax[0],
    "from_sentcfg": from_tensors,
}
EVERY_WAY = pytest.mark.parametrize("tree_of", WAYS_TO_A_TREE.values(), ids=WAYS_TO_A_TREE)


@EVERY_WAY
def test_the_text_of_a_tree_reads_back_with_every_word(tree_of, demo_grammar, tmp_path):
    tree = tree_of(ipp.Parser(demo_grammar), GIVEN)
    (tmp_path / "tree").write_text(str(tree), encoding="utf-8")
    assert tree.leaves() == ipp.read_treebank(tmp_path / "tree")[0].leaves() == SPELT


@EVERY_WAY
@pytest.mark.parametrize("blank", ["", "\n", "\xa0"])
def test_a_blank_word_is_refused(tree_of, demo_grammar, blank):
    with pytest.raises(ipp.InputError, match="word 1 of sentence 0 is blank"):
        tree_of(ipp.Parser(demo_grammar), ["It", blank, "fell"])


def test_python_and_the_command_give_one_tree(demo_train, tmp_path, capsys):
    parser = ipp.Parser(ipp.Grammar.from_trees([*demo_train, Tree.fromstring(ASIDE)]))
    parser.save(tmp_path / "model")
    (tmp_path / "text").write_text(" ".join(WORDS_OF_THE_ASIDE))
    assert main(["parse", str(tmp_path / "model"), str(tmp_path / "text")]) == 0
    (tree,) = parser.parse([WORDS_OF_THE_ASIDE])
    assert format_tree(tree) == capsys.readouterr().out.strip() == ASIDE


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_trees_with_bare_brackets_teach_and_score_those_words(preset, demo_train):
    gold = Tree.fromstring(ASIDE)
    for position, word in zip(gold.treepositions("leaves"), WORDS_OF_THE_ASIDE, strict=True):
        gold[position] = word
    raw, spelt = (
        ipp.Parser(ipp.Grammar.from_trees([*demo_train, each], preset=preset))
        for each in (gold, Tree.fromstring(ASIDE))
    )
    assert raw([gold.leaves()]).log_partition.equal(spelt([gold.leaves()]).log_partition)
    assert ipp.simulate(spelt, [gold]).corrections == 0
    assert ipp.evaluate([gold], spelt.parse([gold.leaves()]))["f1"] == 1
    assert gold.leaves() == WORDS_OF_THE_ASIDE


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_model_that_an_earlier_release_taught_bare_brackets_still_knows_them(preset, demo_train):
    as_it_was_counted = build_tree("TOP", WORDS_OF_THE_ASIDE, ipp.preorder(Tree.fromstring(ASIDE)))
    grammar = ipp.Grammar.from_trees([*demo_train, as_it_was_counted], preset=preset)
    opening, closing, unknown = grammar.lexicon([["-LRB-", "-RRB-", "-LCB-"]])
    assert opening.argmax() != closing.argmax()
    assert min(opening.max(), closing.max()) > unknown.max()


def test_a_grammar_of_brackets_keeps_its_probabilities():
    pcfg = PCFG.fromstring("E -> '(' E ')' [0.25] | 'x' [0.75]")
    forest = ipp.Parser(ipp.Grammar.from_nltk(pcfg))([["(", "x", ")"]])
    assert forest.log_partition.exp().item() == pytest.approx(0.25 * 0.75)
    assert Tree.fromstring(str(forest.argmax[0])).leaves() == ["-LRB-", "x", "-RRB-"]


@pytest.mark.parametrize("lowercase", [False, True])
@pytest.mark.parametrize("known_as", ["(", "-LRB-"])
def test_a_neural_pcfg_knows_a_bracket_in_either_spelling(known_as, lowercase):
    model = neural_pcfg([known_as], lowercase=lowercase)
    bare, spelt, unknown = model.potentials([["(", "-LRB-", "other"]]).terms[0]
    assert bare.equal(spelt)
    assert not bare.equal(unknown)


def test_a_neural_pcfg_spells_words_inside_one_compiled_graph():
    model, sentences = neural_pcfg(), [["(", "café", "New York"]]
    torch.compiler.reset()
    compiled = torch.compile(
        lambda: model(sentences).log_partition, fullgraph=True, backend="eager"
    )
    torch.testing.assert_close(compiled(), model(sentences).log_partition)
