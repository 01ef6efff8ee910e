"""Deal a project's open sentences out to people, and write each share as a project of its own."""

import secrets
from collections.abc import Collection, Sequence
from itertools import pairwise
from math import ceil
from pathlib import Path

from ipp_torch._annotator.project import assignments
from ipp_torch._annotator.project.database import check_project_output
from ipp_torch._annotator.project.history import accepted_by
from ipp_torch._annotator.project.project import RULES, Project, new_project
from ipp_torch._annotator.project.records import TeamPart
from ipp_torch._support.errors import InputError
from ipp_torch._support.outputs import as_private_as
from .counterparts import mark_of, passages


def dealt(project: Project, names: Sequence[str], overlap: float) -> dict[str, set[int]]:
    """Give each person one run of the text, and the start of the next person's run."""
    shares = {name: set[int]() for name in names}
    ids = []
    for id, was_sent_back in assignments.assignable(project):
        # A tree that was sent back goes to its annotator.
        if was_sent_back and (owner := accepted_by(project, id)) in shares:
            shares[owner].add(id)
        else:
            ids.append(id)
    bounds = [ceil(len(ids) * number / len(names)) for number in range(len(names) + 1)]
    for number, (start, stop) in enumerate(pairwise(bounds)):
        shared = round(overlap * stop) - round(overlap * start)
        shares[names[number]].update(ids[start:stop])
        shares[names[number - 1]].update(ids[start:stop][:shared])
    return {name: share for name, share in shares.items() if share}


def check_part_output(project: Project, path: Path) -> None:
    """Refuse to write a part over anything but an old part that has come back."""
    check_project_output(path)
    if not path.exists():
        return
    with Project(path, read_only=True) as old:
        if path.samefile(project.path) or not (part := old.part()).id:
            raise InputError(f"{path}: it exists already; name another folder")
        is_ours = bool(assignments.last_edits_seen(project, part))
        pairs = (pair for passage in passages(project, old) for pair in passage)
        has_work = any(each.is_news if is_ours else each.new_edits for each in pairs)
    if has_work or assignments.is_out(project, part):
        raise InputError(f"{path}: it has not come back yet; import it, or name another folder")


def hand_out(project: Project, name: str, ids: Collection[int], path: Path) -> None:
    """Write a part. Call this in a transaction, so that only what was written is recorded."""
    sentences = []
    run_starts = []
    for previous, id in pairwise([0, *project.ids_in_order(with_deleted=False)]):
        if id in ids:
            sentences.append(project.sentence(id))
            if previous not in ids:
                run_starts.append(len(sentences))
    part = TeamPart(secrets.token_hex(8), name, run_starts)
    with new_project(path, as_private_as(project.path)) as new:
        new.store_setting("part", part)
        new.copy_settings_from(project, [*RULES, "encoder"])
        assignments.copy_sentences(project, new, sentences)
    assignments.assign(project, part, [each.id for each in sentences])
    for number, each in enumerate(sentences, 1):
        assignments.link_mark(project, mark_of(part, number, each.state.draft.words), each.id)
