"""What all actions have in common. Each is a typed request, which works out its own effect."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, NamedTuple

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import (
    STALE,
    Json,
    RefusalError,
    SentenceState,
    Status,
    StoredSentence,
)
from ipp_torch._treebank.editing.proposals import without_proposals

# Typed text is normalised as the readers of files do it.
_NFC = AfterValidator(lambda text: unicodedata.normalize("NFC", text))
Text = Annotated[str, _NFC]
SomeText = Annotated[str, Field(min_length=1), _NFC]
LabelText = Annotated[str, Field(max_length=100), _NFC]
# SQLite's JSON functions end a text at its first NUL.
AnnotatorName = Annotated[str, Field(max_length=100, pattern=r"^[^\x00]*$")]

_ADVICE = {"open": "", "deleted": " Restore it first."}


class EditContext(NamedTuple):
    """What an action may look at."""

    sentence: StoredSentence
    project: Project
    assistant: Assistant


class EditEffect(NamedTuple):
    """What an action has worked out, for the workbench to save."""

    sentence: StoredSentence  # as it is to be
    removed: Sequence[Json] = ()  # the fixed nodes that the edit cost
    split_off: SentenceState | None = None  # a new sentence, to follow this one
    other: StoredSentence | None = None  # a sentence that is deleted or restored along with it


class Action(BaseModel):
    """The fields that any edit may have. A subclass implements `apply`."""

    # The history keeps a request as it was sent, even with the fields of other actions.
    # A limit on strings also makes pydantic refuse those that are not valid Unicode.
    model_config = ConfigDict(extra="allow", str_max_length=2**16)
    __pydantic_extra__: dict[str, bool | int | str | list[str] | None]

    statuses: ClassVar[tuple[Status, ...]] = ("open",)  # of the sentences that it applies to
    is_annotation: ClassVar = True  # If so, the sentence takes the person's name.
    can_clear_the_note: ClassVar = False

    version: int
    annotator: AnnotatorName = ""
    seconds: float = Field(0, ge=0, le=86_400)
    confirm: bool = False
    note: str = Field("", max_length=2000)

    @property
    def sets_the_note(self) -> bool:
        return bool(self.note) or (self.can_clear_the_note and "note" in self.model_fields_set)

    def check_applies_to(self, sentence: StoredSentence) -> None:
        if self.version != sentence.version:
            raise RefusalError(STALE, "stale")
        if sentence.status not in self.statuses:
            advice = _ADVICE.get(sentence.status, " Reopen it first.")
            raise RefusalError(f"This sentence is {sentence.status}.{advice}")

    def apply(self, context: EditContext) -> EditEffect:
        """Return the action's effect, or raise a `RefusalError`. Nothing is saved here."""
        raise NotImplementedError

    def with_step(self, state: SentenceState, context: EditContext) -> StoredSentence:
        """Return the sentence with `state` as its next step, and with the models' proposals."""
        state = context.assistant.with_proposals(replace(state, author=self.annotator))
        return context.sentence.then(state).in_conflict_if_lost()


class Revision(NamedTuple):
    state: SentenceState
    removed: Sequence[Json] = ()  # the fixed nodes that the edit cost


class TreeEdit(Action):
    """An action that adds a step to the history. A subclass implements `revise`."""

    needs_a_tree: ClassVar = True

    ask: bool = False  # before a function tag or an empty element that is new to the project

    def apply(self, context: EditContext) -> EditEffect:
        before, _, assistant = context
        if self.needs_a_tree and not before.state.has_tree:
            assistant.check_limits(before.state.draft.words)
        state, removed = self.revise(replace(before.state, partner=None), context)
        after = self.with_step(state, context)
        if self.ask and not self.confirm:
            assistant.labels().check_nothing_is_new(after.state.tree, before.state.tree)
        return EditEffect(after, removed)

    def revise(self, state: SentenceState, context: EditContext) -> Revision:
        """Return the state that follows from this one. Its decorations are then proposed anew."""
        raise NotImplementedError


def decided_part(state: SentenceState) -> SentenceState:
    """Return a state without the decorations that are only proposed."""
    return replace(state, tree=without_proposals(state.tree)[0])
