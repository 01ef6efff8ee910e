import io
import sys
from unittest.mock import Mock

import nltk
import pytest

from ipp_torch.errors import InputError
from ipp_torch.treebank.reading import read_located, read_treebank


def plant(path, word):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"(S (NN {word}))\n")


def words_in(*sources):
    return [word for tree in read_treebank(*sources) for word in tree.leaves()]


@pytest.fixture
def folder(tmp_path):
    for name in ["c.mrg", "b/2.mrg", "b/1.tree", "a[1].mrg"]:
        plant(tmp_path / name, name)
    for name in ["README", "b/Readme.txt", "LICENCE.txt", ".hidden", ".git/HEAD", "c.mrg~"]:
        plant(tmp_path / name, "unwanted")
    return tmp_path


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("", ["a[1].mrg", "b/1.tree", "b/2.mrg", "c.mrg"]),
        ("**/*", ["a[1].mrg", "b/1.tree", "b/2.mrg", "c.mrg"]),
        ("*/*.mrg", ["b/2.mrg"]),
        ("a[1].mrg", ["a[1].mrg"]),
    ],
)
def test_folders_and_globs_give_their_treebank_files_by_name(folder, source, words):
    assert words_in(folder / source) == words


def test_sources_keep_their_order(folder):
    assert words_in(folder / "c.mrg", folder / "b") == ["c.mrg", "b/1.tree", "b/2.mrg"]


@pytest.mark.parametrize(
    ("source", "cause"), [("d.mrg", "no such file"), ("*.psd", "found no treebank files")]
)
def test_a_source_that_matches_nothing_is_refused(folder, source, cause):
    with pytest.raises(InputError, match=cause):
        words_in(folder / "c.mrg", folder / source)


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"\n(S (NN pipe))")))
    assert [(tree.leaves(), place) for tree, place in read_located("-")] == [
        (["pipe"], "<stdin>:2")
    ]


@pytest.fixture
def download(monkeypatch, tmp_path):
    monkeypatch.setattr(nltk.data, "path", [str(tmp_path)])
    monkeypatch.setattr(nltk, "download", Mock(return_value=False))
    return nltk.download


def test_an_nltk_corpus_is_downloaded_once(download, tmp_path):
    def unpack(name, **options):
        plant(tmp_path / "corpora" / name / "combined/wsj_0001.mrg", "merged")
        plant(tmp_path / "corpora" / name / "parsed/wsj_0001.prd", "unwanted")

    download.side_effect = unpack
    assert words_in("nltk:treebank", "nltk:treebank") == ["merged", "merged"]
    download.assert_called_once()


@pytest.mark.parametrize("failure", [None, PermissionError()])
def test_a_failed_download_says_how_to_install_by_hand(download, failure):
    download.side_effect = failure
    with pytest.raises(InputError, match=r"by hand.*cess_esp\.zip.*nltk_data/corpora"):
        read_treebank("nltk:cess_esp")
