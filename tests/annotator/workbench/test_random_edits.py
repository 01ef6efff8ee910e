"""Whatever a person does, their other work stays, the file holds it, and undo brings all back."""

import random
import re
from collections import Counter
from functools import partial

import pytest
from annotator_client import constituents, edit, one_line, post_edit, whole_export
from samples import SAMPLES

from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.reading.treebanks import open_file

LABELS = ["NP", "VP", "S", "PP", "ODD"]
TAGS = ["NN", "VBD", "ODDTAG"]
AT_A_POSITION = ["label", "correct", "span", "insert", "delete"]
DECORATING = ["functions", "lemma", "empty", "shift", "remove", "link", "unlink"]
ACTIONS = [*AT_A_POSITION * 2, *["fix", "bracket", "move", "release", "words"] * 2, *DECORATING]


def random_edit(dice, sentence):
    tree, words, action = constituents(sentence), sentence["words"], dice.choice(ACTIONS)
    at, nodes = dice.randrange(len(tree)), range(1, len(sentence["nodes"]))
    end = dice.randint(tree[at].start + 1, len(words))
    is_tag = end == tree[at].start + 1 and dice.random() < 0.5
    changed = list(words)
    where = dice.randrange(len(words))
    changed[where : where + 1] = dice.choice(
        [[], ["new", words[where]], [words[where], "x"], [words[where] + "s"]]
    )
    fields = {
        "label": {"at": at, "label": dice.choice(TAGS if tree[at].is_tag else LABELS)},
        "correct": {"at": at, "end": end, "is_tag": is_tag},
        "span": {"at": at, "end": end},
        "insert": {"at": at, "label": dice.choice([None, *LABELS])},
        "bracket": {"start": tree[at].start, "end": end, "label": dice.choice([None, *LABELS])},
        "move": {"at": at, "to": dice.randrange(-1, len(tree))},
        "words": {"text": " ".join(changed) or "one"},
        "functions": {"node": dice.choice(nodes), "functions": dice.sample(["A", "B"], 1)},
        "lemma": {"node": dice.choice(nodes), "lemma": dice.choice(["a-b", "c", ""])},
        "empty": {"node": dice.choice(nodes), "label": "NP", "text": "*T*"},
        "link": {"node": dice.choice(nodes), "to": dice.choice(nodes)},
    }.get(action, {"node": dice.choice(nodes)} if action in DECORATING else {"at": at})
    if action == "correct":
        fields["label"] = dice.choice(TAGS if is_tag else LABELS)
    if action in AT_A_POSITION:
        fields["alone"] = dice.random() < 0.5
    if action in ("empty", "shift"):
        fields["side"] = dice.choice(["before", "after"])
    return action, fields | {"keep": True, "confirm": True}


def fixed(sentence):
    """Each fixed constituent, with its label as written."""
    labels = [node["label"] for node in sentence["nodes"] if node["at"] is not None]
    described = zip(constituents(sentence), labels, sentence["constituents"], strict=True)
    return [(each, label) for each, label, shown in described if shown["fixed"]]


def contradicts(action, fields, tree, other):
    """Whether an edit may cost a constituent, from the protocol's words alone."""
    old = tree[fields["at"]] if "at" in fields else None
    if action in ("label", "delete"):
        return other == old
    if action == "release":
        return old.start <= other.start and other.end <= old.end
    if action == "move":  # only the phrases that it leaves or joins
        return not other.is_tag and other.start <= old.end and old.start <= other.end
    if action not in ("correct", "span", "bracket"):
        return False
    start, end = old.start if old else fields["start"], fields["end"]
    crosses = start < other.start < end < other.end or other.start < start < other.end < end
    stands_in_its_place = old is not None and other.start == start and end <= other.end <= old.end
    return other == old or crosses or stands_in_its_place


def silent_leaves(sentence):
    nodes = sentence["nodes"]
    return Counter((n["label"], n["text"]) for n in nodes if n["at"] is None and n["text"])


def lemmas(sentence):
    return [node["lemma"] for node in sentence["nodes"] if node["kind"] == "tag"]


def check_bare_edit(action, fields, before, after):
    assert silent_leaves(after) == silent_leaves(before)
    if action == "words":
        phrases = Counter(label for each, label in fixed(before) if not each.is_tag)
        phrases -= Counter(label for _, label in fixed(after))
        emptied = Counter(label for each, label in fixed(before) if each.end == each.start + 1)
        assert not phrases - emptied
        assert len(after["words"]) < len(before["words"]) or not phrases
        return
    assert lemmas(after) == lemmas(before)
    gone = Counter(fixed(before)) - Counter(fixed(after))
    tree = constituents(before)
    assert [each for each, _ in gone if not contradicts(action, fields, tree, each)] == []
    if action == "bracket":  # What it costs is reported.
        assert len(gone) <= len(after["removed"]) + sum(
            each in constituents(after) for each, _ in gone
        )
    if action in ("correct", "bracket") and fields["label"]:
        start = fields.get("start", tree[fields.get("at", 0)].start)
        assert (fields["label"], start, fields["end"]) in [each[:3] for each, _ in fixed(after)]


@pytest.mark.parametrize("name", [*SAMPLES, "words"])
@pytest.mark.parametrize("seed", range(2))
def test_random_edits_lose_nothing_and_can_all_be_undone(start, name, seed):
    text = SAMPLES.get(name, "The old farmer painted the gate of the garden and slept .\n")
    client, dice = start(text, review=name in SAMPLES, learns=False), random.Random(f"{name}{seed}")
    history = [client.get("/api/sentences/1").json()]
    exported, made = whole_export(client), Counter()
    while len(history) < 40:
        before = history[-1]
        action, fields = random_edit(dice, before)
        response = post_edit(client, before, action, **fields)
        if response.status_code != 200:
            assert response.json()["code"] == "impossible"
            continue
        history.append(after := response.json())
        made[action] += 1
        if action in DECORATING:
            assert constituents(after) == constituents(before)
            held = [Counter(each for each, _ in fixed(some)) for some in (before, after)]
            assert held[0] <= held[1]
        else:
            check_bare_edit(action, fields, before, after)
        options = ReadingOptions(dialect=after["dialect"])
        written = next(open_file(name, whole_export(client).encode(), options).trees()).tree
        assert (written.words, written.constituents) == (after["words"], constituents(after))
        assert name == "sinica" or str(written) == one_line(after)
    assert len(made) > 8

    sentence = history.pop()
    for earlier in reversed(history):
        sentence = edit(client, sentence, "undo")
        for key in "brackets", "validated", "corrections", "links":
            assert sentence[key] == earlier[key]
        assert fixed(sentence) == fixed(earlier)
    assert whole_export(client) == exported


def nodes_of(*sentences):
    """Of sentences that follow each other: each node but roots and IDs, with its place."""
    found, offset = Counter(), 0
    for sentence in sentences:
        for node in sentence["nodes"]:
            if node["kind"] != "root" and node["label"] != "ID":
                own = {} if node["at"] is None else sentence["constituents"][node["at"]]
                span = offset + node["start"], offset + own.get("end", node["start"])
                if own.get("fixed", True):
                    found[node["label"], node["text"], node["lemma"], *span] += 1
        offset += len(sentence["words"])
    return found


def without_indices(nodes):
    pattern = re.compile(r"[-=]\d+")
    return Counter((*map(partial(pattern.sub, ""), x[:2]), *x[2:]) for x in nodes.elements())


def check_split(before, first, second):
    cut, expected = len(first["words"]), Counter()
    for label, text, lemma, start, end in nodes_of(before).elements():
        if start < cut < end:
            expected[label, text, lemma, start, cut] += 1
            expected[re.sub(r"[-=]\d+", "", label), text, lemma, cut, end] += 1
        else:
            expected[label, text, lemma, start, end] += 1
    found = nodes_of(first, second)
    assert found == expected
    ids = [x["text"] for each in (first, second) for x in each["nodes"] if x["label"] == "ID"]
    assert len(set(ids)) == 2 * ("(ID " in before["brackets"])


def check_merge(first, second, after):
    """Only phrases that meet at the seam may become one, and indices may get other numbers."""
    seam = len(first["words"])
    old, new = without_indices(nodes_of(first, second)), without_indices(nodes_of(after))
    for label, text, lemma, start, end in (new - old).elements():
        old.subtract([(label, text, lemma, start, seam), (label, text, lemma, seam, end)])
        old[label, text, lemma, start, end] += 1
    assert +old == new
    assert len(after["links"]) <= len(first["links"]) + len(second["links"])


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("seed", [1])
def test_with_splits_merges_and_undos_too_the_file_comes_back(start, name, seed):
    client, dice = start(SAMPLES[name], review=True, learns=False), random.Random(f"{name}{seed}")
    done, made = [], Counter()

    def show(id):
        return client.get(f"/api/sentences/{id}").json()

    def undo():
        id, exported = done.pop()
        edit(client, show(id), "undo")
        assert whole_export(client) == exported

    while made.total() < 40 or len(made) < 4:
        listed = client.get("/api/sentences").json()["sentences"]
        before, exported = show(dice.choice(listed)["id"]), whole_export(client)
        following = before["next"] and show(before["next"]["id"])
        kind = dice.choice(["edit", "edit", "split", "merge", "undo"])
        cut = {"start": dice.randrange(len(before["words"]))}
        action, fields = random_edit(dice, before) if kind == "edit" else (kind, cut)
        if kind == "undo":
            made[kind] += bool(done) and not undo()
        elif (response := post_edit(client, before, action, **fields)).status_code == 200:
            after, made[kind] = response.json(), made[kind] + 1
            done.append((before["id"], exported))
            if kind == "split":
                check_split(before, after, show(after["next"]["id"]))
            elif kind == "merge":
                check_merge(before, following, after)
            else:
                assert not following or nodes_of(show(following["id"])) == nodes_of(following)
                if action not in DECORATING:
                    check_bare_edit(action, fields, before, after)
    while done:
        undo()
    assert whole_export(client) == SAMPLES[name]
    assert client.get("/api/project").json()["deleted"] == 0


def count_own_decorations(sentence):
    own = [node for node in sentence["nodes"] if not node["proposed"]]
    return sum((node["kind"] == "empty") + len(node["functions"] or ()) for node in own)


@pytest.mark.parametrize("seed", range(4))
def test_among_suggestions_they_keep_what_a_person_decided(start, full_model, seed):
    text = "The boat we painted was cut with a sharp knife yesterday .\n"
    client, dice = start(text, model=full_model, learns=False), random.Random(seed)
    history, proposed = [client.get("/api/sentences/1").json()], 0
    while len(history) < 40:
        before = history[-1]
        action, fields = random_edit(dice, before)
        node = dice.randrange(len(before["nodes"]))
        others = client.get("/api/sentences/1/decorations", params={"node": node}).json()
        if others["alternatives"] and dice.random() < 0.5:
            fields = dice.choice(others["alternatives"])["edit"]
            after = edit(client, before, action := fields.pop("action"), **fields)
        elif (response := post_edit(client, before, action, **fields)).status_code == 200:
            after = response.json()
        else:
            assert response.json()["code"] == "impossible"
            continue
        history.append(after)
        proposed += any(each["proposed"] for each in after["nodes"])
        assert all(link["to"] is not None for link in after["links"] if link["proposed"])
        if action in [*DECORATING, "fill"]:
            assert constituents(after) == constituents(before)
        elif not after["removed"]:
            assert count_own_decorations(after) >= count_own_decorations(before)
        assert whole_export(client).strip() == one_line(after)
    assert proposed > 20

    sentence = history.pop()
    for earlier in reversed(history):
        sentence = edit(client, sentence, "undo")
        assert (sentence["nodes"], sentence["links"]) == (earlier["nodes"], earlier["links"])
