"""Handing sentences out, taking the work back, and reviewing it."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from annotator_client import edit, post_edit
from samples import PENN

from ipp_torch._cli.main import main

NOUNS = ["dog", "cat", "man", "park", "hill", "house", "bird", "fish", "tree"]


def tree_of(words, label="NP"):
    return f"(TOP ({label} {' '.join(f'(NN {word})' for word in words)}))"


@pytest.fixture
def team(tmp_path, monkeypatch, capsys, connect):
    """A project `m.db` of nine sentences of four words."""
    monkeypatch.chdir(tmp_path)

    class Team:
        def run(self, command, status=0):
            assert main(command.split()) == status, capsys.readouterr().err
            out, err = capsys.readouterr()
            return out + err if "export" not in command and "--json" not in command else out

        def json(self, command):
            return [json.loads(line) for line in self.run(f"{command} --json").splitlines()]

        def open(self, db, name):
            return Desk(connect(Path(db).resolve()), name)

        def accepted(self):
            return [(x["tree"], x["annotator"]) for x in self.json("export m.db")]

    Path("text").write_text("".join(f"the {noun} sees it\n" for noun in NOUNS))
    Team().run("import m.db text")
    return Team()


class Desk:
    def __init__(self, client, name):
        self.client, self.name = client, name

    def show(self, id):
        return self.client.get(f"/api/sentences/{id}").json()

    def do(self, id, action, **fields):
        fields |= {"annotator": self.name, "seconds": 1, "confirm": True}
        return edit(self.client, self.show(id), action, **fields)

    def finish(self, id, label="NP"):
        self.do(id, "brackets", text=tree_of(self.show(id)["words"], label))
        self.do(id, "accept")

    def listed(self, **query):
        return self.client.get("/api/sentences", params=query).json()["sentences"]

    def ids(self, **query):
        return [each["id"] for each in self.listed(**query)]

    def texts(self, **query):
        return [each["text"] for each in self.listed(**query)]


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return list(connection.iterdump())


def test_three_people_from_handing_out_to_export(team):
    Path("tags").write_text("NP\nS\nNN\n")
    team.run("import m.db --tagset tags")
    team.run("assign m.db --to ana ben cy --overlap 0.34 -o one")
    ana, ben, cy = (team.open(f"one/{name}.db", name) for name in ("ana", "ben", "cy"))
    shares = [[NOUNS.index(text.split()[1]) for text in each.texts()] for each in (ana, ben, cy)]
    assert shares == [[0, 1, 2, 3], [3, 4, 5, 6], [0, 6, 7, 8]]
    assert len(ana.client.get("/api/project").json()["tagset"]) == 3
    assert "not handed to you" in post_edit(cy.client, cy.show(1), "merge").json()["error"]
    (progress,) = team.json("progress m.db")
    assert [each["sentences"] for each in progress["assigned"]] == [4, 4, 4]

    ana.do(2, "split", start=2)
    ana.do(3, "note", note="Odd.")
    for id in range(1, 6):
        ana.finish(id)
    ben.do(2, "merge")
    ben.finish(1, "S")
    ben.finish(2)
    cy.name = ""
    cy.finish(1)
    cy.finish(2)
    team.run("import m.db one/ana.db one/ben.db one/cy.db")
    before = dump("m.db")
    team.run("import m.db one/cy.db one/ben.db one/ana.db")
    assert dump("m.db") == before
    (progress,) = team.json("progress m.db")
    keys = "sentences", "accepted", "conflicts", "deleted", "assigned"
    assert [progress[key] for key in keys] == [9, 6, 1, 1, []]
    people = {x["annotator"]: (x["seconds"], x["corrections"]) for x in progress["people"]}
    assert people == {"ana": (12, 5), "ben": (5, 2), "cy": (4, 2)}
    (agreement,) = team.json("agree m.db")
    assert [list(each.values()) for each in agreement["people"]] == [
        ["ana", "ben", 1, 0],
        ["ana", "cy", 1, 1],
    ]

    rita = team.open("m.db", "rita")
    assert rita.ids(status="conflict") == [4]
    (difference,) = rita.show(4)["differences"]
    assert (difference["a"]["name"], difference["b"]["name"]) == ("ana", "ben")
    rita.do(4, "take", difference=0, reading="b")
    rita.do(4, "accept")
    assert [(x["annotator"], x["note"]) for x in rita.show(3)["notes"]] == [("ana", "Odd.")]
    rita.do(3, "send_back", note="It is a clause.")
    team.run("assign m.db --to ben ana -o two")
    assert rita.show(3)["assigned_to"] == ["ana"]
    ana, ben = (team.open(f"two/{name}.db", name) for name in ("ana", "ben"))
    assert ana.show(1)["note"] == "It is a clause."
    ana.finish(1, "S")
    ana.finish(2)
    ben.finish(1)
    team.run("import m.db two/ana.db two/ben.db one/ana.db")
    assert team.accepted() == (
        expected := [
            (tree_of(words.split(), label), name)
            for words, label, name in [
                ("the dog sees it", "NP", "cy"),
                ("the cat", "NP", "ana"),
                ("sees it", "NP", "ana"),
                ("the man sees it", "S", "ana"),
                ("the park sees it", "S", "rita"),
                ("the hill sees it the house sees it", "NP", "ben"),
                ("the bird sees it", "NP", "cy"),
                ("the fish sees it", "NP", "ben"),
                ("the tree sees it", "NP", "ana"),
            ]
        ]
    )
    for id in rita.ids(status="unreviewed", by="ana")[:3]:
        rita.do(id, "review")
    reviewed = team.json("export m.db --reviewed")
    assert [(x["tree"], x["annotator"]) for x in reviewed] == expected[:3]


@pytest.mark.parametrize("order", ["a.db b.db", "b.db a.db"])
@pytest.mark.parametrize("change", ["split", "merge", "words"])
def test_two_divisions_of_a_passage_both_arrive(team, change, order):
    team.run("assign m.db --to a b --overlap 1 -o .")
    a, b = team.open("a.db", "a"), team.open("b.db", "b")
    a.do(1, change, **{"split": {"start": 2}, "words": {"text": "a dog"}}.get(change, {}))
    versions = []
    for desk in a, b:
        for id in desk.ids()[:-7]:
            desk.finish(id)
        versions.append(desk.texts()[:-7])
    team.run(f"import m.db {order}")
    before = dump("m.db")
    team.run(f"import m.db {order}")
    assert dump("m.db") == before
    rita = team.open("m.db", "rita")
    disputed = rita.listed(status="conflict")
    for name, own, other in ("a", *versions), ("b", *versions[::-1]):
        assert [x["text"] for x in disputed if x["annotator"] == name] == [
            text for text in own if text not in other
        ]
    for each in disputed:
        rita.do(each["id"], "accept" if each["annotator"] == "a" else "discard")
    assert (rita.texts(), rita.ids(status="conflict")) == (a.texts(), [])


@pytest.mark.parametrize("id", [1, 2])
def test_both_versions_of_a_merged_passage_have_all_its_words(team, id):
    team.run("assign m.db --to a -o .")
    a, rita = team.open("a.db", "a"), team.open("m.db", "rita")
    rita.do(1, "merge")
    rita.finish(1)
    for label in "NP", "S":
        a.finish(id, label)
        team.run("import m.db a.db")
        assert rita.texts(status="conflict") == [" ".join(a.texts()[:2]), *a.texts()[:2]]
        a.do(id, "reopen")


def test_an_adjudication_outlasts_another_accept_of_the_same_tree(team):
    team.run("assign m.db --to a b --overlap 1 -o .")
    team.open("a.db", "a").finish(1)
    (b := team.open("b.db", "b")).finish(1, "S")
    team.run("import m.db a.db b.db")
    team.open("m.db", "rita").do(1, "accept")
    b.do(1, "reopen")
    b.do(1, "accept")
    team.run("import m.db b.db")
    assert [(tree[6], name) for tree, name in team.accepted()] == [("N", "rita")]


def test_a_part_fits_a_backup_from_before_it_was_made(team):
    team.open("m.db", "rita").do(1, "split", start=2)
    team.run("backup m.db old.db")
    team.run("assign m.db --to a -o .")
    (a := team.open("a.db", "a")).finish(2)
    team.run("import old.db a.db")
    old = team.open("old.db", "rita")
    assert (old.texts(), old.texts(status="accepted")) == (a.texts(), ["sees it"])


def test_an_export_comes_back_to_the_sentence_that_it_was_of(team):
    ana = team.open("m.db", "ana")
    ana.client.post("/api/sentences", json={"text": "the dog sees it"})
    ana.finish(10)
    Path("out.mrg").write_text(team.run("export m.db").replace("NP", "DP"))
    team.run("import m.db out.mrg")
    assert team.run("export m.db") == Path("out.mrg").read_text()


def test_the_same_split_by_two_people_is_one(team):
    team.run("assign m.db --to a b --overlap 1 -o .")
    for name in "ab":
        desk = team.open(f"{name}.db", name)
        desk.do(1, "split", start=2)
        desk.finish(1)
        desk.finish(10, "NP" if name == "a" else "S")
    team.run("import m.db a.db b.db")
    rita = team.open("m.db", "rita")
    assert (rita.texts(), rita.texts(status="conflict")) == (desk.texts(), ["sees it"])


def test_work_goes_on_after_an_import(team):
    team.run("assign m.db --to a -o .")
    a, rita = team.open("a.db", "a"), team.open("m.db", "rita")
    a.finish(1)
    a.do(2, "split", start=2)
    a.do(3, "label", at=0, label="SBAR")
    rita.finish(3)
    assert "1 kept as they are here" in team.run("import m.db a.db")
    rita.do(1, "review")
    a.do(1, "reopen")
    a.finish(1, "S")
    a.do(2, "undo")
    a.client.post("/api/sentences", json={"text": "the dog sees it"})
    team.run("import m.db a.db")
    assert rita.texts() == a.texts()
    assert [(tree[6], name) for tree, name in team.accepted()] == [("S", "a"), ("N", "rita")]
    assert rita.ids(status="reviewed") == rita.ids(status="deleted") == []
    assert rita.show(1)["contributors"][0] == {"annotator": "a", "corrections": 2, "seconds": 5}


def test_files_of_trees_come_back_in_their_layout(team):
    Path("a.mrg").write_text(PENN)
    team.run("import t.db a.mrg")
    team.run("assign t.db --to a b -o .")
    shutil.copy("t.db", "alone.db")
    for db in "a.db", "alone.db":
        desk = team.open(db, "a")
        desk.do(1, "label", at=1, label="XP", keep=True)
        desk.do(1, "split", start=2)
    team.run("import t.db a.db b.db")
    exported = team.run("export t.db --full --all")
    assert PENN != exported == team.run("export alone.db --full --all")


def test_a_plain_copy_and_a_new_project_take_work_too(team):
    team.open("m.db", "rita").finish(1)
    team.run("backup m.db copy.db")
    team.open("copy.db", "a").finish(2)
    team.open("m.db", "rita").finish(3)
    team.run("import m.db copy.db")
    assert [name for _, name in team.accepted()] == ["rita", "a", "rita"]
    team.run("import new.db m.db")
    assert team.json("export new.db") == team.json("export m.db")
    assert "has work that copy.db lacks" in team.run("backup copy.db m.db", status=2)
    assert "not an annotation project" in team.run("backup m.db text", status=2)


def test_a_part_that_has_not_come_back_is_never_replaced(team):
    team.run("assign m.db --to a -o .")
    assert "--again" in team.run("assign m.db --to b -o other", status=2)
    team.open("a.db", "a").finish(1)
    assert "not come back" in team.run("assign m.db --to a --again -o .", status=2)
    team.run("import m.db a.db")
    assert "a.db: 8 sentences" in team.run("assign m.db --to a -o .")
    for bad in "../a", "a A", "a --overlap 0.5", "a b --overlap 10", "m --again":
        team.run(f"assign m.db --to {bad} -o .", status=2)


def test_review_filters_and_history(team):
    ana, rita = team.open("m.db", "ana"), team.open("m.db", "rita")
    ana.finish(1)
    refusal = post_edit(ana.client, ana.show(1), "review", annotator="ana").json()
    assert "your own work" in refusal["error"]
    assert rita.do(1, "review")["review"] == "reviewed"
    assert ana.do(1, "reopen")["review"] == ""
    ana.finish(1, "S")
    assert ana.ids(by="ana", since="2000-01-01", before="9000-01-01T00:00+02:00") == [1]
    assert ana.ids(by="ben") == ana.ids(before="2000-01-01") == ana.ids(since="9000-01-01") == []

    def changes():
        edits = ana.client.get("/api/sentences/1/history?trees=true").json()["edits"]
        return [(x["before"], x["after"]) for x in edits if x["after"]]

    (_, first), (before, after) = changes()
    assert (first == before, before["can_restore"], after["can_restore"]) == (True, True, False)
    ana.do(1, "reopen")
    assert ana.do(1, "brackets", text=before["brackets"])["constituents"][0]["label"] == "NP"
    ana.do(1, "split", start=2)
    assert not any(before["can_restore"] for before, _ in changes())


@pytest.mark.parametrize("flags", ["", "--full"])
def test_an_export_that_was_changed_comes_back_without_conflict(team, flags):
    ana = team.open("m.db", "ana")
    for id in 1, 2, 3, 4:
        ana.finish(id, {2: "NP-SBJ", 4: "S-TPC"}.get(id, "NP"))
    for old, new in ("NP", "DP"), ("DP", "XP"):
        Path(old).mkdir()
        Path(old, "out.mrg").write_text(team.run(f"export m.db {flags}").replace(old, new))
        if old == "NP":
            ana.do(3, "reopen")
            ana.finish(3, "VP")
            team.run("export m.db")
        team.run(f"import m.db {old}/out.mrg")
        labels = [ana.show(id)["nodes"][1]["label"] for id in (1, 2, 3, 4)]
        assert labels == [new, f"{new}-SBJ", "VP", "S-TPC"]
        assert ana.ids(status="conflict") == [3] * (old == "NP")
        team.run(f"import m.db {old}/out.mrg --prefer project")


def test_a_reviewers_note_does_not_make_the_tree_theirs(team):
    ana, rita = team.open("m.db", "ana"), team.open("m.db", "rita")
    ana.finish(1)
    rita.do(1, "note", note="Is this a clause?")
    rita.do(1, "send_back", note="It is.")
    team.run("assign m.db --to rita ana -o .")
    assert team.open("ana.db", "ana").show(1)["note"] == "It is."
    ana.finish(1, "S")
    refused = post_edit(ana.client, ana.show(1), "review", annotator="ana")
    assert "your own work" in refused.json()["error"]
    assert rita.do(1, "review")["review"] == "reviewed"


def test_a_conflict_names_those_who_accepted(team):
    team.run("assign m.db --to ana -o .")
    team.open("ana.db", "ana").finish(1)
    team.open("ana.db", "cy").do(1, "note", note="Seen.")
    team.open("m.db", "ben").finish(1, "S")
    (rita := team.open("m.db", "rita")).do(1, "note", note="Seen too.")
    team.run("import m.db ana.db")
    (difference,) = rita.show(1)["differences"]
    assert (difference["a"]["name"], difference["b"]["name"]) == ("ben", "ana")


def test_a_search_has_the_head_rules_of_its_project(team):
    Path("heads").write_text("NP left NN\n")
    team.open("m.db", "ana").finish(1)
    pattern = "tregex:NP<#(NN<the)"
    assert team.json(f"search {pattern} m.db") == []
    team.run("import m.db --heads heads")
    assert len(team.json(f"search {pattern} m.db")) == 1
