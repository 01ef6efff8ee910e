"""What is within a stated limit is read and written back, and what is past it is refused."""

import gzip
from zipfile import ZIP_DEFLATED, ZipFile

import nltk
import pytest
from samples import ALPINO, PENN

from ipp_torch import InputError, read_treebank
from ipp_torch._cli.main import main
from ipp_torch._treebank.formats import alpino
from ipp_torch._treebank.reading.graphs import to_graph
from ipp_torch._treebank.reading.nltk_trees import format_tree
from ipp_torch._treebank.reading.tree_arrays import parse_tree
from ipp_torch._treebank.trees.whole import MAX_DEPTH, MAX_WORDS

DEEPEST = "(TOP " + "(X " * (MAX_DEPTH - 1) + "(A a)" + ")" * MAX_DEPTH


def flat(words):
    return f"(TOP (S{' (N a)' * words}))"


@pytest.fixture
def convert(tmp_path, capsys):
    def convert(text, *flags):
        (tmp_path / "file").write_text(text, "utf-8")
        status = main(["convert", str(tmp_path / "file"), *flags])
        out, err = capsys.readouterr()
        return err if status == 2 else out.removesuffix("\n")

    return convert


@pytest.mark.parametrize("form", ["plain", "gzip", "zip"])
def test_the_size_of_a_file_is_limited_once_it_is_decompressed(tmp_path, monkeypatch, form):
    data = b"(S (N a))\n" * 100
    path = tmp_path / f"trees.{form}"
    if form == "zip":
        with ZipFile(path, "w", ZIP_DEFLATED) as archive:
            archive.writestr("a.mrg", data)
    else:
        path.write_bytes(gzip.compress(data) if form == "gzip" else data)
    monkeypatch.setattr("ipp_torch._support.decoding.MAX_FILE_BYTES", 1000)
    assert len(read_treebank(path)) == 100
    monkeypatch.setattr("ipp_torch._support.decoding.MAX_FILE_BYTES", 999)
    with pytest.raises(InputError, match=rf"trees\.{form}.*: the file holds over 999 bytes"):
        read_treebank(path)


def test_the_words_of_a_tree_are_limited(convert):
    assert convert(flat(MAX_WORDS)) == flat(MAX_WORDS)
    text = f"{flat(1)}\n{flat(MAX_WORDS + 1)} {flat(2)}"
    assert "file:2: the sentence has more than 10,000 words" in convert(text)
    assert convert(text, "--skip-bad") == f"{flat(1)}\n{flat(2)}"
    rows = "a\tN\t--\t--\t0\n" * (MAX_WORDS + 1)
    assert "file:1: the sentence has more than 10,000 words" in convert(f"#BOS 1\n{rows}#EOS 1\n")


def test_a_project_takes_no_sentence_whose_tree_could_not_be_read(tmp_path, capsys):
    (tmp_path / "text").write_text("Short .\n" + "a " * (MAX_WORDS + 1))
    assert main(["import", str(tmp_path / "db"), str(tmp_path / "text")]) == 2
    assert "text:2: the sentence has more than 10,000 words" in capsys.readouterr().err


@pytest.mark.parametrize("format", ["export", "tiger"])
def test_the_deepest_tree_comes_back_from_another_format(convert, format):
    assert convert(convert(DEEPEST, "--to", format)) == DEEPEST


def test_the_deepest_tree_can_be_written_into_an_alpino_file(convert):
    graph = to_graph(parse_tree(DEEPEST, "penn"), {"notes": 0})
    assert convert(alpino.FORMAT.rewrite(graph, ALPINO)) == DEEPEST


def test_the_deepest_tree_is_exported_after_an_edit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "deep.mrg").write_text(DEEPEST)
    (tmp_path / "script").write_text("A=tag\n\nrelabel tag B\n")
    assert main(["import", "db", "deep.mrg"]) == 0
    assert main(["rewrite", "script", "db", "--apply"]) == 0
    assert main(["export", "db", "--full", "--all", "-o", "out"]) == 0
    assert (tmp_path / "out" / "deep.mrg").read_text() == DEEPEST.replace("(A a)", "(B a)")


@pytest.mark.parametrize("text", [PENN, flat(3), flat(40), "(TOP (A a) (B b) (C c) (D d))"])
def test_trees_are_binarised_as_by_nltk(convert, text):
    trees = list(map(nltk.Tree.fromstring, convert(text).splitlines()))
    for tree in trees:
        tree.chomsky_normal_form()
    assert convert(text, "--to", "binarised").splitlines() == list(map(format_tree, trees))


@pytest.mark.parametrize("words", [501, MAX_DEPTH])
def test_a_wide_tree_is_binarised_as_long_as_it_can_be_read_back(convert, words):
    assert convert(convert(flat(words), "--to", "binarised")) == flat(words)


def test_a_wider_one_is_refused(convert):
    message = convert(f"{flat(1)}\n{flat(MAX_DEPTH + 1)}", "--to", "binarised")
    assert "file:2: once it is binarised, the tree is nested more than 700 deep" in message
