"""Who did what: a sentence's history, and each person's share of the work."""

import json
from collections import defaultdict

from ipp_torch._treebank.reading.brackets import parse_tree
from ipp_torch._treebank.trees.whole import format_nodes
from .project import Project
from .records import Json

_NAME = "coalesce(json_extract(edit, '$.annotator'), '')"
_REMARKS = "note", "review", "send_back", "reopen"
_BY_A_PERSON = "json_extract(edit, '$.version') IS NOT NULL"
# A step that was undone counts for no one, and splitting or merging corrects nothing.
_CORRECTIONS = """
    SELECT now.author, sum(max(now.corrections - before.corrections, 0))
    FROM sentences
    JOIN states AS now ON now.sentence = id AND now.step BETWEEN 1 AND sentences.step
    JOIN states AS before ON before.sentence = id AND before.step = now.step - 1
    WHERE now.partner = 'null' AND {} GROUP BY 1"""
_SECONDS = f"""
    SELECT {_NAME}, total(json_extract(edit, '$.seconds')), count(DISTINCT sentence)
    FROM edits WHERE {_BY_A_PERSON} AND {{}} GROUP BY 1 ORDER BY min(id)"""
_FINISHED = f"""
    SELECT {_NAME}, status, count(*) FROM edits JOIN sentences ON sentences.id = sentence
    WHERE status IN ('accepted', 'skipped') AND edits.id IN (
        SELECT max(id) FROM edits WHERE json_extract(edit, '$.action') IN ('accept', 'skip')
        GROUP BY sentence)
    GROUP BY 1, 2"""


def history(project: Project, id: int) -> list[Json]:
    """Every edit as it was sent, with its time."""
    rows = project.query("SELECT made_at, edit FROM edits WHERE sentence = ? ORDER BY id", id)
    return [{"time": time, "annotator": ""} | json.loads(edit) for time, edit in rows]


def with_trees(project: Project, id: int) -> list[Json]:
    """The history, with the tree before and after each edit that changed it."""
    sql = "SELECT tree_before, tree_after FROM edits WHERE sentence = ? ORDER BY id"
    edits, now = history(project, id), project.sentence(id).state.tree
    # A tree from before a split would repeat the words of the other half.
    is_reshaped = any(x["action"] in ("split", "merge") for x in edits)

    def shown(text: str | None) -> Json | None:
        if text is None:
            return None
        tree = parse_tree(text, now.dialect_name, now.keeps_function_tags)
        fits = not is_reshaped or len(tree.words) == len(now.words)
        brackets = format_nodes(tree.written(), indented=True)
        return {"brackets": brackets, "can_restore": fits and text != str(now)}

    return [
        edit | {"before": shown(before), "after": shown(after)}
        for edit, (before, after) in zip(edits, project.query(sql, id), strict=False)
    ]


def accepted_by(project: Project, id: int) -> str | None:
    names = [each["annotator"] for each in history(project, id) if each["action"] == "accept"]
    return names[-1] if names else None


def annotators(project: Project, id: int) -> set[str]:
    """Who has worked on the tree, and not only passed a remark on it."""
    edits = (each for each in history(project, id) if "version" in each)
    return {each["annotator"] for each in edits if each["action"] not in _REMARKS}


def assigned_to(project: Project, id: int) -> list[str]:
    sql = "SELECT DISTINCT annotator FROM assignments WHERE sentence = ? AND is_out ORDER BY 1"
    return [name for (name,) in project.query(sql, id)]


def team_progress(project: Project) -> Json:
    out = "SELECT annotator, count(DISTINCT sentence) FROM assignments WHERE is_out GROUP BY 1"
    return {
        "reviewed": project.query("SELECT count(*) FROM sentences WHERE review = 'reviewed'")[0][0],
        "assigned": [{"annotator": name, "sentences": count} for name, count in project.query(out)],
    }


def notes(project: Project, id: int) -> list[Json]:
    found: list[Json] = []
    for edit in history(project, id):
        if edit.get("note") and not (found and found[-1]["note"] == edit["note"]):
            found.append({key: edit[key] for key in ("annotator", "time", "note")})
    return found


def contributors(project: Project, id: int) -> list[Json]:
    """In the order in which they came to the sentence."""
    corrections = dict(project.query(_CORRECTIONS.format("id = ?"), id))
    return [
        {"annotator": name, "corrections": corrections.get(name, 0), "seconds": seconds}
        for name, seconds, _ in project.query(_SECONDS.format("sentence = ?"), id)
    ]


def people(project: Project) -> list[Json]:
    with project.transaction(writes=False):
        corrections = dict(project.query(_CORRECTIONS.format("TRUE")))
        finished = defaultdict(int, {(x, y): count for x, y, count in project.query(_FINISHED)})
        worked = project.query(_SECONDS.format("TRUE"))
    return [
        {"annotator": name, "sentences": sentences}
        | {status: finished[name, status] for status in ("accepted", "skipped")}
        | {"corrections": corrections.get(name, 0), "seconds": seconds}
        for name, seconds, sentences in sorted(worked)
    ]
