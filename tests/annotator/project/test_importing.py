"""Importing a file again, after it, the project or both have changed."""

import cProfile
import json
import re
import shutil
from pathlib import Path

import pytest
from samples import ICEPAHC, ONE_A_LINE, PENN

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "v1" / "project.db"
HEADER, *TREES = re.split(r"(?m)^(?=\( \(S)", PENN)


def count(bench):
    return len(bench.run("export", "p.db", "--all").out.splitlines())


def test_the_same_file_again_changes_nothing(bench):
    bench.load(PENN)
    assert bench.load(PENN) == "p.db: 3 sentences, 0 of them new.\n"
    assert bench.show(1)["version"] == 0


@pytest.mark.parametrize(
    ("old", "new"),
    [("NP-TMP", "ADVP-TMP"), ("(NN boat)", "(NN ship)"), ("(NN boat)", "(JJ old) (NN boat)")],
)
def test_a_tree_that_changed_in_the_file_is_updated_and_undo_has_the_old_one(bench, old, new):
    bench.load(PENN)
    bench.edit(1, "label", on="PP-MNR", label="ADVP")
    changed = HEADER + "( (X (A new)))\n" + "".join(TREES).replace(old, new)
    said = bench.load(changed)
    assert "1 updated from the file\n  a.mrg:12 (sentence 2)" in said
    assert "4 sentences, 1 of them new" in said
    assert bench.text() == changed.replace("PP-MNR", "ADVP-MNR")
    assert old in bench.edit(2, "undo")["brackets"]


def test_an_id_finds_a_tree_whatever_its_words_and_place(bench):
    bench.load(ICEPAHC)
    bench.load(
        "( (IP-MAT (VBDI kom-koma) (ADV þá-þá)) (ID SAGA,.2))\n" + ICEPAHC.split("( (IP-MAT (C")[0]
    )
    assert (bench.show(2)["words"], count(bench)) == (["kom", "þá"], 2)


def test_ids_that_were_numbered_afresh_do_not_mix_trees_up(bench):
    bench.load(ICEPAHC)
    bench.edit(2, "accept")
    first = "( (IP-MAT (VBDI kom-koma)) (ID SAGA,.1))\n"
    bench.load(first + ICEPAHC.replace(",.2", ",.3").replace(",.1", ",.2"))
    assert [bench.show(id)["words"][0] for id in (1, 2, 3)] == ["Kona$", "og", "kom"]
    assert (bench.show(2)["status"], "SAGA,.3" in bench.show(2)["brackets"]) == ("accepted", True)


def test_equal_sentences_are_told_apart_by_place(bench):
    bench.load(TREES[2] + TREES[0] + TREES[2])
    bench.edit(3, "label", on="VP", label="LAST")
    bench.load(TREES[0] + TREES[2])
    assert bench.text() == TREES[0] + TREES[2].replace("VP", "LAST")


@pytest.fixture
def in_conflict(bench):
    bench.load(PENN)
    bench.edit(1, "label", on="PP-MNR", label="OURS")
    said = bench.load(PENN.replace("PP-MNR", "THEIRS"))
    assert "1 changed both in the file and in the project; both are kept" in said
    return bench


def test_a_conflict_keeps_both_versions_until_a_person_chooses(in_conflict):
    sentence = in_conflict.show(1)
    assert "OURS-MNR" in sentence["brackets"]
    assert "THEIRS" in sentence["source"]["brackets"]
    assert "changed both" in in_conflict.load(PENN.replace("PP-MNR", "THEIRS"))
    _, out, err = in_conflict.run("export", "p.db", "--full", "--all")
    assert (out.decode(), "in conflict" in err) == (PENN.replace("PP-MNR", "THEIRS"), True)
    in_conflict.edit(1, "choose", choice="project")
    assert in_conflict.text() == PENN.replace("PP-MNR", "OURS-MNR")
    assert "changed both" not in in_conflict.load(PENN.replace("PP-MNR", "THEIRS"))


def test_after_choosing_the_file_undo_has_the_projects_version(in_conflict):
    assert "THEIRS" in in_conflict.edit(1, "choose", choice="file")["brackets"]
    assert "OURS" in in_conflict.edit(1, "undo")["brackets"]


@pytest.mark.parametrize(("side", "label"), [("file", "THEIRS"), ("project", "OURS-MNR")])
def test_prefer_settles_conflicts(in_conflict, side, label):
    in_conflict.load(PENN.replace("PP-MNR", "THEIRS"), "--prefer", side)
    assert in_conflict.text() == PENN.replace("PP-MNR", label)


def test_an_earlier_export_is_no_conflict(bench):
    bench.load(PENN)
    bench.edit(1, "label", on="PP-MNR", label="ONE")
    exported = bench.text()
    bench.edit(1, "label", on="ONE-MNR", label="TWO")
    assert "1 kept as in the project" in bench.load(exported)
    assert bench.text() == PENN.replace("PP-MNR", "TWO-MNR")


def test_a_tree_that_left_the_file_leaves_the_export_and_can_return(bench):
    bench.load(PENN)
    shorter = HEADER + TREES[0] + TREES[2]
    assert "1 gone from the file, and no longer exported" in bench.load(shorter)
    assert (bench.text(), count(bench)) == (shorter, 2)
    assert "0 of them new" in bench.load(PENN)
    assert (bench.text(), count(bench)) == (PENN, 3)


def test_work_on_a_tree_that_left_the_file_can_be_put_back_in_its_place(bench):
    bench.load(PENN)
    bench.edit(2, "label", on="NP-TMP", label="ADVP")
    assert "edited or accepted in the project" in bench.load(HEADER + TREES[0] + TREES[2])
    bench.edit(2, "choose", choice="project")
    assert bench.text() == PENN.replace("NP-TMP", "ADVP-TMP")


def test_a_tree_that_moved_to_another_file_takes_its_edits_along(bench):
    bench.load(PENN, name="c/a.mrg")
    bench.edit(3, "label", on="VP", label="MOVED")
    Path("c/a.mrg").write_text(HEADER + TREES[0] + TREES[1])
    Path("c/b.mrg").write_text(TREES[2])
    assert bench.run("import", "p.db", "c").err == "p.db: 3 sentences, 0 of them new.\n"
    assert bench.text() == HEADER + TREES[0] + TREES[1] + TREES[2].replace("VP", "MOVED")


def test_a_renamed_file_is_the_same_file_and_a_second_one_is_reported(bench):
    bench.load(PENN)
    Path("a.mrg").unlink()
    assert "0 of them new" in bench.load(PENN, name="b.mrg")
    assert bench.show(1)["source"]["name"] == "b.mrg"
    assert "3 added, although another source has the same words" in bench.load(PENN, name="c.mrg")


def test_a_namesake_with_other_trees_is_another_file(bench):
    bench.load(PENN, name="train/a.mrg")
    bench.load(ONE_A_LINE, name="dev/a.mrg")
    assert [bench.show(id)["source"]["name"] for id in (1, 4)] == ["a.mrg", "dev/a.mrg"]


def test_a_text_that_has_grown_says_what_it_does_not_add(bench):
    bench.load("The dog slept.\n", "--tokenize", name="a.txt")
    said = bench.load("The dog slept.\nIt woke.\n", "--tokenize", name="a.txt")
    assert "1 not added, since the project has the same words" in said
    assert bench.show(2)["words"] == ["It", "woke", "."]


def test_the_same_text_again_is_no_news_unless_it_is_read_another_way(bench):
    text = "The dog slept.\nIt woke .\n"
    bench.load(text, name="a.txt")
    about_raw_text, summary = bench.load(text, name="a.txt").splitlines()
    assert "--tokenize" in about_raw_text
    assert summary == "p.db: 2 sentences, 0 of them new."
    assert "1 not added" in bench.load(text, "--tokenize", name="a.txt")
    assert "2 not added" in bench.load(text, name="b.txt")


def test_exported_trees_become_the_source_of_sentences_that_came_as_text(bench):
    bench.load("The dog slept .\nA cat ran .\n", name="a.txt")
    bench.edit(1, "functions", on="NP", functions=["SBJ"])
    exported = bench.text()
    said = bench.load(f"# now the record\n{exported}( (S (X A) (Y cat) (Z ran) (. .)))\n")
    assert "2 sentences, 0 of them new" in said
    assert [bench.show(id)["source"]["name"] for id in (1, 2)] == ["a.mrg", "a.mrg"]
    assert bench.text() == Path("a.mrg").read_text()


def test_a_bad_file_adds_nothing(bench):
    Path("good.mrg").write_text(PENN)
    Path("bad.mrg").write_text("( (S (A a)\n")
    finished = bench.run("import", "p.db", "good.mrg", "bad.mrg")
    assert (finished.status, "bad.mrg:1: the tree is not closed" in finished.err) == (2, True)
    assert not Path("p.db").exists()


def test_a_project_of_format_1_gets_back_what_its_file_had(bench):
    shutil.copy(FORMAT_1, "p.db")
    lines = bench.run("export", "p.db", "--all", "--json").out.splitlines()
    bare = json.loads(lines[2])["tree"]
    whole = bare.replace("(NP (PRP$", "(NP-SBJ (PRP$").replace("(. .)", "(NP (-NONE- *)) (. .)")
    assert "4 sentences, 0 of them new" in bench.load(f"{whole}\n")
    sentence = bench.show(3)
    assert " ".join(sentence["brackets"].split()) == whole
    assert (sentence["status"], sentence["note"]) == ("skipped", "check this")


def export_in_place(bench, folder="."):
    assert bench.run("export", "p.db", "--full", "--all", "-o", folder).status == 0


def test_after_an_export_in_place_each_sides_later_changes_count(bench):
    bench.load(PENN)
    bench.edit(1, "label", on="PP-MNR", label="OURS")
    bench.edit(2, "label", on="NP-TMP", label="OURS")
    export_in_place(bench)
    bench.edit(1, "undo")
    reverted_by_a_colleague = Path("a.mrg").read_text().replace("OURS-TMP", "NP-TMP")
    assert "1 updated from the file" in bench.load(reverted_by_a_colleague)
    assert bench.text() == PENN


def test_an_older_copy_does_not_take_corrections_back(bench):
    bench.load(PENN, name="c/a.mrg")
    bench.edit(1, "label", on="PP-MNR", label="OURS")
    export_in_place(bench, "out")
    bench.run("import", "p.db", "out")
    assert "1 kept as in the project" in bench.run("import", "p.db", "c").err
    assert bench.text() == PENN.replace("PP-MNR", "OURS-MNR")


def test_working_on_a_tree_that_left_its_file_asks_for_a_choice(bench):
    bench.load(PENN)
    bench.load(HEADER + TREES[0] + TREES[1])
    assert bench.edit(3, "accept")["source"]["standing"] == "missing"
    assert "in conflict" in bench.run("export", "p.db", "--full").err


def test_a_folder_is_followed_as_files_come_and_go(bench):
    Path("c/x").mkdir(parents=True)
    Path("c/a.mrg").write_text(TREES[0])
    Path("c/b.mrg").write_text(TREES[1] + TREES[2])
    bench.run("import", "p.db", "c")
    bench.load(ONE_A_LINE, name="c/x/new.mrg")
    Path("c/b.mrg").unlink()
    Path("c/a.mrg").write_text(TREES[0] + TREES[1])
    said = bench.run("import", "p.db", "c").err
    assert ("1 gone from the file" in said, "5 sentences, 0 of them new" in said) == (True, True)
    export_in_place(bench, "out")
    assert sorted(map(str, Path("out").rglob("*.mrg"))) == ["out/a.mrg", "out/x/new.mrg"]


def test_a_file_takes_no_more_work_for_all_the_files_before_it(bench):
    def calls_to_import(folder, files):
        Path(folder).mkdir()
        for number in range(files):
            Path(folder, f"{number}.mrg").write_text(f"( (S (NN {folder}) (CD {number})))")
        with cProfile.Profile() as profile:
            assert bench.run("import", "p.db", folder).status == 0
        return sum(entry.callcount for entry in profile.getstats())

    calls_to_import("a", 1)  # which loads the command
    early, _, late = calls_to_import("b", 50), calls_to_import("c", 200), calls_to_import("d", 50)
    assert late < 2 * early


def test_a_project_that_moves_with_its_files_still_knows_them(bench):
    Path("w").mkdir()
    Path("w/a.mrg").write_text(TREES[2])
    bench.run("import", "w/p.db", "w/a.mrg")
    Path("w").rename("moved")
    Path("moved/a.mrg").write_text(TREES[2].replace("slept", "woke"))
    assert "1 updated" in bench.run("import", "moved/p.db", "moved/a.mrg").err


def test_a_new_id_is_no_conflict_and_the_words_outweigh_it(bench):
    bench.load(ICEPAHC)
    bench.edit(1, "label", on="NP-OB1", label="OURS")
    bench.edit(2, "accept")
    head, last = ICEPAHC.replace(",.1", ",.0").split("( (IP-MAT (CONJ")
    last = "( (IP-MAT (CONJ" + last.replace(",.2", ",.3").replace("N-G", "NS-G")
    changed = f"{head}( (IP-MAT (VBDI kom-koma)) (ID SAGA,.2))\n\n{last}"
    assert "2 updated" in bench.load(changed)
    assert bench.text() == changed.replace("NP-OB1", "OURS-OB1")
    assert [bench.show(id)["status"] for id in (2, 3)] == ["accepted", "open"]
