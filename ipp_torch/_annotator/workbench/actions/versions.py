"""The actions that go to another version of a tree: an earlier step, the file's, or a person's."""

from dataclasses import replace
from typing import Literal, get_args

from ipp_torch._annotator.consistency.adjudication import Adjudication
from ipp_torch._annotator.project.importing.merge_trees import ConflictSide, chosen
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import (
    Partner,
    RefusalError,
    SentenceState,
    Status,
    StoredSentence,
)
from .base import Action, EditContext, EditEffect, Revision, TreeEdit, decided_part


class Undo(Action):
    action: Literal["undo"]

    def apply(self, context: EditContext) -> EditEffect:
        sentence, project, *_ = context
        if sentence.step == 0:
            raise RefusalError("There is nothing to undo.")
        other = _partner_after(project, sentence.state.partner, is_undone=True)
        return EditEffect(project.at_step(sentence, sentence.step - 1), other=other)


class Redo(Action):
    action: Literal["redo"]

    def apply(self, context: EditContext) -> EditEffect:
        sentence, project, *_ = context
        if sentence.step == sentence.last_step:
            raise RefusalError("There is nothing to redo.")
        redone = project.at_step(sentence, sentence.step + 1)
        other = _partner_after(project, redone.state.partner, is_undone=False)
        return EditEffect(redone, other=other)


class Choose(Action):
    """Settle a conflict between the project and a file that has changed."""

    statuses = get_args(Status)

    action: Literal["choose"]
    choice: ConflictSide

    def apply(self, context: EditContext) -> EditEffect:
        return EditEffect(chosen(context.project, context.sentence, self.choice))


class Take(TreeEdit):
    """Take one annotator's side of a difference."""

    action: Literal["take"]
    difference: int
    reading: Literal["a", "b"]

    def revise(self, state: SentenceState, context: EditContext) -> Revision:
        adjudication = Adjudication(context.project, context.sentence.then(decided_part(state)))
        return Revision(adjudication.take(self.difference, self.reading))


def _partner_after(
    project: Project, partner: Partner | None, is_undone: bool
) -> StoredSentence | None:
    """Return what becomes of the other sentence when a split or a merge is undone or redone."""
    if partner is None:
        return None
    other = project.sentence(partner.id)
    comes_back = not is_undone if partner.was_made else is_undone
    if comes_back:
        return other.restored() if other.status == "deleted" else None
    if other.status == "accepted" or other.step != partner.step:
        raise RefusalError(f"Sentence {other.id} has been worked on since. Merge them instead.")
    return replace(other, status="deleted")
