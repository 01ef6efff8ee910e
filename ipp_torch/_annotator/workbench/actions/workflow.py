"""The actions on a sentence as a whole: status, review, note, conflicts and undo."""

from dataclasses import replace
from typing import Literal, get_args

from pydantic import Field

from ipp_torch._annotator.consistency.adjudication import Adjudication
from ipp_torch._annotator.project.history import annotators
from ipp_torch._annotator.project.importing.merge_trees import ConflictSide, chosen
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import (
    Partner,
    RefusalError,
    SentenceState,
    Status,
    StoredSentence,
)
from ipp_torch._treebank.editing.proposals import all_adopted
from .base import Action, EditContext, EditEffect, Revision, TreeEdit, decided_part


class Accept(Action):
    action: Literal["accept"]

    def apply(self, context: EditContext) -> EditEffect:
        sentence, project, assistant = context
        state = sentence.state
        if not state.has_tree:  # Only a sentence over the limits has none, so this refuses it.
            assistant.check_limits(state.draft.words)
        assistant.labels().check_tree(state.tree)
        if not self.confirm:
            Adjudication(project, sentence).check_decided()
        adopted = replace(state, tree=all_adopted(state.tree), suggests=False)
        return EditEffect(replace(sentence, status="accepted", state=adopted).in_conflict_if_lost())


class Reopen(Action):
    statuses = ("accepted", "skipped")

    action: Literal["reopen"]
    unread: bool = False  # It was accepted by a slip, so what the parser proposed stays proposed.

    def apply(self, context: EditContext) -> EditEffect:
        if self.unread:
            return EditEffect(replace(context.sentence, status="open"))
        return EditEffect(context.sentence.reopened())


class Skip(Action):
    can_clear_the_note = True

    action: Literal["skip"]

    def apply(self, context: EditContext) -> EditEffect:
        return EditEffect(replace(context.sentence, status="skipped"))


class Discard(Action):
    statuses = ("open", "skipped")

    action: Literal["discard"]

    def apply(self, context: EditContext) -> EditEffect:
        return EditEffect(replace(context.sentence, status="deleted"))


class Restore(Action):
    statuses = ("deleted",)

    action: Literal["restore"]

    def apply(self, context: EditContext) -> EditEffect:
        if not context.project.was_deleted(context.sentence.id):
            message = "This half of a split is part of its sentence again. Split that anew."
            raise RefusalError(message)
        return EditEffect(context.sentence.restored())


class SetNote(Action):
    statuses = get_args(Status)
    can_clear_the_note = True

    action: Literal["note"]

    def apply(self, context: EditContext) -> EditEffect:
        return EditEffect(context.sentence)  # The workbench saves the note of any action.


class MarkReviewed(Action):
    statuses = ("accepted",)
    is_annotation = False

    action: Literal["review"]
    reviewed: bool = True

    def apply(self, context: EditContext) -> EditEffect:
        if self.reviewed and annotators(context.project, context.sentence.id) == {self.annotator}:
            raise RefusalError("This is your own work. A review takes another person's name.")
        return EditEffect(replace(context.sentence, review="reviewed" if self.reviewed else ""))


class SendBack(Action):
    statuses = ("accepted",)
    is_annotation = False

    action: Literal["send_back"]
    note: str = Field(min_length=1, max_length=2000)

    def apply(self, context: EditContext) -> EditEffect:
        return EditEffect(replace(context.sentence.reopened(), review="sent_back"))


class Undo(Action):
    action: Literal["undo"]

    def apply(self, context: EditContext) -> EditEffect:
        sentence, project, _ = context
        if sentence.step == 0:
            raise RefusalError("There is nothing to undo.")
        other = _partner_after(project, sentence.state.partner, is_undone=True)
        return EditEffect(project.at_step(sentence, sentence.step - 1), other=other)


class Redo(Action):
    action: Literal["redo"]

    def apply(self, context: EditContext) -> EditEffect:
        sentence, project, _ = context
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
