"""Searching and checking a project through the API."""

import time
from concurrent.futures import ThreadPoolExecutor

from annotator_client import edit, position
from samples import PENN

from ipp_torch._cli.main import main
from ipp_torch._treebank.patterns import matcher
from ipp_torch._treebank.reading.nltk_trees import format_tree

WRONG = "(TOP (S (NP (DT The) (NN dog)) (VP (VBD saw) (XP (DT a) (NN cat))) (. .)))\n"

ENDLESS = "__=a" + " << (__ >> (__" * 12 + " < (__ $ (=a) !$ (=a))" + "))" * 12


def search(client, query, **more):
    return client.get("/api/search", params={"query": query, **more})


def test_words_come_a_page_at_a_time_in_corpus_order(start):
    client = start("".join(f'Ärger " {number} ärger\n' for number in range(150)))
    first = search(client, "ÄRGER").json()
    rest = search(client, "ÄRGER", after=first["after"]).json()
    assert (len(first["matches"]), rest["after"]) == (200, None)
    found = [(each["sentence"], each["start"]) for each in first["matches"] + rest["matches"]]
    assert found == [(id, start) for id in range(1, 151) for start in (0, 3)]
    assert [each["sentence"] for each in search(client, '" 7').json()["matches"]] == [8]
    assert search(client, "%").json()["matches"] == []


def test_words_may_be_typed_as_raw_text(start):
    client = start("She did n't go .\n", learns=False)
    assert [(x["start"], x["end"]) for x in search(client, "didn't").json()["matches"]] == [(1, 3)]
    added = client.post("/api/texts?content=words", content="She didn't go.").json()
    assert "looks like raw text" in added["warnings"][0]


def test_a_pattern_sees_the_trees_as_they_are_now(start):
    client = start(PENN, review=True)
    sentence = client.get("/api/sentences/3").json()
    edit(client, sentence, "label", at=position(sentence, "VP"), label="PP", keep=True)
    matches = search(client, "/^PP/ > /^[SV]/", kind="pattern").json()["matches"]
    assert [(each["sentence"], each["label"]) for each in matches] == [(1, "PP-MNR"), (3, "PP")]
    assert sentence["nodes"][matches[1]["node"]]["label"] == "VP"
    assert "cannot be read" in search(client, "NP <", kind="pattern").json()["error"]


def test_a_pattern_is_tregex_unless_it_says_otherwise(start):
    client = start("( (S (N a) (V b)))", review=True, learns=False)
    for pattern, matches in ("S > __", 1), ("tgrep: S > __", 0):
        assert len(search(client, pattern, kind="pattern").json()["matches"]) == matches


def test_a_pattern_over_the_limit_is_refused(start):
    client, pattern = start(PENN, review=True, learns=False), "/((a{1000}){1000}){20}/"
    rule = client.post("/api/rewrites", json={"script": f"{pattern}\n\ndelete match"})
    for answer in search(client, pattern, kind="pattern"), rule:
        assert "over the limit of 100,000 characters" in answer.json()["error"]


def test_a_damaged_project_gets_the_storage_error(start, tmp_path):
    client, size = start(PENN, review=True, learns=False), (tmp_path / "db").stat().st_size
    (tmp_path / "db").write_bytes(b"\xff" * size)
    answer = search(client, "bread")
    assert (answer.status_code, answer.json()["code"]) == (503, "storage")


def test_a_slow_pattern_is_stopped_while_edits_go_on(start, monkeypatch):
    monkeypatch.setattr(matcher, "SECONDS_FOR_A_TREE", 0.5)
    client = start(PENN, review=True)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(search, client, ENDLESS, kind="pattern")
        assert edit(client, client.get("/api/sentences/1").json(), "accept")["status"] == "accepted"
        assert "was stopped after 0.5 seconds" in slow.result().json()["error"]


def checked(client):
    client.post("/api/findings")
    while (report := client.get("/api/findings").json())["state"] != "done":
        time.sleep(0.05)
    return report["findings"]


def test_a_finding_goes_when_it_is_mended_and_stays_dismissed(
    start, connect, demo_train, tmp_path, capsys
):
    trees = WRONG + WRONG.replace("dog", "cook") + "\n".join(map(format_tree, demo_train[:80]))
    client = start(trees, review=True, learns=False)
    (tmp_path / "never").write_text("NN < cook\n")
    assert main(["import", str(tmp_path / "db"), "--forbid", str(tmp_path / "never")]) == 0

    def ours(findings):
        return sorted((x["sentence"], x["label"]) for x in findings if x["sentence"] <= 2)

    assert client.get("/api/findings").json()["state"] == "new"
    findings = checked(client)
    assert {(2, "NN"), (2, "XP")} <= set(ours(findings))
    key = next(x["key"] for x in findings if (x["sentence"], x["label"]) == (2, "XP"))
    client.post("/api/sentences/2/dismissals", json={"key": key})
    second = edit(
        client, client.get("/api/sentences/2").json(), "words", text="A boy saw a cat .", keep=True
    )
    assert (2, "NN") not in ours(client.get("/api/findings").json()["findings"])
    assert (2, "XP") not in ours(checked(connect()))

    edit(client, second, "accept")
    for id in range(3, 40):
        edit(client, client.get(f"/api/sentences/{id}").json(), "accept")
    capsys.readouterr()
    assert main(["check", str(tmp_path / "db")]) == 0
    out, err = capsys.readouterr()
    assert "XP" not in out
    assert "1 that were dismissed" in err
    client.post("/api/sentences/2/dismissals", json={"key": key, "dismissed": False})
    assert (2, "XP") in ours(checked(client))


def test_findings_follow_their_words_and_a_failing_pattern_costs_only_itself(
    start, tmp_path, monkeypatch
):
    monkeypatch.setattr(matcher, "SECONDS_FOR_A_TREE", 0.1)
    client = start(WRONG, review=True, learns=False)
    (tmp_path / "never").write_text(f"{ENDLESS}\nXP < DT\n")
    assert main(["import", str(tmp_path / "db"), "--forbid", str(tmp_path / "never")]) == 0
    assert [each["start"] for each in checked(client)] == [3]
    sentence = client.get("/api/sentences/1").json()
    edit(client, sentence, "words", text="So The dog saw a cat .", keep=True)
    report = client.get("/api/findings").json()
    assert "was stopped" in report["problems"][0]
    assert [x["start"] for x in report["findings"]] == [x["start"] for x in checked(client)] == [4]


def test_a_rule_is_shown_then_made_once_and_undone_where_it_still_stands(start):
    def send(**more):
        return client.post("/api/rewrites", json={"script": script, "annotator": "lead"} | more)

    def labels(id):
        return [x["label"] for x in client.get(f"/api/sentences/{id}").json()["nodes"]]

    client, script = start(PENN, review=True), "/^NP-SBJ/=n\n\nrelabel n /NP/DP/"
    edit(client, client.get("/api/sentences/1").json(), "accept")
    before, shown = [labels(id) for id in (1, 2, 3)], send().json()
    assert (shown["sentences"], labels(1)) == (3, before[0])
    assert shown["changes"][0]["after"] == "(DP-SBJ-1 (DT The) (NN bread))"
    assert [send(apply=shown["digest"]).status_code for _ in range(2)] == [200, 409]
    assert "DP-SBJ-1" in labels(1)
    assert client.get("/api/sentences/1").json()["status"] == "accepted"
    last = client.get("/api/sentences/1/history").json()["edits"][-1]
    assert (last["action"], last["annotator"], last["script"]) == ("rewrite", "lead", script)
    edit(
        client,
        client.get("/api/sentences/2").json(),
        "label",
        at=0,
        label="SQ",
        keep=True,
        confirm=True,
    )
    assert client.post("/api/rewrites/undo").json() == {"undone": [1, 3], "kept": [2]}
    assert [labels(1), labels(3)] == before[::2]
    assert "no such change" in client.post("/api/rewrites/undo").json()["error"]
