"""The bodies of the API's requests."""

import unicodedata
from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from ipp_torch._project.records import RefusalError

Value = TypeVar("Value")
# As the readers of files do.
Text = Annotated[str, AfterValidator(lambda text: unicodedata.normalize("NFC", text))]
# SQLite's JSON functions end a text at its first NUL.
Name = Annotated[str, Field(max_length=100, pattern=r"^[^\x00]*$")]


class NewSentence(BaseModel):
    model_config = ConfigDict(extra="forbid")

    text: Text = Field(min_length=1)
    tokenize: bool = False


class Dismissal(BaseModel):
    model_config = ConfigDict(extra="forbid")

    key: str = Field(min_length=1)
    annotator: Name = ""
    dismissed: bool = True


class Edit(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: int
    action: Literal[
        "span",
        "label",
        "correct",
        "insert",
        "delete",
        "words",
        "undo",
        "redo",
        "accept",
        "skip",
        "reopen",
        "fix",
        "bracket",
        "move",
        "release",
        "functions",
        "lemma",
        "empty",
        "rename",
        "shift",
        "remove",
        "link",
        "unlink",
        "brackets",
        "choose",
        "fill",
        "confirm",
        "suggest",
        "dismiss",
        "split",
        "merge",
        "discard",
        "restore",
        "note",
        "take",
    ]
    annotator: Name = ""
    seconds: float = Field(0, ge=0, le=86_400)
    at: int | None = None
    end: int | None = None
    label: Text | None = Field(None, max_length=100)
    is_tag: bool | None = None
    confirm: bool = False
    text: Text | None = Field(None, min_length=1)
    note: str = Field("", max_length=2000)
    keep: bool = False
    alone: bool = False
    start: int | None = None
    node: int | None = None
    to: int | None = None
    side: Literal["before", "after"] | None = None
    functions: list[Text] | None = Field(None, max_length=20)
    lemma: Text | None = Field(None, max_length=1000)
    gapping: bool = False
    choice: Literal["project", "file"] | None = None
    difference: int | None = None
    reading: Literal["a", "b"] | None = None

    @property
    def sets_the_note(self) -> bool:
        """Only an edit that is about the note can clear it."""
        is_about_it = self.action in ("skip", "note") and "note" in self.model_fields_set
        return is_about_it or bool(self.note)

    def needs(self, value: Value | None, name: str) -> Value:
        if value is None:
            raise RefusalError(f"The action {self.action!r} needs {name!r}.", "invalid")
        return value
