"""Store a change in one transaction, with the action that made it."""

from collections.abc import Container
from dataclasses import replace

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Partner, RefusalError, Sentence, to_json
from .actions.base import Action
from .changes import Change


def saved(project: Project, action: Action, change: Change, locked: Container[int]) -> Sentence:
    """`locked` has the sentences that other people have open."""
    sentence, revision, split_off, other = change
    if other and other.status == "deleted":
        if other.id in locked:
            raise RefusalError(f"Someone else has sentence {other.id} open.")
        if other.note not in sentence.note:  # It would go with its sentence.
            notes = " ".join(filter(None, [action.note or sentence.note, other.note]))
            action = action.model_copy(update={"note": notes})
    with project.transaction():
        if other:
            name = "discard" if other.status == "deleted" else "restore"
            cause = to_json({"action": name, "by_sentence": sentence.id})
            project.save(replace(other, version=other.version + 1), cause)
        if revision:
            state = replace(revision.state, author=action.annotator)
            if split_off:
                id = project.add_after(sentence, split_off.state)
                state = replace(state, partner=Partner(id, step=0, was_made=True))
            sentence = sentence.then(state).worked_on()
        sentence = replace(
            sentence,
            version=action.version + 1,
            annotator=action.annotator if action.is_annotation else sentence.annotator,
            seconds=sentence.seconds + action.seconds,
            note=action.note if action.sets_the_note else sentence.note,
        )
        return project.save(sentence, action.model_dump_json(exclude_unset=True))
