"""A project with no model, its text, its tag set, and a model that keeps up with it."""

import threading
from contextlib import closing

import pytest
from annotator_client import TREE, constituents, edit, post_edit, reach
from samples import PENN

from ipp_torch import Grammar, Parser, preorder
from ipp_torch._annotator.assistant import assistant, background
from ipp_torch._annotator.assistant.background import ProjectFeed
from ipp_torch._annotator.project.project import Project
from ipp_torch._cli.main import main
from ipp_torch._parsing.predictor import Predictor
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk

TAGSET = (
    "[phrases]\nS a clause\nNP\nVP\n\n[tags]\nDT\nNN a noun\nVBD\n.\n# pound\n[functions]\n-SBJ\n"
)


def add(client, text, **query):
    return client.post("/api/texts", content=text, params=query)


def get(client, id):
    return client.get(f"/api/sentences/{id}").json()


def test_the_first_tree_is_flat_and_teaches_the_second(start):
    client = start([TREE] * 3, model=None)
    flat = get(client, 1)
    assert {(each.label, each.is_tag) for each in constituents(flat)} == {("X", True)}
    assert client.get("/api/sentences/1/alternatives?at=0").json() == {"alternatives": []}
    assert client.get("/api/sentences?order=confidence").json()["total"] == 3
    spanned = edit(client, edit(client, flat, "span", at=0, end=6), "label", at=0, label="NEW")
    assert constituents(spanned)[0] == ("NEW", 0, 6, False)
    accepted = reach(client, 1, TREE)
    assert constituents(get(client, 2)) == preorder(TREE)
    edit(client, accepted, "reopen")
    assert constituents(get(client, 3)) == constituents(flat)


def test_a_sentence_opens_without_the_last_tree_when_learning_is_slow(start, monkeypatch):
    may_learn = threading.Event()
    monkeypatch.setattr(background, "warm_up", lambda _: may_learn.wait(60))
    client = start([TREE] * 3, model=None)
    flat = constituents(get(client, 1))
    reach(client, 1, TREE)
    with monkeypatch.context() as patch:
        patch.setattr(assistant, "_LONG_WAIT", 0.01)
        second = get(client, 2)
    may_learn.set()
    assert constituents(second) == flat
    assert constituents(get(client, 3)) == preorder(TREE)


def test_imported_trees_teach_it_too_with_their_decorations(connect):
    client = connect(model=None, learns=True)
    assert add(client, PENN * 5, name="../x/a.mrg").json()["added"] == list(range(1, 16))
    (id,) = add(client, "The bread was cut with a sharp knife.").json()["added"]
    assert get(client, id)["brackets"].split()[1:] == get(client, 1)["brackets"].split()[1:]
    assert get(client, 1)["source"]["name"] == "a.mrg"


def test_text_keeps_its_file_its_line_and_its_neighbours(connect):
    client = connect(model=None)
    data = "Ça va très bien. L'été\r\nest là.\r\n\r\nDéjà fini.".encode("utf-16")
    assert add(client, data, name="é.txt").json() == {
        "added": [1, 2, 3],
        "known": 0,
        "warnings": [],
    }
    assert add(client, data, name="é.txt").json()["known"] == 3
    found = get(client, 2)
    assert (found["text"], found["source"]["line"]) == ("L'été est là.", 1)
    assert [found[key]["text"] for key in ("previous", "next")] == [
        "Ça va très bien.",
        "Déjà fini.",
    ]
    (warning,) = add(client, "It rained all morning. We stayed at home.", content="text").json()[
        "warnings"
    ]
    assert warning.startswith("the text:1: this line looks like several sentences")
    for refused in " \n", "(S (N a))\n(S (N b)\n", b"\x00\x01\x02":
        assert add(client, refused).status_code == 422
    assert client.get("/api/project").json()["sentences"] == 4


def test_a_closed_tag_set_refuses_other_labels_wherever_they_come_from(start, tmp_path):
    client = start([TREE, TREE], model=None)
    (tmp_path / "tags").write_text(TAGSET)
    assert (
        main(["import", str(tmp_path / "db"), "--tagset", str(tmp_path / "tags"), "--closed"]) == 0
    )
    listed = client.get("/api/project").json()["tagset"]
    assert listed[0] == {"name": "S", "kind": "phrase", "guidance": "a clause"}
    assert [each["name"] for each in listed[-2:]] == ["#", "SBJ"]
    sentence = edit(client, get(client, 1), "correct", at=0, end=6, label="S-SBJ", keep=True)
    for action, fields, name in [
        ("label", {"at": 0, "label": "NN"}, "phrase label 'NN'"),
        ("label", {"at": 0, "label": "S-TMP", "keep": True}, "function tag 'TMP'"),
        ("functions", {"node": 1, "functions": ["TMP"]}, "function tag 'TMP'"),
        ("brackets", {"text": "(S (Q a))"}, "tag 'Q'"),
        ("accept", {}, "tag 'X', which is at “The”"),
    ]:
        refused = post_edit(client, sentence, action, confirm=True, **fields).json()
        assert refused["code"] == "outside_tagset"
        assert name in refused["error"]
    assert reach(client, 2, TREE)["status"] == "accepted"

    assert main(["import", str(tmp_path / "db"), "--tagset", str(tmp_path / "tags")]) == 0
    assert post_edit(client, sentence, "label", at=0, label="Q").json()["code"] == "new_label"
    edit(client, sentence, "label", at=0, label="Q", confirm=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("NP a\nNP b", "tags:2: NP is there already, on line 1"),
        ("[phrase]", "tags:1: [phrase] is not a heading"),
        ("S\n(NP) a", "tags:2: '(NP)' cannot be a label"),
        ("NP,noun phrase", "tags:1: 'NP,noun': put a space or a tab"),
    ],
)
def test_a_bad_tag_set_is_explained(tmp_path, capsys, text, cause):
    (tmp_path / "tags").write_text(text)
    assert main(["import", str(tmp_path / "db"), "--tagset", str(tmp_path / "tags")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "db").exists()


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_taking_trees_back_gives_the_grammar_that_never_saw_them(demo_train, preset):
    chain = TREE.fromstring("(TOP (A (B (C (D (E (F (G zork))))))))")
    counts = Grammar.from_trees([*demo_train, chain], preset=preset)._counts
    counts.subtract(counts.of(corpus_from_nltk([chain, *demo_train[:40]])))
    found = Grammar(*counts.estimate(), counts)._to_arrays()
    expected = Grammar.from_trees(demo_train[40:], preset=preset)._to_arrays()
    assert {name: each.tobytes() for name, each in found.items()} == {
        name: each.tobytes() for name, each in expected.items()
    }


def test_with_a_large_grammar_the_next_sentence_is_ready_and_waits_for_no_learning(
    start, demo_train, model, monkeypatch
):
    monkeypatch.setattr(assistant, "_RULES_OF_A_SMALL_GRAMMAR", 0)
    client, made_by, may_learn = start(demo_train[:2]), [], threading.Event()
    real = Predictor.__init__

    def noting(self, engine, words):
        made_by.append((words, threading.current_thread().name))
        real(self, engine, words)

    monkeypatch.setattr(Predictor, "__init__", noting)
    first = get(client, 1)
    monkeypatch.setattr(
        background.ProjectLearner, "_update", lambda _: made_by.append(may_learn.wait(20))
    )
    edit(client, first, "accept")
    second, charts = get(client, 2), list(made_by)
    may_learn.set()
    assert constituents(second) == Parser.load(model).interact(second["words"]).constituents
    assert [words for words, _ in charts] == [first["words"], second["words"]]
    assert charts[1][1].startswith("ThreadPoolExecutor")


def test_a_rewrite_by_another_program_is_learnt_before_the_next_proposal(start, tmp_path):
    client = start([TREE, TREE[0, 1], TREE[0, 0]], model=None)
    reach(client, 1, TREE)
    assert "NP" in client.get("/api/sentences/2").json()["brackets"]
    (tmp_path / "script").write_text("NP\n\nrelabel match SN\n")
    assert main(["rewrite", str(tmp_path / "script"), str(tmp_path / "db"), "--apply"]) == 0
    proposal = client.get("/api/sentences/3").json()["brackets"]
    assert ("SN" in proposal, "NP" in proposal) == (True, False)


def test_a_feed_gives_each_change_once_and_nothing_for_a_note(start, tmp_path):
    client = start([TREE], model=None)
    accepted = reach(client, 1, TREE)
    with closing(Project(tmp_path / "db")) as project:
        feed = ProjectFeed(project, with_imported=False)
        (tree,), removed = feed.changes()
        assert (tree.constituents, removed) == (preorder(TREE), [])
        noted = edit(client, accepted, "note", note="Checked.")
        assert feed.changes() == ([], [])
        edit(client, noted, "reopen")
        assert feed.changes() == ([], [tree])
