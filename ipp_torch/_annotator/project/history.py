"""Read the log of a project's edits: each sentence's history, and each person's share of work."""

import json
from collections import Counter
from typing import NamedTuple

from ipp_torch._treebank.reading.tree_arrays import parse_tree
from ipp_torch._treebank.trees.whole import format_nodes
from .project import Project
from .records import Json, Partner, to_json

# Only an edit that came through the API names the version that it was made on.
BY_A_PERSON = "json_extract(edit, '$.version') IS NOT NULL"
_ACTION = "json_extract(edit, '$.action')"
_NAME = "coalesce(json_extract(edit, '$.annotator'), '')"
_CAUSE = "json_extract(edit, '$.by_sentence')"  # whose split, merge or undo brought the edit about
_REMARKS = "note", "review", "send_back", "reopen"


class LoggedEdit(NamedTuple):
    """A row of the log. The trees are in brackets, and None unless the edit changed the tree."""

    id: int
    time: str
    edit: Json
    tree_before: str | None
    tree_after: str | None
    action: str
    annotator: str


def log_of(project: Project, id: int) -> list[LoggedEdit]:
    sql = f"SELECT id, made_at, edit, tree_before, tree_after, {_ACTION}, {_NAME} FROM edits"
    rows = project.query(f"{sql} WHERE sentence = ? ORDER BY id", id)
    return [LoggedEdit(id, time, json.loads(edit), *rest) for id, time, edit, *rest in rows]


def copy_into_log(project: Project, id: int, logged: LoggedEdit) -> None:
    """Log an edit that was made in another project, with the time that it had there."""
    row = id, logged.time, to_json(logged.edit), logged.tree_before, logged.tree_after
    project.query("INSERT INTO edits VALUES (NULL, ?, ?, ?, ?, ?)", *row)


def last_edit_id(project: Project) -> int:
    return project.value("SELECT coalesce(max(id), 0) FROM edits")


def edits_by_rules(project: Project) -> list[tuple[int, Json]]:
    """Return the edits that made or took back a rewrite, each after the id of its sentence."""
    sql = "SELECT sentence, edit FROM edits WHERE json_extract(edit, '$.rewrite') ORDER BY id"
    return [(id, json.loads(edit)) for id, edit in project.query(sql)]


def merges(project: Project) -> list[tuple[int, int]]:
    """Return pairs of a sentence and one that has been merged into it."""
    return project.query(f"""
        SELECT {_CAUSE} AS cause, sentences.id FROM sentences JOIN edits ON edits.id = (
            SELECT max(id) FROM edits WHERE sentence = sentences.id AND {_ACTION} = 'discard')
        WHERE status = 'deleted' AND cause""")


def ties(project: Project) -> list[tuple[int, int, bool]]:
    """Return a sentence, one that it has split off or merged with, and whether it split it off."""
    found = []
    for id, stored in project.query("SELECT sentence, partner FROM states WHERE partner != 'null'"):
        partner = Partner(*json.loads(stored))
        found.append((id, partner.id, partner.was_made))
    # The step of a split that was undone may be gone, but the log has it.
    logged = project.query(f"SELECT {_CAUSE}, sentence FROM edits WHERE {_CAUSE}")
    return found + [(cause, id, False) for cause, id in logged]


def history(project: Project, id: int, with_trees: bool) -> list[Json]:
    """Return a sentence's edits as they were sent, with their times and perhaps their trees."""
    now = project.sentence(id).state.tree
    log = log_of(project, id)
    # A tree from before a split would repeat the words of the other half.
    is_reshaped = any(each.action in ("split", "merge") for each in log)

    def shown(text: str | None) -> Json | None:
        if text is None:
            return None
        tree = parse_tree(text, now.dialect_name, now.keeps_function_tags)
        fits = not is_reshaped or len(tree.words) == len(now.words)
        brackets = format_nodes(tree.written(), indented=True)
        return {"brackets": brackets, "can_restore": fits and text != str(now)}

    edits = [{"time": each.time, "annotator": ""} | each.edit for each in log]
    if with_trees:
        for edit, logged in zip(edits, log, strict=True):
            edit.update(before=shown(logged.tree_before), after=shown(logged.tree_after))
    return edits


def accepted_by(project: Project, id: int) -> str | None:
    names = [each.annotator for each in log_of(project, id) if each.action == "accept"]
    return names[-1] if names else None


def annotators(project: Project, id: int) -> set[str]:
    """Return who has worked on a sentence's tree, and not only passed a remark on it."""
    by_people = (each for each in log_of(project, id) if "version" in each.edit)  # See BY_A_PERSON.
    return {each.annotator for each in by_people if each.action not in _REMARKS}


def notes(project: Project, id: int) -> list[Json]:
    """Return the notes that a sentence has had. One that is sent again counts once."""
    found: list[Json] = []
    for each in log_of(project, id):
        if (note := each.edit.get("note")) and not (found and found[-1]["note"] == note):
            found.append({"annotator": each.annotator, "time": each.time, "note": note})
    return found


def contributors(project: Project, id: int) -> list[Json]:
    """Return each person's share of a sentence, in the order in which they came to it."""
    corrections = _corrections_by_name(project, "sentences.id = ?", id)
    sql = f"""
        SELECT {_NAME}, total(json_extract(edit, '$.seconds')) FROM edits
        WHERE {BY_A_PERSON} AND sentence = ? GROUP BY 1 ORDER BY min(id)"""
    return [
        {"annotator": name, "corrections": corrections[name], "seconds": seconds}
        for name, seconds in project.query(sql, id)
    ]


def people(project: Project) -> list[Json]:
    """Return each person's share of the project, by name."""
    with project.transaction(writes=False):
        corrections = _corrections_by_name(project, "TRUE")
        worked = project.query(f"""
            SELECT {_NAME}, count(DISTINCT sentence), total(json_extract(edit, '$.seconds'))
            FROM edits WHERE {BY_A_PERSON} GROUP BY 1 ORDER BY 1""")
        last_verdicts = project.query(f"""
            SELECT {_NAME}, status FROM edits JOIN sentences ON sentences.id = sentence
            WHERE edits.id IN (SELECT max(id) FROM edits
                WHERE {_ACTION} IN ('accept', 'skip') GROUP BY sentence)""")
    finished = Counter(map(tuple, last_verdicts))
    return [
        {
            "annotator": name,
            "sentences": sentences,
            "accepted": finished[name, "accepted"],
            "skipped": finished[name, "skipped"],
            "corrections": corrections[name],
            "seconds": seconds,
        }
        for name, sentences, seconds in worked
    ]


def _corrections_by_name(project: Project, condition: str, *values: object) -> Counter[str]:
    # A step that was undone counts for no one, and splitting or merging corrects nothing.
    sql = f"""
        SELECT now.author, sum(max(now.corrections - before.corrections, 0))
        FROM sentences
        JOIN states AS now ON now.sentence = id AND now.step BETWEEN 1 AND sentences.step
        JOIN states AS before ON before.sentence = id AND before.step = now.step - 1
        WHERE now.partner = 'null' AND {condition} GROUP BY 1"""
    return Counter(dict(project.query(sql, *values)))
