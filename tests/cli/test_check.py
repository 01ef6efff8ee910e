import json
from contextlib import closing
from pathlib import Path

import pytest
from planted_errors import plant, reattach, relabel
from samples import PENN

from ipp_torch._annotator.project.project import Project
from ipp_torch._treebank.reading.nltk_trees import format_tree


def findings(run, *arguments):
    status, out, err = run("check", *arguments, "--json")
    assert status == 0, err
    return list(map(json.loads, out.splitlines()))


def test_planted_errors_come_first(run, wsj_train):
    trees = [tree.copy(deep=True) for tree in wsj_train[:1000] if len(tree.leaves()) <= 40]
    half = len(trees) // 2
    labels = plant(trees[:half], relabel, 40, seed=0)
    attachments = plant(trees[half:], reattach, 40, seed=0)
    Path("a.mrg").write_text("\n".join(map(format_tree, trees)))
    first = findings(run, "a.mrg", "--top", "300")
    assert [each["doubt"] for each in first] == sorted((x["doubt"] for x in first), reverse=True)
    places = {(x["sentence"], (x["label"], x["start"], x["end"])) for x in first}
    assert len(first) == 300
    assert len({at for at, found in places if found in labels.get(at, ())}) >= 35
    assert len({at for at, found in places if found in attachments.get(at - half, ())}) >= 18


def test_a_tree_is_not_judged_by_its_own_copies(run, demo_train):
    wrong = "(TOP (S (NP (DT The) (NN dog)) (VP (VBD saw) (XP (DT a) (NN cat))) (. .)))"
    Path("a.mrg").write_text("\n".join([wrong] * 10 + list(map(format_tree, demo_train))))
    found = [each for each in findings(run, "a.mrg") if each["label"] == "XP"]
    assert sorted(each["sentence"] for each in found) == list(range(1, 11))
    assert found[0]["alternative"] == {"label": "NP", "start": 3, "end": 5}
    line = "a.mrg:1: XP “a cat” has a label that is rare here, and is likelier to be NP"
    assert line in run("check", "a.mrg").out.splitlines()


def test_rules_need_no_model(run):
    Path("a.mrg").write_text(PENN.replace("NP-SBJ-1", "NP-SBJ").split("( (S\n    (NP-SBJ\n")[0])
    Path("tags").write_text("[phrases]\nS\nNP\nVP\nPP\n[functions]\nSBJ\n")
    Path("never").write_text("# Verbs are not nested.\nVP < VP\n\nJJ < sharp\n")
    status, out, err = run("check", "a.mrg", "--tagset", "tags", "--forbid", "never")
    assert status == 0
    assert out.splitlines() == [
        "a.mrg:3: -NONE- has the index 1, which leads nowhere",
        "a.mrg:3: PP “with a sharp knife” has MNR, outside the tag set",
        "a.mrg:3: VP “was cut with a sharp knife” is forbidden: Verbs are not nested.",
        "a.mrg:3: JJ “sharp” is forbidden: JJ < sharp",
    ]
    assert "a.mrg:3: the sentence has too few others to be compared with" in err


def test_a_bad_forbidden_pattern_is_named_by_its_line(run):
    Path("never").write_text("NP < NP\nVP < (\n")
    status, _, err = run("import", "p.db", "--forbid", "never")
    assert (status, Path("p.db").exists()) == (2, False)
    assert "never:2: the pattern 'VP < (' cannot be read" in err


@pytest.fixture
def project(run):
    Path("a.mrg").write_text("( (S (NP-SBJ (N a)) (VP (V b))))")
    run("import", "p.db", "a.mrg")
    with closing(Project("p.db")) as project:
        project.query("UPDATE sentences SET status = 'accepted'")
        yield project


def store_as_release_0_3_0(project, patterns):
    stored = json.dumps([[pattern, ""] for pattern in patterns])
    project.query("INSERT OR REPLACE INTO settings VALUES ('forbidden', ?)", stored)


def test_patterns_that_an_earlier_release_stored_keep_their_meaning(run, project):
    in_both, tgrep_alone, tregex_alone = "S !> __", "i@/^vp/", "@NP <# N"
    store_as_release_0_3_0(project, [in_both, tgrep_alone, tregex_alone, "tregex: S > __"])
    assert [(each["label"], each["reason"]) for each in findings(run, "p.db")] == [
        ("S", "is forbidden: S !> __"),
        ("VP", "is forbidden: i@/^vp/"),
        ("NP", "is forbidden: @NP <# N"),
        ("S", "is forbidden: tregex: S > __"),
    ]


def test_a_pattern_that_is_stored_now_is_tregex_and_old_dismissals_hold(run, project):
    project.query("INSERT INTO dismissals VALUES (1, 'pattern VP 0 b is forbidden: VP < V', '')")
    store_as_release_0_3_0(project, ["VP < V"])
    assert findings(run, "p.db") == []
    Path("never").write_text("VP < V\nS > __\nS !> __\n")
    run("import", "p.db", "--forbid", "never")
    for flags in [], ["--forbid", "never"]:
        assert [x["reason"] for x in findings(run, "p.db", *flags)] == ["is forbidden: S > __"]


def test_a_sentence_over_the_limits_is_named(run, files):
    assert "and the limit is 12" in run("check", files / "test.mrg", "--max-length", "12").err


def test_the_label_above_an_empty_element_is_held_to_the_tag_set(run):
    Path("a.mrg").write_text("(S (ZZ (-NONE- *)) (V go))")
    Path("tags").write_text("S\nV\n")
    assert (
        run("check", "a.mrg", "--tagset", "tags").out == "a.mrg:1: ZZ has ZZ, outside the tag set\n"
    )
