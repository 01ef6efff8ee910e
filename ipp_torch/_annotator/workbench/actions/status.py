"""The actions that change a sentence's status or its note, and leave its tree alone."""

from dataclasses import replace
from typing import get_args

from ipp_torch._annotator.consistency.adjudication import Adjudication
from ipp_torch._annotator.project.records import RefusalError, Status
from ipp_torch._annotator.workbench.changes import Change
from .base import Action, Context


class Accept(Action):
    def apply(self, context: Context) -> Change:
        sentence, project, assistant, _ = context
        state = sentence.state
        if not state.has_tree:
            assistant.check_limits(state.draft.words)
        assistant.labels().check_tree(state.tree)
        if not self.confirm:
            Adjudication(project, sentence).check_decided()
        return Change(replace(sentence, status="accepted", state=state.adopted()).worked_on())


class Reopen(Action):
    statuses = ("accepted", "skipped")

    unread: bool = False  # It was accepted by a slip, so what the parser proposed stays proposed.

    def apply(self, context: Context) -> Change:
        state = context.sentence.state
        if context.sentence.status == "accepted" and not self.unread:
            state = replace(state, draft=state.draft.kept_whole())
        return Change(replace(context.sentence, status="open", state=state))


class SetNote(Action):
    statuses = get_args(Status)

    @property
    def sets_the_note(self) -> bool:
        """Only an action that is about the note can clear it."""
        return "note" in self.model_fields_set

    def apply(self, context: Context) -> Change:
        return Change(context.sentence)


class Skip(SetNote):
    statuses = ("open",)

    def apply(self, context: Context) -> Change:
        return Change(replace(context.sentence, status="skipped"))


class Discard(Action):
    statuses = ("open", "skipped")

    def apply(self, context: Context) -> Change:
        return Change(replace(context.sentence, status="deleted"))


class Restore(Action):
    statuses = ("deleted",)

    def apply(self, context: Context) -> Change:
        if not context.project.was_deleted(context.sentence.id):
            raise RefusalError(
                "This half of a split is part of its sentence again. Split that anew."
            )
        return Change(context.sentence.restored())
