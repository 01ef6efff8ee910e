"""What a project holds about a sentence, and the ways in which a request can be refused."""

from dataclasses import dataclass
from typing import Literal

from ipp_torch._treebank.constituents import Constituent

Status = Literal["open", "accepted", "skipped"]


class RefusalError(Exception):
    """The message is for the annotator, and `code` for the page."""

    def __init__(self, message: str, code: str = "impossible") -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class State:
    """One step in a sentence's history. It is stored whole, so undo needs no model."""

    words: list[str]
    constituents: list[Constituent]  # empty until there is a first proposal
    validated: int = 0
    # The prefix that the rest was predicted from. After a drag it has one more than `validated`:
    # the annotator gave that span, but the label is the parser's, and still has a confidence.
    given: int = 0
    corrections: int = 0
    is_imported: bool = False  # the rest of the tree is from a file, not from the parser


@dataclass(frozen=True)
class Sentence:
    id: int
    version: int  # goes up with every change
    status: Status
    note: str
    annotator: str  # who changed it last
    seconds: float
    root: str
    step: int
    last_step: int  # the steps after `step` can be redone
    state: State
