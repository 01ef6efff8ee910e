"""Undo and redo. Each step is stored whole, so they need no model."""

from dataclasses import replace

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Partner, RefusalError, Sentence
from ipp_torch._annotator.workbench.changes import Change
from .base import Action, Context


class Undo(Action):
    def apply(self, context: Context) -> Change:
        sentence, project = context.sentence, context.project
        if sentence.step == 0:
            raise RefusalError("There is nothing to undo.")
        other = _following(project, sentence.state.partner, backwards=True)
        return Change(_at_step(project, sentence, sentence.step - 1), other=other)


class Redo(Action):
    def apply(self, context: Context) -> Change:
        sentence, project = context.sentence, context.project
        if sentence.step == sentence.last_step:
            raise RefusalError("There is nothing to redo.")
        sentence = _at_step(project, sentence, sentence.step + 1)
        return Change(sentence, other=_following(project, sentence.state.partner, backwards=False))


def _at_step(project: Project, sentence: Sentence, step: int) -> Sentence:
    return replace(sentence, step=step, state=project.state(sentence.id, step))


def _following(project: Project, partner: Partner | None, backwards: bool) -> Sentence | None:
    """What becomes of the other sentence of a split or a merge."""
    if partner is None:
        return None
    other = project.sentence(partner.id)
    if partner.was_made != backwards:
        return other.restored() if other.status == "deleted" else None
    if other.status == "accepted" or other.step != partner.step:
        raise RefusalError(f"Sentence {other.id} has been worked on since. Merge them instead.")
    return replace(other, status="deleted")
