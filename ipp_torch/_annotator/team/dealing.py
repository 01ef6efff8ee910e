"""Who gets which of the open sentences."""

from collections.abc import Sequence
from itertools import pairwise

from ipp_torch._annotator.project.contributions import accepted_by
from ipp_torch._annotator.project.listing import IS_OUT
from ipp_torch._annotator.project.project import IS_IN_CONFLICT, Project


def dealt(
    project: Project, names: Sequence[str], overlap: float, again: bool
) -> dict[str, set[int]]:
    """Each person has one run of the text, and shares the start of the next person's. A tree that
    was sent back goes to its annotator. With `again`, what is out already is dealt too."""
    sql = f"""
        SELECT id, review = 'sent_back' FROM sentences
        WHERE status = 'open' AND standing != 'removed' AND NOT {IS_IN_CONFLICT}
            AND (? OR NOT {IS_OUT})
        ORDER BY position"""
    shares, ids = {name: set[int]() for name in names}, []
    for id, was_sent_back in project.query(sql, again):
        if was_sent_back and (owner := accepted_by(project, id)) in shares:
            shares[owner].add(id)
        else:
            ids.append(id)
    bounds = [-(-len(ids) * number // len(names)) for number in range(len(names) + 1)]
    for number, (start, stop) in enumerate(pairwise(bounds)):
        shared = round(overlap * stop) - round(overlap * start)
        shares[names[number]].update(ids[start:stop])
        shares[names[number - 1]].update(ids[start:stop][:shared])
    return shares
