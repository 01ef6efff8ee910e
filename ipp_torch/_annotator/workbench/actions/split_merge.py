"""The actions that cut a sentence in two, or join it with the next."""

from dataclasses import replace
from typing import Literal

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.consistency.adjudication import Adjudication
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import (
    CONFLICTS,
    Partner,
    RefusalError,
    SentenceState,
    StoredSentence,
)
from ipp_torch._treebank.editing import split_merge
from ipp_torch._treebank.editing.decoration_transfer import fix_decorated
from ipp_torch._treebank.editing.draft import Draft, Fixity
from ipp_torch._treebank.editing.split_merge import Cut, Piece
from .base import Action, EditContext, EditEffect, decided_part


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
