import json
import sqlite3
import time
from contextlib import closing

import pytest
from annotator_client import TREE, constituents, edit, post_edit, reach
from nltk import Tree

from ipp_torch import InputError, Parser, preorder, read_treebank, simulate
from ipp_torch._annotator.project.project import Project


@pytest.fixture
def sentence(client):
    sentence = client.get("/api/sentences/1").json()
    assert constituents(sentence) == preorder(TREE)
    return sentence


@pytest.mark.parametrize("keep", [False, True])
def test_wsj_takes_as_many_corrections_as_are_simulated(
    start, wsj_grammar, wsj_test, some_of, tmp_path, keep
):
    parser, wsj_test = Parser(wsj_grammar), some_of(wsj_test[keep::2])
    parser.save(tmp_path / "wsj")
    client = start(wsj_test, model=tmp_path / "wsj", learns=False)
    corrections = [
        reach(client, id, tree, keep=keep)["corrections"] for id, tree in enumerate(wsj_test, 1)
    ]
    assert corrections == [simulate(parser, [tree]).corrections for tree in wsj_test]
    (tmp_path / "export").write_text(client.get("/api/export").text)
    assert read_treebank(tmp_path / "export") == wsj_test


def test_with_learning_it_takes_as_many_as_are_simulated_online(start, model, demo_test):
    client = start(demo_test)
    corrections = sum(
        reach(client, id, tree)["corrections"] for id, tree in enumerate(demo_test, 1)
    )
    assert corrections == simulate(Parser.load(model), demo_test, online=True).corrections


def test_the_model_knows_accepted_trees_after_a_restart_but_not_reopened_ones(start):
    def proposal(client):
        added = client.post("/api/sentences", json={"text": "zork zork"}).json()
        client.post(f"/api/sentences/{added['id']}/edits", json={"version": 0, "action": "accept"})
        edit(client, added | {"version": 1}, "reopen")
        return constituents(added)

    gold = Tree.fromstring("(TOP (NEW (Z zork) (Z zork)))")
    client = start([gold] * 3)
    accepted = [reach(client, id, gold) for id in (1, 2, 3)]
    restarted = start([gold] * 3)
    assert proposal(restarted) == preorder(gold)
    for each in accepted:
        edit(restarted, each, "reopen")
    assert "NEW" not in [each.label for each in proposal(restarted)]


def test_dragging_validates_the_prefix_and_leaves_the_label_to_the_parser(client, sentence):
    changed = edit(client, edit(client, sentence, "delete", at=4), "span", at=4, end=5)
    assert (constituents(changed), changed["validated"]) == (preorder(TREE), 4)
    confidence = [each["confidence"] for each in changed["constituents"]]
    assert confidence[:4] == [1, 1, 1, 1]
    assert 0.5 < confidence[4] < 1


def test_a_unary_node_is_inserted_and_deleted(client, sentence):
    inserted = edit(client, sentence, "insert", at=1, label="S")
    assert constituents(inserted)[1:3] == [("S", 0, 2, False), ("NP", 0, 2, False)]
    assert constituents(edit(client, inserted, "delete", at=1)) == preorder(TREE)


def test_a_new_label_needs_a_confirmation(client, sentence):
    assert post_edit(client, sentence, "label", at=1, label='<b>"').json()["code"] == "new_label"
    changed = edit(client, sentence, "label", at=1, label='<b>"', confirm=True)
    assert (constituents(changed)[1], changed["validated"]) == (('<b>"', 0, 2, False), 2)


def test_undo_and_redo_give_back_the_same_trees(client, sentence):
    first = edit(client, sentence, "label", at=1, label="ADVP", seconds=1.5, annotator="first")
    second = edit(client, first, "words", text="The dog saw it .", seconds=2)
    undone = edit(client, edit(client, second, "undo"), "undo")
    assert (undone["constituents"], undone["can_undo"]) == (sentence["constituents"], False)
    redone = edit(client, undone, "redo")
    assert (redone["constituents"], redone["corrections"]) == (first["constituents"], 1)
    assert (redone["seconds"], edit(client, redone, "delete", at=0)["can_redo"]) == (3.5, False)


def test_fixing_a_token_keeps_what_was_validated(client, sentence):
    labelled = edit(client, sentence, "label", at=1, label="ADVP")
    fixed = edit(client, labelled, "words", text="The dog saw a c(a)t .")
    assert (fixed["words"][4], constituents(fixed)[1].label) == ("c-LRB-a-RRB-t", "ADVP")


def test_alternatives_can_be_taken_as_they_come(client, sentence):
    best, second, *_ = client.get("/api/sentences/1/alternatives?at=4").json()["alternatives"]
    assert 0.5 > best["probability"] >= second["probability"] > 0
    changed = edit(
        client, sentence, "correct", at=4, **{k: best[k] for k in ("label", "end", "is_tag")}
    )
    assert constituents(changed)[4] == (best["label"], 2, best["end"], best["is_tag"])


def test_a_tree_under_review_keeps_what_still_fits(start):
    tree = Tree.fromstring("(TOP (A (B (DT The) (NN dog) (VBD saw)) (C (DT a) (NN cat))))")
    client = start([tree], review=True)
    sentence = client.get("/api/sentences/1").json()
    assert sentence["constituents"][0]["confidence"] < 0.5  # The model has no such label.
    relabelled = edit(client, sentence, "label", at=0, label="S")
    assert constituents(relabelled) == [("S", 0, 5, False), *preorder(tree)[1:]]
    assert ("VP", 2, 5, False) in constituents(
        edit(client, edit(client, relabelled, "span", at=1, end=4), "span", at=1, end=2)
    )


@pytest.mark.parametrize(
    ("action", "fields", "status", "cause"),
    [
        ("span", {"at": 2, "end": 4}, 422, "past the end of its parent, NP[0:2]"),
        ("span", {"at": 1, "end": 0}, 422, "not a span of a sentence of 6 words"),
        ("span", {"at": 1}, 422, "needs 'end'"),
        ("delete", {"at": 2}, 422, "every word needs one"),
        ("delete", {"at": -1}, 422, "no constituent at position -1"),
        ("label", {"at": 1, "label": "A (B", "confirm": True}, 422, "cannot be a label"),
        ("label", {"at": 1, "label": "NP=2", "confirm": True}, 422, "would not read it back"),
        ("label", {"at": 1, "label": "NP-SBJ"}, 422, "--keep-function-tags"),
        ("words", {"text": " "}, 422, "one or more words"),
        ("words", {"text": "a " * 501}, 422, "501 words, and the limit is 500"),
        ("undo", {}, 422, "nothing to undo"),
        ("reopen", {}, 422, "is open"),
        ("dance", {}, 422, "'action'"),
        ("accept", {"version": 7}, 409, "Someone else has changed"),
    ],
)
def test_a_refused_edit_is_explained_and_changes_nothing(
    client, sentence, action, fields, status, cause
):
    response = post_edit(client, sentence, action, **fields)
    assert (response.status_code, cause in response.json()["error"]) == (status, True), (
        response.text
    )
    assert client.get("/api/sentences/1").json() == sentence


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"action": "delete", "at": 1, "kep": True}, "No action has a field 'kep'"),
        ({"action": "delete", "at": None}, "'at': Input should be a valid integer"),
        ({"action": "functions", "node": 1, "functions": [1]}, "'functions': Input should be"),
        ({"action": "functions", "node": 1, "functions": ["\ud800"]}, "'functions': Input"),
        ({"action": "accept", "label": "\ud800"}, "'label': Input should be"),
        ({"action": "accept", "label": {}}, "'label': Input should be"),
        ({"action": "accept", "\ud800": 1}, ""),
        ({"action": "\ud800"}, ""),
        ({"action": ["accept"]}, "'action'"),
        ({}, "'action'"),
    ],
)
def test_a_malformed_edit_is_invalid(client, sentence, fields, cause):
    body = json.dumps({"version": 0} | fields)
    headers = {"content-type": "application/json"}
    answer = client.post("/api/sentences/1/edits", content=body, headers=headers).json()
    assert (answer["code"], cause in answer["error"]) == ("invalid", True), answer


def test_fields_of_other_actions_are_ignored_but_stay_in_the_history(client, sentence):
    sent = {"keep": True, "at": 1, "label": "VP", "text": None, "functions": ["SBJ"]}
    assert constituents(edit(client, sentence, "accept", **sent)) == preorder(TREE)
    (logged,) = client.get("/api/sentences/1/history").json()["edits"]
    assert json.dumps({key: logged[key] for key in sent}) == json.dumps(sent)


def test_the_list_shows_progress_and_puts_the_least_confident_first(start):
    strange = Tree.fromstring("(TOP (X zork) (X the) (X blick) (X of) (X and))")
    client = start([TREE, TREE, strange, TREE])
    edit(client, client.get("/api/sentences/1").json(), "skip", note="'; --", annotator="first")
    reach(client, 4, TREE)
    assert client.get("/api/project").json().items() >= {"accepted": 1, "skipped": 1}.items()
    (skipped,) = client.get("/api/sentences?status=skipped").json()["sentences"]
    assert (skipped["note"], skipped["annotator"]) == ("'; --", "first")
    for _ in range(600):
        if not (listing := client.get("/api/sentences?order=confidence").json())["unranked"]:
            break
        time.sleep(0.1)
    assert [each["id"] for each in listing["sentences"]] == [3, 2, 1, 4]
    assert [client.get(f"/api/next?after={id}").json()["id"] for id in (0, 2, 3)] == [2, 3, 2]
    assert json.loads(client.get("/api/export?format=jsonl").text)["id"] == 4


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "localhost:1", "origin": "http://localhost:1"}, 200),
        ({"host": "[::1]:8765"}, 200),
        ({"host": "lab.example"}, 200),
        ({"origin": "http://elsewhere.example"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
    ],
)
def test_only_the_servers_own_pages_get_in(client, headers, status):
    assert client.post("/api/sentences", json={"text": "Hi"}, headers=headers).status_code == status


@pytest.mark.parametrize("host", ["127.0.0.1:8765", "localhost", "lab.example"])
def test_a_token_is_checked_whatever_the_host(client, host):
    for given, status in ("", 401), ("Bearer wrong", 401), ("Bearer secret", 200):
        headers = {"host": host, "authorization": given}
        assert client.get("/api/export", headers=headers).status_code == status


def test_no_route_answers_without_the_token(client):
    routes = client.get("/api/openapi.json").json()["paths"]
    del client.headers["authorization"]
    statuses = {
        client.request(method, path.format(id=1)).status_code
        for path, methods in routes.items()
        for method in methods
    }
    assert statuses == {401}


def test_requests_are_limited_in_size(client):
    assert client.post("/api/sentences", json={"text": "a" * 2**16}).status_code == 413
    assert client.post("/api/sentences", content=iter([b"{}"])).status_code == 411


def test_other_files_are_not_taken_for_projects(model, tmp_path):
    with pytest.raises(InputError, match="cannot open this as an annotation project"):
        Project(model, create=True)
    with pytest.raises(InputError, match="no such project"):
        Project(tmp_path / "missing")
    Project(tmp_path / "newer", create=True).close()
    for name, sql, cause in [
        ("newer", "PRAGMA user_version = 9", "version 9.*upgrade"),
        ("foreign", "CREATE TABLE theirs (x)", "not an annotation project"),
    ]:
        with closing(sqlite3.connect(tmp_path / name)) as connection:
            connection.execute(sql)
        with pytest.raises(InputError, match=cause):
            Project(tmp_path / name, create=True)


def test_a_sentence_over_the_limits_can_be_skipped_or_shortened(start):
    client = start([Tree("TOP", [Tree("NN", ["dog"])] * 501)])
    sentence = client.get("/api/sentences/1").json()
    assert len(sentence["words"]) == len(sentence["constituents"]) == 501
    for action in "accept", "delete":
        assert "501 words" in post_edit(client, sentence, action, at=0).json()["error"]
    reopened = edit(client, edit(client, sentence, "skip", note="long"), "reopen")
    shortened = edit(client, reopened, "words", text=" ".join(TREE.leaves()))
    assert (constituents(shortened), shortened["note"]) == (preorder(TREE), "long")


def test_a_file_that_has_grown_adds_only_its_new_sentences(start, demo_test):
    client = start([TREE, demo_test[0]])
    edit(client, client.get("/api/sentences/1").json(), "words", text="Changed")
    listing = start([TREE, demo_test[1], TREE, demo_test[0]]).get("/api/sentences").json()
    texts = [" ".join(tree.leaves()) for tree in (demo_test[0], demo_test[1], TREE)]
    assert [each["text"] for each in listing["sentences"]] == ["Changed", *texts]
