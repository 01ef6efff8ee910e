"""What a project holds about a sentence, and the ways in which a request can be refused."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from ipp_torch._treebank.editing.bare_edits import WordChange
from ipp_torch._treebank.editing.draft import Draft, Fixity, Item, Veto
from ipp_torch._treebank.editing.proposals import Refusals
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
ExportScope = Literal["all", "accepted", "reviewed"]

# The digit that is stored for a constituent's fixity, and for whether it is attached to its parent.
_DIGITS = {(fixity, False): str(fixity.value) for fixity in Fixity}
_DIGITS |= {(fixity, True): str(fixity.value + 4) for fixity in Fixity}
_HOLDS = {digit: hold for hold, digit in _DIGITS.items()}
STALE = "Someone else has changed this sentence since you opened it, so your edit was not made."
_ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


class RefusalError(Exception):
    """The message is for the annotator, and `code` and `details` for the page."""

    def __init__(self, message: str, code: str = "impossible", **details: int) -> None:
        super().__init__(message)
        self.code = code
        self.details = details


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


class TeamPart(NamedTuple):
    """What a project knows of itself if `assign` made it."""

    id: str = ""
    annotator: str = ""
    run_starts: Sequence[int] = ()  # the sentences that do not follow the one before in the text


@dataclass(frozen=True)
class SentenceState:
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

    @classmethod
    def imported(cls, tree: WholeTree) -> "SentenceState":
        return cls(tree, Draft.of(tree.words, tree.constituents, Fixity.KEPT), is_imported=True)

    @classmethod
    def unparsed(cls, words: Sequence[str], dialect: str, text: str) -> "SentenceState":
        return cls(plain_tree("", [], [], dialect), Draft(list(words)), text=text)

    @property
    def has_tree(self) -> bool:
        return bool(self.draft.items)

    def with_words(self, words: Sequence[str]) -> "SentenceState":
        """Change the words of a state that has no tree yet. A given tag follows its word."""
        heirs = WordChange(self.draft.words, words).heirs if self.given_tags else {}
        tags = {new: self.given_tags[old] for old, new in heirs.items()}
        given = tuple(map(tags.get, range(len(words)))) if tags else ()
        return replace(self, draft=Draft(list(words)), given_tags=given)

    def to_row(self) -> Json:
        """Return the columns of the table `states`, which `schema.sql` explains."""
        return {
            "words": to_json(self.draft.words),
            "tree": tree_to_json(self.tree),
            "holds": "".join([_DIGITS[x.fixity, x.is_attached] for x in self.draft.items]),
            "bars": to_json(sorted(self.draft.vetoes)),
            "corrections": self.corrections,
            "is_imported": self.is_imported,
            "suggests": self.suggests,
            "refused": to_json(sorted(self.refused)),
            "text": self.text,
            "partner": to_json(self.partner),
            "author": self.author,
            "decided": to_json(sorted(self.decided)),
            "given_tags": to_json(self.given_tags),
        }

    @classmethod
    def from_row(cls, row: sqlite3.Row) -> "SentenceState":
        tree = tree_from_json(row["tree"])
        marked = zip(tree.constituents, row["holds"], strict=True)
        items = tuple(Item(constituent, *_HOLDS[digit]) for constituent, digit in marked)
        vetoes = frozenset(map(Veto._make, json.loads(row["bars"])))
        partner = json.loads(row["partner"])
        return cls(
            tree,
            Draft(json.loads(row["words"]), items, vetoes),
            corrections=row["corrections"],
            is_imported=bool(row["is_imported"]),
            suggests=bool(row["suggests"]),
            refused=frozenset(map(tuple, json.loads(row["refused"]))),
            text=row["text"],
            partner=Partner(*partner) if partner else None,
            author=row["author"],
            decided=frozenset(json.loads(row["decided"])),
            given_tags=tuple(json.loads(row["given_tags"])),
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


class SourcePlace(NamedTuple):
    """Where a sentence came from."""

    source: int | None = None
    line: int = 0
    start: int = 0
    stop: int = 0
    original: str = ""
    tree_id: str | None = None
    standing: Standing = "current"

    def following(self) -> "SourcePlace":
        """Return the place of a new sentence that is written after this one, and like it."""
        if not self.original:
            return self
        return self._replace(start=self.stop, tree_id=None, standing="restored")


@dataclass(frozen=True)
class StoredSentence:
    """A sentence of a project, at the present step of its history."""

    id: int
    place: SourcePlace
    state: SentenceState
    version: int  # goes up with every change
    status: Status
    note: str
    annotator: str  # who changed it last
    seconds: float
    step: int
    last_step: int  # the steps after `step` can be redone
    review: Review

    def is_in(self, scope: ExportScope) -> bool:
        if scope == "all":
            return self.status != "deleted"
        return self.status == "accepted" and (scope == "accepted" or self.review == "reviewed")

    def then(self, state: SentenceState) -> "StoredSentence":
        """Return the sentence with one more step in its history."""
        return replace(self, step=self.step + 1, last_step=self.step + 1, state=state)

    def with_standing(self, standing: Standing) -> "StoredSentence":
        return replace(self, place=self.place._replace(standing=standing))

    def in_conflict_if_lost(self) -> "StoredSentence":
        """Put the sentence in conflict if its file has lost it, or export would drop the work."""
        return self.with_standing("missing") if self.place.standing == "removed" else self

    def reopened(self) -> "StoredSentence":
        """Open the sentence again. If it was accepted, all of its tree stays fixed."""
        if self.status != "accepted":
            return replace(self, status="open")
        state = replace(self.state, draft=self.state.draft.kept_whole())
        return replace(self, status="open", state=state)

    def restored(self) -> "StoredSentence":
        """Open a deleted sentence again. An export may have taken it out of its file by now."""
        opened = replace(self, status="open")
        return opened.with_standing("restored") if self.place.standing == "removed" else opened


def to_json(value: object) -> str:
    return _ENCODER.encode(value)


def tree_to_json(tree: WholeTree) -> str:
    return to_json((tree.dialect_name, tree.keeps_function_tags, tree.has_root, tree.nodes))


def tree_from_json(text: str) -> WholeTree:
    *settings, nodes = json.loads(text)
    return WholeTree(tuple(map(Node._make, nodes)), *settings)
