"""Accuracy on real treebanks, given the right bare trees."""

import pytest
from nltk.corpus import BracketParseCorpusReader

from ipp_torch._learning.decoration_training import simulate_decorating
from ipp_torch._models.decorations.enricher import Enricher
from ipp_torch._treebank.editing.proposals import without_proposals
from ipp_torch._treebank.reading.nltk_trees import from_nltk
from ipp_torch._treebank.reading.tree_arrays import parse_tree
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.reading.treebanks import read_whole
from ipp_torch._treebank.trees.decorations import links
from ipp_torch._treebank.trees.whole import plain_tree

KEYS = "function_tags", "empties", "links"


def read(*sources):
    return [tree for tree, _ in read_whole(sources, ReadingOptions())]


def split(name, data_dir):
    if name == "wsj":
        files = sorted(data_dir.glob("nltk_data/corpora/treebank/combined/*.mrg"))
        return read(*files[:159]), read(*files[179:])
    if name == "craft":
        train, dev = (sorted(data_dir.glob(f"craft/{each}/*")) for each in ("train", "dev"))
        return read(*train[:6]), read(*dev[:2])
    trees = read(data_dir / "icepahc/2008.mamma.nar-fic.psd")
    return trees[:-300], trees[-300:]


@pytest.mark.parametrize(
    ("name", "least"),
    [("wsj", (0.86, 0.90, 0.80)), ("craft", (0.75,) * 3), ("icepahc", (0.85, 0.85, 0.75))],
)
def test_most_of_the_work_is_saved_and_no_tree_is_harmed(data_dir, name, least):
    (train, test), enricher = split(name, data_dir), Enricher()
    enricher.learn(train)
    found = simulate_decorating(enricher, test)
    assert all(found[key] >= bar for key, bar in zip(KEYS, least, strict=True)), found
    assert found["decoration_edits"] < found["decoration_edits_by_hand"] / 4
    assert name != "wsj" or found["decoration_edits_by_hand"] == 983 + 400 + 231

    bare = [plain_tree(x.root, x.words, x.constituents, x.dialect_name) for x in test]
    for given, whole in zip(bare, enricher.enrich(bare), strict=True):
        read_back = parse_tree(str(whole), given.dialect_name)
        assert (read_back.words, read_back.constituents) == (given.words, given.constituents)
        assert all(link.antecedent is not None for link in links(read_back))
    for gold, more in zip(test, enricher.enrich(test), strict=True):
        assert str(without_proposals(more)[0]) == str(gold)


def test_nltks_own_whole_trees_are_read_as_their_files_are(data_dir):
    folder = data_dir / "nltk_data/corpora/treebank/combined"
    theirs = BracketParseCorpusReader(str(folder), "wsj_0003.mrg").parsed_sents()
    ours = read(folder / "wsj_0003.mrg")
    assert [x.nodes[1:] for x in from_nltk(theirs)] == [x.nodes[1:] for x in ours]
