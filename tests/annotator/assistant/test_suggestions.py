"""Proposed decorations follow the tree, and what a person has decided stays."""

import time

import pytest
from annotator_client import edit, node, one_line, position, post_edit, whole_export

from ipp_torch._models.decorations.enricher import Enricher

WORDS = "The bread was cut with a sharp knife .\n"
SHAPE = (
    "(TOP (S (NP{} (DT The) (NN bread)) (VP (VBD was) (VP (VBN cut){} (PP{} (IN with)"
    " (NP (DT a) (JJ sharp) (NN knife))))) (. .)))"
)
TRACE = " (NP (-NONE- *-1))"
WHOLE = SHAPE.format("-SBJ-1", TRACE, "-MNR")


@pytest.fixture
def client(start, full_model):
    return start(WORDS * 9, model=full_model)


@pytest.fixture
def sentence(client):
    return client.get("/api/sentences/1").json()


def proposed(sentence):
    return [each["label"] for each in sentence["nodes"] if each["proposed"]]


def alternatives(client, number):
    return client.get(f"/api/sentences/1/decorations?node={number}").json()["alternatives"]


def after_another_edit(client, sentence):
    """One that has the rest of the tree predicted again, and the decorations with it."""
    return edit(client, sentence, "label", at=position(sentence, "DT"), label="DT", keep=True)


def test_a_new_sentence_comes_whole_with_its_confidences(sentence):
    assert one_line(sentence) == WHOLE
    assert proposed(sentence) == ["NP-SBJ-1", "NP", "-NONE-", "PP-MNR"]
    assert [link["proposed"] for link in sentence["links"]] == [True]
    for label in "NP-SBJ-1", "NP", "PP-MNR":
        assert 0.5 < sentence["nodes"][node(sentence, label)]["decoration_confidence"] < 1
    assert not any(each["fixed"] for each in sentence["constituents"])


def test_proposals_follow_the_bare_tree_and_are_never_reported_as_lost(client, sentence):
    active = edit(client, sentence, "label", at=position(sentence, "VBN"), label="JJ", keep=True)
    flat = edit(client, active, "delete", at=position(active, "PP-MNR"), alone=True)
    assert (active["removed"], flat["removed"]) == ([], [])
    assert "*" not in flat["brackets"]
    assert "-1" not in flat["brackets"]
    assert "MNR" not in flat["brackets"]


@pytest.mark.parametrize(
    ("label", "action", "fields", "expected"),
    [
        ("PP-MNR", "functions", {"functions": []}, ("-SBJ-1", TRACE, "")),
        ("NP-SBJ-1", "functions", {"functions": ["X"]}, ("-X-1", TRACE, "-MNR")),
        ("NP", "functions", {"functions": ["X"]}, ("-SBJ-1", TRACE.replace("NP", "NP-X"), "-MNR")),
        ("NP", "remove", {}, ("-SBJ", "", "-MNR")),
        ("-NONE-", "remove", {}, ("-SBJ", "", "-MNR")),
        ("NP", "unlink", {}, ("-SBJ", " (NP (-NONE- *))", "-MNR")),
        ("NP-SBJ-1", "unlink", {}, ("-SBJ", " (NP (-NONE- *))", "-MNR")),
        ("-NONE-", "rename", {"text": "*X*-1"}, ("-SBJ-1", " (NP (-NONE- *X*-1))", "-MNR")),
        (
            "VBN",
            "empty",
            {"side": "after", "text": "0"},
            ("-SBJ-1", f" (-NONE- 0){TRACE}", "-MNR"),
        ),
    ],
)
def test_what_a_person_set_or_removed_stays_so(client, sentence, label, action, fields, expected):
    changed = edit(client, sentence, action, node=node(sentence, label), **fields)
    assert one_line(changed) == SHAPE.format(*expected)
    assert one_line(after_another_edit(client, changed)) == one_line(changed)


def test_a_moved_or_removed_element_does_not_come_back_when_the_words_change(client, sentence):
    moved = edit(client, sentence, "shift", node=node(sentence, "NP"), side="before")
    assert one_line(moved).count("*") == 1
    assert "*)) (VBN cut)" in one_line(moved).replace("-1", "")
    gone = edit(client, edit(client, moved, "undo"), "remove", node=node(sentence, "NP"))
    longer = edit(client, gone, "words", text=WORDS.replace("The", "The sharp"), keep=True)
    assert "(VBN cut) (PP-MNR" in one_line(longer)


def test_a_persons_link_replaces_the_proposed_one(client, sentence):
    knife = node(sentence, "NP", 1)
    linked = edit(client, sentence, "link", node=node(sentence, "NP"), to=knife)
    expected = SHAPE.format("-SBJ", TRACE, "-MNR").replace("(NP (DT a", "(NP-1 (DT a")
    assert one_line(after_another_edit(client, linked)) == expected
    assert [link["proposed"] for link in linked["links"]] == [False]


def test_confirming_changes_nothing_but_ends_the_doubt(client, sentence):
    for label in "NP", "PP-MNR":
        sentence = edit(client, sentence, "confirm", node=node(sentence, label))
        assert sentence["nodes"][node(sentence, label)]["decoration_confidence"] is None
    assert (one_line(sentence), proposed(sentence)) == (WHOLE, ["NP-SBJ-1"])
    assert sentence["constituents"][position(sentence, "PP-MNR")]["fixed"] == "person"
    active = edit(client, sentence, "label", at=position(sentence, "VBN"), label="JJ", keep=True)
    assert f"(JJ cut){TRACE}" in one_line(active)


def test_alternatives_are_edits_and_their_probabilities_are_the_rest(client, sentence):
    phrase = node(sentence, "PP-MNR")
    (plain,) = alternatives(client, phrase)
    confidence = sentence["nodes"][phrase]["decoration_confidence"]
    assert (plain["label"], plain["probability"]) == ("PP", pytest.approx(1 - confidence, abs=1e-5))
    sentence = edit(client, sentence, **plain["edit"])
    for label, wanted, expected in [
        ("NP", ("empties", ""), ("-SBJ", "", "")),
        ("VP", ("empties", "(NP (-NONE- *))"), ("-SBJ-1", TRACE, "")),
        ("NP", ("link", ""), ("-SBJ", " (NP (-NONE- *))", "")),
    ]:
        offered = alternatives(client, node(sentence, label, label == "VP"))
        taken = next(each for each in offered if (each["kind"], each["label"]) == wanted)
        sentence = edit(client, sentence, **taken["edit"])
        assert one_line(sentence) == SHAPE.format(*expected)


@pytest.mark.parametrize(
    ("label", "gap", "text"),
    [("S", 1, "(-NONE- 0)"), ("DT", 0, "(-NONE- 0)"), ("S", 0, "(NN word)"), ("S", 0, ") (A")],
)
def test_only_a_gap_can_be_filled_and_only_with_empty_elements(client, sentence, label, gap, text):
    refused = post_edit(client, sentence, "fill", node=node(sentence, label), start=gap, text=text)
    assert (refused.status_code, refused.json()["code"]) == (422, "impossible")


def test_accepting_makes_them_a_persons_and_teaches_the_model(client, sentence):
    for id in range(1, 9):
        sentence = client.get(f"/api/sentences/{id}").json()
        if "PP-NEW" in sentence["brackets"]:
            break
        sentence = edit(
            client, sentence, "functions", node=node(sentence, "PP-MNR"), functions=["NEW"]
        )
        accepted = edit(client, sentence, "accept")
    assert "PP-NEW" in proposed(sentence)
    reopened = edit(client, accepted, "reopen")
    assert (proposed(reopened), reopened["suggests"]) == ([], False)
    assert one_line(reopened) == WHOLE.replace("MNR", "NEW")


def test_a_note_does_not_have_a_tree_learnt_again(client, sentence, monkeypatch):
    learnt, learn = [], Enricher.learn
    monkeypatch.setattr(Enricher, "learn", lambda x, new: learnt.extend(new) or learn(x, new))

    def wait_for(count):
        deadline = time.monotonic() + 60
        while client.get("/api/project").json()["unlearnt"] or len(learnt) < count:
            assert time.monotonic() < deadline
            time.sleep(0.02)

    accepted = edit(client, sentence, "accept")
    wait_for(1)
    edit(client, accepted, "note", note="Checked.")
    wait_for(1)
    other = edit(client, client.get("/api/sentences/2").json(), "words", text="The bread was cut .")
    edit(client, other, "accept")
    wait_for(2)
    assert [len(tree.words) for tree in learnt] == [9, 5]


def test_imported_trees_get_suggestions_only_on_request(start, full_model):
    text = SHAPE.format("", "", "-LOC") + "\n"
    client = start(text, review=True, model=full_model)
    sentence = after_another_edit(client, client.get("/api/sentences/1").json())
    assert (whole_export(client), alternatives(client, 2)) == (text, [])
    suggested = edit(client, sentence, "suggest")
    assert one_line(suggested) == SHAPE.format("-SBJ-1", TRACE, "-LOC")
    edit(client, suggested, "dismiss")
    assert whole_export(client) == text


def test_a_model_of_bare_trees_says_so(start):
    client = start()
    assert not client.get("/api/project").json()["can_suggest"]
    refused = post_edit(client, client.get("/api/sentences/1").json(), "suggest")
    assert "--full" in refused.json()["error"]
