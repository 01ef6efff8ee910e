"""The actions that change a sentence's status, its review or its note, and leave its tree alone."""

from dataclasses import replace
from typing import Literal, get_args

from pydantic import Field

from ipp_torch._annotator.consistency.adjudication import Adjudication
from ipp_torch._annotator.project.history import annotators
from ipp_torch._annotator.project.records import RefusalError, Status
from .base import Action, EditContext, EditEffect


class Accept(Action):
    action: Literal["accept"]

    def apply(self, context: EditContext) -> EditEffect:
        sentence, project, assistant, _ = context
        state = sentence.state
        if not state.has_tree:
            assistant.check_limits(state.draft.words)
        assistant.labels().check_tree(state.tree)
        if not self.confirm:
            Adjudication(project, sentence).check_decided()
        return EditEffect(replace(sentence, status="accepted", state=state.adopted()).worked_on())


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
