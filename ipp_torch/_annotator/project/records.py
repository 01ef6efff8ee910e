"""What a project holds about a sentence, and the ways in which a request can be refused."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple

from ipp_torch._treebank.editing.draft import Draft, Fixity, Item, Veto
from ipp_torch._treebank.editing.proposals import Refusals, all_adopted
from ipp_torch._treebank.editing.word_edits import WordChange
from ipp_torch._treebank.trees.whole import Node, WholeTree, plain_tree

Json = dict[str, Any]
Status = Literal["open", "accepted", "skipped", "deleted"]
# How a sentence stands with the file that its tree came from:
Standing = Literal[
    "current",  # the project's tree follows on from the file's
    "changed",  # each has changed it, and a person is to choose
    "missing",  # the file has lost it after work on it in the project, and a person is to choose
    "removed",  # the file has lost it
    "restored",  # the file lacks it, and export puts it in
]
CONFLICTS = ("changed", "missing")
Review = Literal["", "reviewed", "sent_back", "conflict"]  # The last is between two people.


class RefusalError(Exception):
    """The message is for the annotator, and `code` and `details` for the page."""

    def __init__(self, message: str, code: str = "impossible", **details: int) -> None:
        super().__init__(message)
        self.code, self.details = code, details


class Partner(NamedTuple):
    """The other sentence of a split or a merge."""

    id: int
    step: int
    was_made: bool


class TreeKey(NamedTuple):
    """A tree that a model can learn from."""

    id: int
    step: int
    version: int


class Annotation(NamedTuple):
    """One side's tree, for a sentence that is being adjudicated."""

    name: str
    tree: WholeTree


class Part(NamedTuple):
    """What a project knows of itself if `assign` made it."""

    id: str = ""
    annotator: str = ""
    run_starts: Sequence[int] = ()  # the sentences that do not follow the one before in the text


class Forbidden(NamedTuple):
    pattern: str
    reason: str


@dataclass(frozen=True)
class State:
    """One step in a sentence's history. It is stored whole, so undo needs no model."""

    tree: WholeTree  # only a root, until there is a first proposal
    draft: Draft  # its bare view, and what of that is fixed
    corrections: int = 0
    is_imported: bool = False  # what is not validated is from a file, not from the parser
    suggests: bool = False  # a model proposes the decorations that no person has decided
    refused: Refusals = frozenset()
    text: str = ""  # as it came, before tokenising
    partner: Partner | None = None
    author: str = ""  # of this step
    decided: frozenset[int] = frozenset()  # the differences that are adjudicated
    given_tags: tuple[str | None, ...] = ()  # by word, for its first proposal

    COLUMNS: ClassVar = (
        *("words", "tree", "holds", "bars", "corrections", "is_imported"),
        *("suggests", "refused", "text", "partner", "author", "decided", "given_tags"),
    )

    @classmethod
    def imported(cls, tree: WholeTree) -> "State":
        return cls(tree, Draft.of(tree.words, tree.constituents, Fixity.KEPT), is_imported=True)

    @classmethod
    def unparsed(cls, words: Sequence[str], dialect: str, text: str) -> "State":
        return cls(plain_tree("", [], [], dialect), Draft(list(words)), text=text)

    @property
    def has_tree(self) -> bool:
        return bool(self.draft.items)

    def with_words(self, words: Sequence[str]) -> "State":
        """For one that has no tree yet. A given tag follows its word."""
        heirs = WordChange(self.draft.words, words).heirs if self.given_tags else {}
        tags = {new: self.given_tags[old] for old, new in heirs.items()}
        given = tuple(map(tags.get, range(len(words)))) if tags else ()
        return replace(self, draft=Draft(list(words)), given_tags=given)

    def adopted(self) -> "State":
        """With the proposed decorations as a person's, and no more to come."""
        return replace(self, tree=all_adopted(self.tree), suggests=False)

    def to_row(self) -> tuple[Any, ...]:
        draft = self.draft
        fixities = "".join([str(item.fixity + 4 * item.is_attached) for item in draft.items])
        return (
            *(
                to_json(draft.words),
                tree_to_json(self.tree),
                fixities,
                to_json(sorted(draft.vetoes)),
            ),
            *(self.corrections, self.is_imported, self.suggests, to_json(sorted(self.refused))),
            *(self.text, to_json(self.partner), self.author, to_json(sorted(self.decided))),
            to_json(self.given_tags),
        )

    @classmethod
    def from_row(cls, row: Sequence[Any]) -> "State":
        words, whole, fixities, vetoes, corrections, is_imported, suggests, refused = row[:8]
        text, partner, author, decided, tags = row[8:]
        tree = tree_from_json(whole)
        marked = zip(tree.constituents, map(int, fixities), strict=True)
        items = tuple(Item(each, Fixity(digit % 4), digit >= 4) for each, digit in marked)
        draft = Draft(json.loads(words), items, frozenset(map(Veto._make, json.loads(vetoes))))
        refused, partner = frozenset(map(tuple, json.loads(refused))), json.loads(partner)
        more = refused, text, partner and Partner(*partner), author, frozenset(json.loads(decided))
        return cls(
            tree,
            draft,
            corrections,
            bool(is_imported),
            bool(suggests),
            *more,
            tuple(json.loads(tags)),
        )


class Source(NamedTuple):
    """A file that was imported. `schema.sql` explains the fields."""

    id: int
    name: str
    path: str
    has_trees: bool
    encoding: str
    dialect: str
    in_folder: bool = False
    way_there: str = ""
    is_gone: bool = False
    repeats: str = "[]"


class Place(NamedTuple):
    """Where a sentence came from."""

    source: int | None = None
    line: int = 0
    start: int = 0
    stop: int = 0
    original: str = ""
    tree_id: str | None = None
    standing: Standing = "current"

    def following(self) -> "Place":
        """For a new sentence. In a file of trees it is written after this one, and like it."""
        if not self.original:
            return self
        return self._replace(start=self.stop, tree_id=None, standing="restored")


@dataclass(frozen=True)
class Sentence:
    id: int
    version: int  # goes up with every change
    status: Status
    note: str
    annotator: str  # who changed it last
    seconds: float
    step: int
    last_step: int  # the steps after `step` can be redone
    review: Review
    place: Place
    state: State

    def then(self, state: State) -> "Sentence":
        """With one more step in its history."""
        return replace(self, step=self.step + 1, last_step=self.step + 1, state=state)

    def with_standing(self, standing: Standing) -> "Sentence":
        return replace(self, place=self.place._replace(standing=standing))

    def worked_on(self) -> "Sentence":
        """Work on a tree that its file has lost is not left out of an export without a choice."""
        return self.with_standing("missing") if self.place.standing == "removed" else self

    def restored(self) -> "Sentence":
        """A deleted sentence, open again. An export may have taken it out of its file by now."""
        opened = replace(self, status="open")
        return opened.with_standing("restored") if self.place.standing == "removed" else opened


def to_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def tree_to_json(tree: WholeTree) -> str:
    return to_json((tree.dialect_name, tree.keeps_function_tags, tree.has_root, tree.nodes))


def tree_from_json(text: str) -> WholeTree:
    *settings, nodes = json.loads(text)
    return WholeTree(tuple(map(Node._make, nodes)), *settings)
