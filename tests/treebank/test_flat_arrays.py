"""A corpus as flat arrays, against the same trees taken one node at a time."""

import random

import pytest
from nltk import Tree
from oracle import random_tree

from ipp_torch import InputError, preorder, read_treebank
from ipp_torch._evaluation.report import compare, compare_corpora, total
from ipp_torch._treebank.reading import bracket_file
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk, corpus_to_nltk, format_tree
from ipp_torch._treebank.trees.corpus import Corpus, format_corpus


def corpus_of(trees):
    """Take the trees as they are, as if they had been read or parsed here."""
    for tree in trees:
        tree._is_bare = True
    return corpus_from_nltk(trees)


def some_trees(seed, count=230):
    """Labels repeat in unary chains, and one name is both a tag and a phrase."""
    rng = random.Random(seed)
    return [random_tree(rng, 1 + at % 9, "AB", "Bc", ["x", "(", "y z"]) for at in range(count)]


def test_trees_go_into_a_corpus_and_come_back():
    trees = some_trees(0)
    corpus = corpus_of(trees)
    assert corpus.constituents() == list(map(preorder, trees))
    assert corpus.sentences == [tree.leaves() for tree in trees]
    assert corpus_to_nltk(corpus) == trees
    assert format_corpus(corpus) == list(map(format_tree, trees))


def test_corpora_with_other_labels_are_taken_apart_and_put_in_order():
    trees = [*some_trees(1, 4), Tree.fromstring("(ROOT (Z (q w)) (r v))")]
    parts = [
        ([4, 0], corpus_of([trees[4], trees[0]])),
        ([3, 1, 2], corpus_of(trees).take([3, 1, 2])),
    ]
    assert corpus_to_nltk(Corpus.in_order(parts)) == trees


def test_no_trees_make_an_empty_corpus():
    empty = corpus_of([])
    assert corpus_to_nltk(empty) == format_corpus(empty) == empty.take([]).constituents() == []
    assert compare_corpora(empty, empty).sentences == 0


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (Tree("NP", []), "'NP' has no children"),
        (Tree("NP", ["two", "words"]), "'two' is not a tree"),
        (Tree("NP", [Tree("N", ["dog"]), "barks"]), "'barks' is not a tree"),
        (Tree("NP", [("dog", "N")]), "is not a tree"),
        ("bare", "'bare' is not a tree"),
    ],
)
def test_what_is_no_tree_is_named(node, message):
    with pytest.raises(InputError, match=message):
        corpus_of([*some_trees(2, 3), Tree("S", [node, Tree("V", ["falls"])])])


def test_a_word_alone_under_a_root_without_a_label_is_refused():
    with pytest.raises(InputError, match="'dog' is not a tree"):
        corpus_of([Tree("", ["dog"]), *some_trees(2, 3)])


def test_errors_are_counted_as_one_sentence_at_a_time():
    proposed, gold = some_trees(3), some_trees(4)
    expected = total(map(compare, map(preorder, proposed), map(preorder, gold)))
    assert compare_corpora(corpus_of(proposed), corpus_of(gold)) == expected
    assert 0 < expected.matched_phrases < expected.gold_phrases


@pytest.mark.parametrize("between", [" ", "\n"])
def test_a_file_reads_the_same_in_stretches_of_any_size(tmp_path, monkeypatch, caplog, between):
    good = [f"(TOP (S (N w{at}) (VP (V v))))" for at in range(900)]
    texts = [
        text if at % 300 != 299 else text.replace("(V v)", "v") for at, text in enumerate(good)
    ]
    texts[450] = texts[450].replace("(N ", "(N two ")
    (path := tmp_path / "trees").write_text(between.join(texts))
    expected = [Tree.fromstring(text) for at, text in enumerate(texts) if at != 450]
    for stretch in 100, 10**6:
        monkeypatch.setattr(bracket_file, "_STRETCH", stretch)
        caplog.clear()
        assert read_treebank(path, skip_bad=True) == expected
        (message,) = caplog.messages
        assert f":{1 if between == ' ' else 451}: '(N two w450)' has several words" in message
