import io
import sys
from unittest.mock import Mock

import nltk
import pytest

from ipp_torch._readers import read_treebank
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.reading.treebanks import read_whole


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


def test_a_readme_is_skipped_among_other_files_and_read_alone(folder, caplog):
    assert words_in(folder / "README", folder / "c.mrg") == ["c.mrg"]
    assert len(caplog.messages) == 1
    assert words_in(folder / "README") == ["unwanted"]


def test_a_treebank_file_may_be_about_licences(tmp_path):
    plant(tmp_path / "licence-fees.mrg", "fees")
    assert words_in(tmp_path) == ["fees"]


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
    assert [(tree.words, place) for tree, place in read_whole(["-"], ReadingOptions())] == [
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


@pytest.mark.parametrize(
    ("name", "trees", "other"),
    [("ptb", "WSJ/00/WSJ_0001.MRG", "allcats.txt"), ("ycoe", "psd/tale.psd", "pos/tale.pos")],
)
def test_a_licensed_corpus_is_read_once_it_is_copied_in(download, tmp_path, name, trees, other):
    folder = tmp_path / "corpora" / name
    plant(folder / other, "unwanted")
    with pytest.raises(InputError, match=r"need a licence.*Copy"):
        words_in(f"nltk:{name}")
    plant(folder / trees, "tree")
    assert words_in(f"nltk:{name}") == words_in(folder) == ["tree"]
    download.assert_not_called()


def test_a_collection_of_corpora_is_not_downloaded(download):
    with pytest.raises(InputError, match="not a corpus name"):
        words_in("nltk:all")
    download.assert_not_called()


def test_a_corpus_in_another_format_is_not_downloaded(download):
    with pytest.raises(InputError, match="not bracketed trees"):
        words_in("nltk:conll2007")
    download.assert_not_called()


def test_only_the_full_trees_of_a_penn_treebank_folder_are_read(tmp_path, caplog):
    for name in ["combined/wsj_0001.mrg", "parsed/wsj_0001.prd", "raw/wsj_0001"]:
        plant(tmp_path / name, name)
    assert words_in(tmp_path) == ["combined/wsj_0001.mrg"]
    assert caplog.messages == [f"{tmp_path}: reading combined, and not parsed, raw"]
    (tmp_path / "parsed/wsj_0001.prd").write_text("( (S (NP-SBJ The mill) will (VP close) .))")
    with pytest.raises(InputError, match="no part-of-speech tags"):
        words_in(tmp_path / "parsed")


def test_the_first_files_in_a_code_page_are_named_and_the_rest_are_mentioned(tmp_path, caplog):
    for number in range(9):
        (tmp_path / f"{number}.mrg").write_text("(S (V Añadió) (N canción) (R aquí))", "cp1252")
    assert [tree.leaves()[0] for tree in read_treebank(tmp_path)] == ["Añadió"] * 9
    assert sum("read as cp1252, as in 'Añadió'" in each for each in caplog.messages) == 5
    assert caplog.messages[5:] == [
        "More files are read as cp1252; `convert --summary` counts them."
    ]
