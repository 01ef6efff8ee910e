"""Split and merge sentences. Each is one step of the first sentence, which undo takes back."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ipp_torch._assistant.assistant import Assistant
from ipp_torch._editing import splicing
from ipp_torch._editing.draft import Draft, Hold
from ipp_torch._editing.proposals import without_proposals
from ipp_torch._editing.regrowing import Regrowth, fix_decorated
from ipp_torch._editing.splicing import Piece
from ipp_torch._project.merging import restored
from ipp_torch._project.project import Project
from ipp_torch._project.records import (
    CONFLICTS,
    Json,
    Partner,
    RefusalError,
    Sentence,
    State,
    to_json,
)
from ipp_torch._workbench.describing import describe_removed


class Step(NamedTuple):
    state: State
    removed: list[Json]
    # Changes any other sentence, in the same transaction, and says so in the state.
    saving: Callable[[State], State] = lambda state: state


class Reshaper:
    """All parsing is done first, so that the transaction is short."""

    def __init__(self, project: Project, assistant: Assistant) -> None:
        self._project, self._assistant = project, assistant

    def split(self, sentence: Sentence, position: int) -> Step:
        state, words = sentence.state, sentence.state.draft.words
        if not 0 < position < len(words):
            raise RefusalError("Select the word that is to start the second sentence.")
        _check_agrees_with_file(sentence)
        removed: list[Json] = []
        if state.has_tree:
            whole = _own(state)
            *pieces, crossing = splicing.halves(whole, position)
            held = dict(zip(whole.tree.bare_nodes, whole.draft.items, strict=True))
            removed = describe_removed(whole.tree, [at for at in crossing if held[at].hold])
            first, second = (self._grown(state, each) for each in pieces)
        else:
            first = replace(state, draft=Draft(words[:position]))
            second = replace(state, draft=Draft(words[position:]))
        texts = splicing.cut_text(state.text, words, position)
        early = frozenset(each for each in state.refused if each[0] <= position)
        late = frozenset((at - position, x) for at, x in state.refused if at >= position)
        first = replace(first, text=texts[0], refused=early)
        second = replace(second, text=texts[1], refused=late, corrections=0, partner=None)
        second = self._assistant.suggester.suggest(second) if second.has_tree else second

        def save(state: State) -> State:
            id = self._project.add_after(sentence, second)
            return replace(state, partner=Partner(id, step=0, was_made=True))

        return Step(first, removed, save)

    def merge(self, sentence: Sentence, following: Sentence) -> Step:
        if following.place.source != sentence.place.source:
            raise RefusalError("The next sentence is from another file.")
        _check_agrees_with_file(sentence, following)
        if following.status == "accepted":
            raise RefusalError(f"Sentence {following.id} is accepted. Reopen it first.")
        first, second = sentence.state, following.state
        self._assistant.check_limits(first.draft.words + second.draft.words)
        if first.tree.dialect_name != second.tree.dialect_name:
            raise RefusalError("The two trees are written in different dialects.")
        piece, spare = splicing.joined(_own(first), later := _own(second))
        offset = len(first.draft.words)
        merged = replace(
            self._grown(first, piece),
            text=" ".join(each.text or " ".join(each.draft.words) for each in (first, second))
            if first.text or second.text
            else "",
            refused=first.refused | {(at + offset, element) for at, element in second.refused},
            corrections=first.corrections + second.corrections,
        )

        def save(state: State) -> State:
            self._save(replace(following, status="deleted"), "discard", sentence.id)
            return replace(state, partner=Partner(following.id, following.step, was_made=False))

        removed = [{"label": "ID", "words": [later.tree.nodes[at].text]} for at in spare]
        return Step(merged, removed, save)

    def replay(self, id: int, partner: Partner, backwards: bool) -> None:
        """Have the other sentence follow, when a split or a merge is undone or redone."""
        other = self._project.sentence(partner.id)
        if partner.was_made != backwards:
            if other.status == "deleted":
                self._save(restored(other), "restore", id)
        elif other.status == "accepted" or other.step != partner.step:
            raise RefusalError(f"Sentence {other.id} has been worked on since. Merge them instead.")
        else:
            self._save(replace(other, status="deleted"), "discard", id)

    def _save(self, sentence: Sentence, action: str, cause: int) -> None:
        edit = to_json({"action": action, "by_sentence": cause})
        self._project.save(replace(sentence, version=sentence.version + 1), edit)

    def _grown(self, like: State, piece: Piece) -> State:
        """The parser fills in what is not fixed, unless the sentence is too long for it."""
        if self._assistant.excess(piece.draft.words):
            return replace(like, tree=piece.tree, draft=piece.draft.kept_whole())
        draft = self._assistant.complete(piece.draft.keeping(piece.draft.numbered()))
        is_imported = like.is_imported and all(item.hold for item in draft.items)
        return replace(
            like, tree=Regrowth(piece.tree, draft).tree, draft=draft, is_imported=is_imported
        )


def _check_agrees_with_file(*sentences: Sentence) -> None:
    for each in sentences:
        if each.place.standing in (*CONFLICTS, "removed"):
            raise RefusalError(f"Sentence {each.id} differs from its file. Settle that first.")


def _own(state: State) -> Piece:
    tree = without_proposals(state.tree)[0]
    return Piece(tree, fix_decorated(tree, state.draft, Hold.KEPT))
