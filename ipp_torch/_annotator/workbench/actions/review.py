"""A second person's verdict on an accepted tree."""

from dataclasses import replace

from pydantic import Field

from ipp_torch._annotator.project.contributions import annotators
from ipp_torch._annotator.project.records import RefusalError
from ipp_torch._annotator.workbench.changes import Change
from .base import Action, Context


class _Verdict(Action):
    statuses = ("accepted",)
    is_annotation = False


class MarkReviewed(_Verdict):
    reviewed: bool = True

    def apply(self, context: Context) -> Change:
        sentence, project = context.sentence, context.project
        if self.reviewed and annotators(project, sentence.id) == {self.annotator}:
            raise RefusalError("This is your own work. A review takes another person's name.")
        return Change(replace(sentence, review="reviewed" if self.reviewed else ""))


class SendBack(_Verdict):
    note: str = Field(min_length=1, max_length=2000)

    def apply(self, context: Context) -> Change:
        state = context.sentence.state
        state = replace(state, draft=state.draft.kept_whole())
        return Change(replace(context.sentence, status="open", review="sent_back", state=state))
