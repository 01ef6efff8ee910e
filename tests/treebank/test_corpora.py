"""Real treebanks, against counts taken with an independent reader."""

import re

import pytest
from nltk.corpus import SinicaTreebankCorpusReader

from ipp_torch._readers import read_treebank
from ipp_torch._treebank.reading.nltk_trees import format_tree


def counts(trees):
    """Trees, words, phrases below the root, and the length of the longest sentence."""
    lengths = [len(tree.leaves()) for tree in trees]
    nodes = sum(format_tree(tree).count("(") for tree in trees)
    return len(trees), sum(lengths), nodes - len(trees) - sum(lengths), max(lengths)


def test_wsj(wsj_train, wsj_dev, wsj_test):
    assert counts(wsj_train) == (3396, 81793, 63889, 249)
    assert counts(wsj_dev) == (273, 6327, 4980, 58)
    assert counts(wsj_test) == (245, 5964, 4592, 54)


@pytest.mark.parametrize(
    ("split", "expected"),
    [("train", (18951, 493380, 361394, 376)), ("dev", (2780, 67652, 49677, 257))],
)
def test_craft(data_dir, split, expected):
    assert counts(read_treebank(data_dir / "craft" / split)) == expected


@pytest.mark.usefixtures("data_dir")
def test_cess(caplog):
    trees = read_treebank("nltk:cess_esp", skip_bad=True)
    others = [each for each in caplog.messages if " read as " not in each.partition(";")[0]]
    assert ["skipped" in each for each in others] == [True, True, True, False]
    assert "read as cp1252, as in 'Málaga'" in caplog.text
    assert counts(trees) == (6013, 188680, 284617, 143)
    assert counts(trees[:1400]) == (1400, 52216, 78709, 119)
    assert counts(trees[-100:]) == (100, 3226, 4918, 128)


def test_icepahc_has_only_real_words(data_dir):
    trees = read_treebank(data_dir / "icepahc")
    assert trees[0].leaves()[:3] == ["Í", "flestum", "löndum"]
    for word, tag in (leaf for tree in trees for leaf in tree.pos()):
        assert tag not in ("ID", "CODE")
        assert not word.startswith(("*", "0"))
        assert "<dash" not in word
        assert not tag[-1].isdigit() or "-" not in tag


def test_farpahc_has_the_words_of_its_leaves(data_dir, caplog):
    (file,) = (data_dir / "farpahc").glob("*.psd")
    leaves = re.findall(r"\((?!ID |CODE )[^\s()]+ ([^\s()*0][^\s()]*)\)", file.read_text("utf-8"))
    expected = [word[0] if word[1:2] == "-" else word.replace("<dash/>", "-") for word in leaves]
    assert [word for tree in read_treebank(file) for word in tree.leaves()] == expected
    assert not caplog.messages


@pytest.mark.usefixtures("data_dir")
def test_floresta_is_read_as_it_comes(caplog):
    assert len(read_treebank("nltk:floresta")) >= 9227
    assert sum("skipped" in each for each in caplog.messages) == 1


def test_sinica_has_nltks_trees(data_dir):
    folder = str(data_dir / "nltk_data/corpora/sinica_treebank")
    theirs = SinicaTreebankCorpusReader(folder, ["parsed"], encoding="utf-8").parsed_sents()[:2000]
    ours = read_treebank("nltk:sinica_treebank")
    assert len(ours) == 10_000
    assert [tree.leaves() for tree in ours[:2000]] == [tree.leaves() for tree in theirs]
