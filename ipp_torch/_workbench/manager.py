"""The actions that add no step to a sentence's history: its status, its note, undo and redo."""

from dataclasses import replace
from typing import get_args

from ipp_torch._assistant.assistant import Assistant
from ipp_torch._project.merging import chosen, restored, worked_on
from ipp_torch._project.project import Project
from ipp_torch._project.records import RefusalError, Sentence, Status
from ipp_torch._project.standards import readings_of
from ipp_torch._workbench.disputes import Disputes
from ipp_torch._workbench.requests import Edit
from ipp_torch._workbench.reshaping import Reshaper

WITHOUT_A_NEW_STEP = (
    *("undo", "redo", "accept", "skip", "reopen"),
    *("choose", "discard", "restore", "note"),
)
_STATUSES_FOR = {  # Any other action needs an open sentence.
    "reopen": ("accepted", "skipped"),
    "discard": ("open", "skipped"),
    "restore": ("deleted",),
    "choose": get_args(Status),
    "note": get_args(Status),
}


def check_status(edit: Edit, sentence: Sentence) -> None:
    if sentence.status not in _STATUSES_FOR.get(edit.action, ["open"]):
        advice = {"open": "", "deleted": " Restore it first."}.get(
            sentence.status, " Reopen it first."
        )
        raise RefusalError(f"This sentence is {sentence.status}.{advice}")


class Manager:
    def __init__(self, project: Project, assistant: Assistant) -> None:
        self._project, self._assistant = project, assistant
        self._reshaper = Reshaper(project, assistant)

    def managed(self, edit: Edit, sentence: Sentence) -> Sentence:
        state = sentence.state
        match edit.action:
            case "undo" | "redo":
                step = sentence.step + (1 if edit.action == "redo" else -1)
                if not 0 <= step <= sentence.last_step:
                    raise RefusalError(f"There is nothing to {edit.action}.")
                other = self._project.state(sentence.id, step)
                if partner := (other if edit.action == "redo" else state).partner:
                    self._reshaper.replay(sentence.id, partner, backwards=edit.action == "undo")
                return replace(sentence, step=step, state=other)
            case "discard":
                return replace(sentence, status="deleted")
            case "restore":
                return restored(sentence)
            case "accept":
                if not state.has_tree:
                    self._assistant.check_limits(state.draft.words)
                self._assistant.labels().check_tree(state.tree)
                if not edit.confirm:
                    Disputes(readings_of(self._project, sentence.id), state).check_decided()
                return worked_on(replace(sentence, status="accepted", state=state.adopted()))
            case "skip":
                return replace(sentence, status="skipped")
            case "note":
                return sentence
            case "reopen":
                if sentence.status == "accepted":  # So all of it was someone's judgement.
                    state = replace(state, draft=state.draft.kept_whole())
                return replace(sentence, status="open", state=state)
        return chosen(self._project, sentence, edit.needs(edit.choice, "choice"))
