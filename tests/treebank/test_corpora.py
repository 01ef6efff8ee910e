"""Real treebanks, against counts taken with an independent reader."""

import pytest

from ipp_torch._project.reading import read_treebank
from ipp_torch._treebank.writing import format_tree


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
    assert len(caplog.messages) == 3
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
