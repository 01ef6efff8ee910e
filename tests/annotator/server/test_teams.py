"""Several people on one project."""

import json
from concurrent.futures import ThreadPoolExecutor

from annotator_client import TREE, edit, post_edit

from ipp_torch._annotator.workbench.workbench import Person, SentenceLocks
from ipp_torch._cli.main import main


def next_for(client, name, /, **more):
    return client.get("/api/next", params={"annotator": name, **more}).json()


def show(client, id, name=""):
    return client.get(f"/api/sentences/{id}", params={"annotator": name}).json()


def test_eight_clients_never_share_a_sentence_and_lose_nothing(start, demo_test):
    client = start(demo_test, learns=False)

    def work(name):
        done, id = [], 0
        while id := next_for(client, name, after=id)["id"]:
            sentence = show(client, id, name)
            assert (sentence["status"], sentence["version"]) == ("open", 0)
            sentence = edit(
                client, sentence, "label", at=0, label="SBAR", annotator=name, seconds=2
            )
            sentence = edit(client, sentence, "note", note=f"{name} was here", annotator=name)
            edit(client, sentence, "accept" if id % 2 else "skip", annotator=name, seconds=1)
            done.append(id)
        return done

    names = [f"client {number}" for number in range(8)]
    with ThreadPoolExecutor(8) as pool:
        shares = dict(zip(names, pool.map(work, names), strict=True))
    assert sorted(id for ids in shares.values() for id in ids) == list(range(1, len(demo_test) + 1))
    for person in client.get("/api/people").json()["people"]:
        ids = shares.pop(name := person["annotator"])
        accepted, count = sum(id % 2 for id in ids), len(ids)
        assert list(person.values()) == [name, count, accepted, count - accepted, count, 3 * count]
        for sentence in (show(client, id) for id in ids):
            assert sentence["note"] == f"{name} was here"
            assert sentence["constituents"][0]["label"] == "SBAR"
    assert not any(shares.values())


def test_a_sentence_is_held_until_its_person_moves_on(start):
    client = start([TREE] * 2)
    assert [next_for(client, name)["id"] for name in ("one", "other", "one")] == [1, 2, 1]
    assert next_for(client, "third") == {"id": None, "held": 2}
    assert (show(client, 1, "third")["held_by"], show(client, 1, "one")["held_by"]) == ("one", None)
    assert client.get("/api/next").json()["id"] == 1  # as for programs that give no name
    client.post("/api/hold?annotator=other")
    assert next_for(client, "", client="tab")["id"] == 2
    assert show(client, 2, "one")["held_by"] == ""


def test_someone_who_is_not_heard_from_loses_their_sentence():
    now = [0]
    locks, one, other = SentenceLocks(lambda: now[0]), Person("one"), Person("other")
    locks.move_to(one, 1)
    now[0] = 500
    locks.move_to(one, 1)
    now[0] = 1000
    assert locks.locked_for(other) == [1]
    now[0] = 1200
    assert locks.move_to(other, 1) is None


def test_credit_goes_to_whoever_did_the_work(client, tmp_path, capsys):
    sentence = show(client, 1)
    for name, label in ("one", "SBAR"), ("one", "S"), ("other", "VP"):
        sentence = edit(client, sentence, "label", at=0, label=label, annotator=name, seconds=30)
    assert sentence["last_step_by"] == "other"
    sentence = edit(client, sentence, "undo", annotator="third")
    assert sentence["last_step_by"] == "one"
    edit(client, sentence, "accept", annotator="third", seconds=6)
    record = json.loads(client.get("/api/export?format=jsonl").text)
    shares = [tuple(each.values()) for each in record["contributors"]]
    assert shares == [("one", 2, 60), ("other", 0, 30), ("third", 0, 6)]
    edits = client.get("/api/sentences/1/history").json()["edits"]
    assert [(each["annotator"], each["action"]) for each in edits[2:4]] == [
        ("other", "label"),
        ("third", "undo"),
    ]
    assert main(["progress", str(tmp_path / "db")]) == 0
    rows = [line.replace("|", "").split() for line in capsys.readouterr().out.splitlines()]
    assert ["one", "1", "0", "0", "2", "1.0"] in rows
    assert ["third", "1", "1", "0", "0", "0.1"] in rows


def test_notes_outlive_reopening_and_each_other(client):
    sentence = edit(client, show(client, 1), "skip", note="first", annotator="one")
    sentence = edit(client, edit(client, sentence, "reopen"), "skip")
    assert sentence["note"] == "first"
    sentence = edit(client, edit(client, sentence, "reopen"), "accept", note="second")
    sentence = edit(client, sentence, "note", note="")
    assert (sentence["status"], sentence["note"]) == ("accepted", "")
    assert [(each["annotator"], each["note"]) for each in sentence["notes"]] == [
        ("one", "first"),
        ("", "second"),
    ]


def test_each_tab_holds_its_own_and_a_visitor_takes_over():
    locks, first, second, other = (
        SentenceLocks(),
        Person("one", "1"),
        Person("one", "2"),
        Person("other", "3"),
    )
    locks.move_to(first, 1), locks.move_to(second, 3), locks.move_to(second, None)
    assert (locks.locked_for(other), locks.move_to(other, 1)) == ([1], "one")
    locks.move_to(first, 2)
    assert (locks.move_to(other, 1), locks.locked_for(first)) == (None, [1])


def test_a_merge_waits_for_a_colleague_and_keeps_their_note(start):
    client = start([TREE] * 2)
    theirs, ours = show(client, 2, "other"), show(client, 1, "one")
    assert "Someone else has" in post_edit(client, ours, "merge", annotator="one").json()["error"]
    edit(client, theirs, "skip", note="cut short", annotator="other")
    merged = edit(client, ours, "merge", annotator="one")
    assert (merged["note"], merged["notes"][0]["note"]) == ("cut short", "cut short")


def test_a_name_that_sqlite_would_cut_short_is_refused(client):
    refused = post_edit(client, client.get("/api/sentences/1").json(), "skip", annotator="a\0b")
    assert refused.json()["code"] == "invalid"
