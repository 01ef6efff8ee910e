"""The actions on a sentence as a whole: status, review, note, conflicts, split, merge and undo."""

from dataclasses import replace
from typing import Literal, get_args

from pydantic import Field

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.consistency.adjudication import Adjudication
from ipp_torch._annotator.project.history import annotators
from ipp_torch._annotator.project.importing.merge_trees import ConflictSide, chosen
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import (
    CONFLICTS,
    Partner,
    RefusalError,
    SentenceState,
    Status,
    StoredSentence,
)
from ipp_torch._treebank.editing import split_merge
from ipp_torch._treebank.editing.decoration_transfer import fix_decorated
from ipp_torch._treebank.editing.draft import Draft, Fixity
from ipp_torch._treebank.editing.proposals import all_adopted
from ipp_torch._treebank.editing.split_merge import Cut, Piece
from .base import Action, EditContext, EditEffect, Revision, TreeEdit, decided_part


class Accept(Action):
    action: Literal["accept"]

    def apply(self, context: EditContext) -> EditEffect:
        sentence, project, assistant = context
        state = sentence.state
        if not state.has_tree:
            assistant.check_limits(state.draft.words)
        assistant.labels().check_tree(state.tree)
        if not self.confirm:
            Adjudication(project, sentence).check_decided()
        adopted = replace(state, tree=all_adopted(state.tree), suggests=False)
        return EditEffect(replace(sentence, status="accepted", state=adopted).worked_on())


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


class SplitSentence(Action):
    """A split, like a merge, is one step of the first sentence, which undo takes back."""

    action: Literal["split"]
    start: int

    def apply(self, context: EditContext) -> EditEffect:
        sentence, project, assistant = context
        cut = self.start
        state = replace(sentence.state, partner=None)
        words = state.draft.words
        if not 0 < cut < len(words):
            raise RefusalError("Select the word that is to start the second sentence.")
        _check_agrees_with_file(sentence)
        texts = split_merge.cut_text(state.text, words, cut)
        early = frozenset((at, element) for at, element in state.refused if at <= cut)
        late = frozenset((at - cut, element) for at, element in state.refused if at >= cut)
        first = replace(state, text=texts[0], refused=early)
        second = replace(state, text=texts[1], refused=late, corrections=0)
        if state.has_tree:
            before, after = split_merge.halves(_piece(state), cut, f"_{project.next_id()}")
            first = _with_piece(first, before, assistant)
            second = assistant.with_proposals(_with_piece(second, after, assistant))
        else:
            first = replace(first, draft=Draft(words[:cut]), given_tags=state.given_tags[:cut])
            second = replace(second, draft=Draft(words[cut:]), given_tags=state.given_tags[cut:])
        return EditEffect(self.with_step(first, context), split_off=second)


class MergeWithNext(Action):
    action: Literal["merge"]

    def apply(self, context: EditContext) -> EditEffect:
        sentence, project, assistant = context
        following = _next_to_merge(sentence, project, assistant)
        first = sentence.state
        second = following.state
        assistant.check_limits(first.draft.words + second.draft.words)
        if first.tree.dialect_name != second.tree.dialect_name:
            raise RefusalError("The two trees are written in different dialects.")

        cut = _cut_between(sentence, following, project)
        piece, spare = split_merge.joined(_piece(first), _piece(second), cut)
        offset = len(first.draft.words)
        text = " ".join(each.text or " ".join(each.draft.words) for each in (first, second))
        merged = replace(
            first,
            text=text if first.text or second.text else "",
            refused=first.refused | {(at + offset, element) for at, element in second.refused},
            corrections=first.corrections + second.corrections,
            partner=Partner(following.id, following.step, was_made=False),
        )
        after = self.with_step(_with_piece(merged, piece, assistant), context)
        removed = [{"label": "ID", "words": [node.text]} for node in spare]
        return EditEffect(after, removed, other=replace(following, status="deleted"))


def _next_to_merge(
    sentence: StoredSentence, project: Project, assistant: Assistant
) -> StoredSentence:
    """Return the sentence after this one, with its tree, or say why the two cannot be merged."""
    if not (following := project.neighbour(sentence.id, "next")):
        raise RefusalError("This is the last sentence.")
    between = range(project.position(sentence.id) + 1, project.position(following.id) + 1)
    if any(project.position(id) in between for id in project.part().run_starts):
        raise RefusalError("What follows this sentence in the text was not handed to you.")
    for each in sentence, following:
        Adjudication(project, each).check_decided("impossible")
    following = assistant.opened(following.id)
    if following.place.source != sentence.place.source:
        raise RefusalError("The next sentence is from another file.")
    _check_agrees_with_file(sentence, following)
    if following.status == "accepted":
        raise RefusalError(f"Sentence {following.id} is accepted. Reopen it first.")
    return following


def _cut_between(first: StoredSentence, second: StoredSentence, project: Project) -> Cut | None:
    """Return the split that parted two sentences, if any. The first may have changed since."""
    if not (found := project.split_that_made(second.id)):
        return None
    id, step = found
    whole = project.state(id, step - 1)
    before = project.state(id, step).draft.words
    words = first.state.draft.words
    ends_alike = words[-len(before) :] == before[-len(words) :]
    if whole.has_tree and (id == first.id or ends_alike):
        return Cut(whole.tree, len(before))
    return None


def _with_piece(state: SentenceState, piece: Piece, assistant: Assistant) -> SentenceState:
    """Put a piece of a tree into a state. The parser completes it, unless it is too long."""
    state = replace(state, tree=piece.tree)
    if assistant.excess(piece.draft.words):
        return replace(state, draft=piece.draft.kept_whole())
    return assistant.parsed_around(piece.draft.keeping(piece.draft.numbered()), state)[0]


def _check_agrees_with_file(*sentences: StoredSentence) -> None:
    for each in sentences:
        if each.place.standing in (*CONFLICTS, "removed"):
            raise RefusalError(f"Sentence {each.id} differs from its file. Settle that first.")


def _piece(state: SentenceState) -> Piece:
    tree = decided_part(state).tree
    return Piece(tree, fix_decorated(tree, state.draft, Fixity.KEPT))
