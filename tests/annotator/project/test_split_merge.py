"""Splitting, merging, deleting and restoring sentences, and what export then writes."""

import json
from contextlib import nullcontext
from itertools import islice

import pytest
from samples import ICEPAHC, PENN

from ipp_torch._annotator.project.records import RefusalError
from ipp_torch._treebank.editing.draft import Draft, Fixity
from ipp_torch._treebank.editing.split_merge import Cut, Piece, cut_text, halves, joined
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.reading.treebanks import open_file
from ipp_torch._treebank.text.words import tokenize_sentence

FIRST = "(S (NP-SBJ-1 (NN Tea)) (VP (VBD was) (VP (VBN made) (NP (-NONE- *-1)))))"
SECOND = "(S (NP-SBJ-1 (PRP We)) (VP (VBD tried) (S (NP (-NONE- *-1)) (VP (VB sleep)))))"
CROSSED = """( (IP-MAT (NP-SBJ-1 (D-N the-the) (ADJ-N old-old) (N-N dog-dog))
          (VBD left-leave)
          (CP-REL *ICH*-1))
  (ID A,.1))
"""
LAST = "(TOP (S (VB Stop)))\n"


def words_in_order(bench):
    lines = bench.run("export", "p.db", "--all", "--json").out.decode().splitlines()
    return [(each["id"], each["text"]) for each in map(json.loads, lines)]


def test_ids_stay_and_export_follows_the_text(bench):
    bench.load('It rained "all day" we left.\nThe end\nof it.\n', "--tokenize", name="a.txt")
    first = bench.edit(1, "split", start=6)
    assert (first["next"], bench.show(4)["place"]) == ({"id": 4, "text": "we left."}, 1)
    assert bench.show(4)["source"]["name"] == "a.txt"
    assert bench.edit(2, "merge")["words"] == ["The", "end", "of", "it", "."]
    expected = [(1, 'It rained "all day"'), (4, "we left."), (2, "The end of it.")]
    assert words_in_order(bench) == expected
    assert "3 sentences, 0 of them new" in bench.run("import", "p.db", "a.txt", "--tokenize").err

    assert bench.edit(4, "discard")["status"] == "deleted"
    assert words_in_order(bench) == expected[::2]
    with pytest.raises(RefusalError, match="Restore it first"):
        bench.edit(4, "accept")
    bench.edit(4, "restore")
    assert words_in_order(bench) == expected


@pytest.mark.parametrize(("action", "fields"), [("split", {"start": 1}), ("merge", {})])
def test_undo_and_redo_bring_the_other_sentence_along(bench, action, fields):
    bench.load(f"(TOP {FIRST})\n(TOP {SECOND})\n{LAST}")
    before = bench.text()
    bench.edit(1, action, **fields)
    after = bench.text()
    assert after.count("\n") == (4 if action == "split" else 2)
    for step, expected in [("undo", before), ("redo", after)] * 2:
        bench.edit(1, step)
        assert bench.text() == expected


def test_undo_does_not_throw_away_work_on_the_second_half(bench):
    bench.load(f"(TOP {FIRST})\n")
    bench.edit(1, "split", start=1)
    bench.edit(2, "label", at=0, label="X")
    with pytest.raises(RefusalError, match="Sentence 2 has been worked on"):
        bench.edit(1, "undo")
    assert bench.show(1)["words"] == ["Tea"]


def test_merging_keeps_both_trees_with_distinct_indices_and_splitting_parts_them(bench):
    bench.load(f"(TOP {FIRST})\n(TOP {SECOND})\n{LAST}")
    merged, renumbered = bench.edit(1, "merge"), SECOND.replace("-1", "-2")
    assert f"{FIRST} {renumbered}" in bench.text()
    assert [link["to"] is not None for link in merged["links"]] == [True, True]
    assert bench.edit(1, "split", start=3)["removed"] == []
    lines = bench.text().splitlines()
    assert (FIRST in lines[0], renumbered in lines[1], lines[2]) == (True, True, LAST.strip())


def test_a_crossed_phrase_has_a_part_in_each_half_and_its_index_in_the_first(bench):
    bench.load(CROSSED)
    assert bench.edit(1, "split", start=2)["removed"] == []
    assert [" ".join(bench.show(id)["brackets"].split()) for id in (1, 2)] == [
        "( (IP-MAT (NP-SBJ-1 (D-N the-the) (ADJ-N old-old))) (ID A,.1))",
        "( (IP-MAT (NP-SBJ (N-N dog-dog)) (VBD left-leave) (CP-REL *ICH*-1)) (ID A,.1_2))",
    ]
    assert bench.edit(1, "merge")["removed"] == []
    assert bench.text() == CROSSED


@pytest.mark.parametrize("merged", [(2, 1), (1, 1)])
def test_three_parts_become_the_tree_again_in_any_order_with_their_edits(bench, merged):
    bench.load(CROSSED)
    for id in 1, 2:
        bench.edit(id, "split", start=1)
    bench.edit(3, "label", on="N-N", label="NS-N", alone=True)
    for id in merged:
        bench.edit(id, "merge")
    assert bench.text() == CROSSED.replace("N-N", "NS-N")


def test_a_second_half_is_not_joined_into_a_sentence_that_it_never_was_part_of(bench):
    bench.load(f"(TOP {FIRST})\n(TOP {SECOND})\n")
    bench.edit(2, "split", start=1)
    bench.edit(2, "discard")
    assert FIRST in " ".join(bench.edit(1, "merge")["brackets"].split())


@pytest.mark.parametrize(("back", "deleted"), [("undo", 0), ("merge", 0), ("discard", 1)])
def test_a_split_that_is_taken_back_has_deleted_nothing(bench, back, deleted):
    bench.load(CROSSED)
    bench.edit(1, "split", start=2)
    bench.edit(2 if back == "discard" else 1, back)
    progress = json.loads(bench.run("progress", "p.db", "--json").out)
    assert (progress["sentences"], progress["deleted"]) == (1, deleted)
    with nullcontext() if deleted else pytest.raises(RefusalError, match="part of its sentence"):
        bench.edit(2, "restore")


@pytest.mark.parametrize(
    ("path", "id"), [("icepahc/1150.firstgrammar.sci-lin.psd", 21), ("craft/*/17244351*", 5)]
)
def test_real_trees_lose_nothing_at_any_cut(bench, data_dir, path, id):
    (file,) = data_dir.glob(path)
    located = islice(open_file(file.name, file.read_bytes(), ReadingOptions()).trees(), 40)
    for tree in (each.tree for each in located):
        whole = Piece(tree, Draft.of(tree.words, tree.constituents, Fixity.KEPT))
        for position in range(1, len(tree.words)):
            assert joined(*halves(whole, position, "b"), Cut(tree, position)) == (whole, [])
    bench.load(file.read_bytes(), name=file.name)
    whole = bench.show(id)
    first = bench.edit(id, "split", start=len(whole["words"]) // 2)
    labels = [[node["label"] for node in each["nodes"][:-1]] for each in (first, whole)]
    assert labels[0] == labels[1][: len(labels[0])]
    bench.edit(id, "merge")
    assert bench.text() == file.read_bytes().decode()


def test_the_halves_keep_their_layout(bench):
    bench.load(PENN)
    bench.edit(2, "split", start=4)
    text = bench.text()
    assert "(WHNP-1 (-NONE- 0) )\n" in text
    assert "(VP (VBD sank)\n" in text
    assert (text[:200], text[-70:]) == (PENN[:200], PENN[-70:])


@pytest.mark.parametrize("start", [1, 2, 5])
@pytest.mark.parametrize("treebank", [PENN, ICEPAHC], ids=["penn", "icepahc"])
def test_a_file_that_is_written_over_and_imported_again_agrees(bench, tmp_path, treebank, start):
    bench.load(treebank)
    count = treebank.count("( (") - treebank.count("( (CODE")
    words = bench.show(1)["words"]
    bench.edit(1, "split", start=start)
    bench.edit(2, "discard")
    expected = bench.text()
    for _ in range(2):
        assert (
            bench.run("import", "p.db", "a.mrg").err == f"p.db: {count} sentences, 0 of them new.\n"
        )
        assert bench.run("export", "p.db", "--full", "--all", "-o", ".").status == 0
        assert (tmp_path / "a.mrg").read_text("utf-8") == bench.text() == expected
    lines = bench.run("convert", "a.mrg", "--words").out.decode().splitlines()
    assert [line.split() for line in lines[:2]] == [words[:start], words[start:]]
    assert len(lines) == count
    bench.edit(2, "restore")
    assert bench.text().count("( (") == treebank.count("( (") + 1


def test_the_second_half_alone_can_be_accepted_and_exported(bench):
    bench.load(f"(TOP {FIRST} {SECOND})\n{LAST}")
    bench.edit(1, "split", start=3)
    for id in 2, 3:
        bench.edit(id, "accept")
    lines = bench.run("export", "p.db", "--full").out.decode().splitlines(keepends=True)
    assert (len(lines), SECOND in lines[0], lines[1]) == (2, True, LAST)


def test_a_merged_tree_has_one_id_and_says_which_went(bench):
    bench.load(ICEPAHC)
    assert bench.edit(1, "merge")["removed"] == [{"label": "ID", "words": ["SAGA,.2"]}]
    assert " ".join(bench.text().split()).endswith("(. .-.))) (ID SAGA,.1))")
    assert "{COM:blot}" in bench.text()


def test_a_change_in_the_file_to_a_deleted_tree_is_a_conflict(bench):
    bench.load(f"(TOP {FIRST})\n{LAST}")
    bench.edit(2, "discard")
    changed = f"(TOP {FIRST})\n{LAST.replace('VB', 'NN')}"
    assert "changed both" in bench.load(changed)
    assert bench.text() == changed
    assert bench.edit(2, "choose", choice="file")["status"] == "open"


def test_a_paragraph_over_the_limit_can_be_split_until_it_fits(bench):
    bench.load("rain " * 510, name="a.txt")
    assert bench.edit(1, "split", start=2)["constituents"][0]["label"] != "?"
    assert len(bench.show(2)["words"]) == 508
    with pytest.raises(RefusalError, match="the limit is 500"):
        bench.edit(1, "merge")


def test_what_cannot_be_merged_or_split(bench):
    bench.load(LAST * 2)
    bench.load(f"(TOP {FIRST})", name="b.mrg")
    bench.edit(2, "accept")
    for id, action, cause in (
        (1, "merge", "is accepted"),
        (3, "merge", "last"),
        (3, "split", "Select"),
    ):
        with pytest.raises(RefusalError, match=cause):
            bench.edit(id, action, start=3)
    bench.edit(2, "reopen")
    with pytest.raises(RefusalError, match="another file"):
        bench.edit(2, "merge")


@pytest.mark.parametrize(
    "texts",
    [
        ('He said "no."', '"Why (not)?"'),
        ("I can't (really)", "(go) on…"),
        ("猫 だ。", "犬 だ。"),
        ("a a a", "a a"),
        ("(He left.)", "I stayed."),
        ("It (a) ends (b).", "A man came."),
    ],
)
def test_the_original_text_is_cut_where_the_words_are(texts):
    words = [tokenize_sentence(each) for each in texts]
    assert cut_text(" ".join(texts), words[0] + words[1], len(words[0])) == texts


@pytest.mark.parametrize("start", [1, 2])
def test_a_link_that_a_split_has_parted_is_whole_after_a_merge(bench, start):
    bench.load(f"(TOP {SECOND})\n")
    bench.edit(1, "split", start=start)
    assert [each["to"] is not None for each in bench.edit(1, "merge")["links"]] == [True]


def test_an_exported_tree_goes_back_to_the_sentence_that_is_there(bench):
    bench.load("The dog ran. The cat sat.", "--paragraphs", name="a.txt")
    bench.edit(1, "merge"), bench.edit(1, "split", start=4)
    bench.edit(1, "accept"), bench.edit(3, "accept")
    bench.load(bench.text(), name="a.mrg")
    assert [bench.show(id)["source"]["name"] for id in (1, 2, 3)] == ["a.mrg", "a.txt", "a.mrg"]


def test_a_chapter_keeps_a_sentence_that_another_has_too(bench):
    bench.load("Did he go? Yes.", "--paragraphs", name="1.txt")
    for new in 2, 0:
        said = bench.load("Did she stay? Yes.", "--paragraphs", name="2.txt")
        assert f"4 sentences, {new} of them new" in said
