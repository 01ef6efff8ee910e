"""The edits that an annotator can make, and the tree that each leads to."""

import re
import unicodedata
from collections.abc import Container
from dataclasses import replace
from typing import Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from ipp_torch._annotator.records import RefusalError, State
from ipp_torch._annotator.session import EditorSession
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.constituents import Constituent, check_prefix
from ipp_torch._treebank.labels import normalise_label

Value = TypeVar("Value")
TREE_ACTIONS = ("span", "label", "correct", "insert", "delete")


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
    ]
    annotator: str = Field("", max_length=100)
    seconds: float = Field(0, ge=0, le=86_400)
    at: int | None = None
    end: int | None = None
    label: str | None = Field(None, max_length=100)
    is_tag: bool | None = None
    confirm: bool = False
    text: str | None = Field(None, min_length=1)
    note: str = Field("", max_length=2000)

    def needs(self, value: Value | None, name: str) -> Value:
        if value is None:
            raise RefusalError(f"The action {self.action!r} needs {name!r}.", "invalid")
        return value


def edit_tree(edit: Edit, state: State, session: EditorSession, known: Container[object]) -> State:
    """Put a constituent at the edit's position, which validates all before it."""
    at, tree = edit.needs(edit.at, "at"), state.constituents
    if not 0 <= at < len(tree):
        raise RefusalError(f"The tree has no constituent at position {at}.")
    old = tree[at]
    session.restore(tree, state.given)
    new, label_is_given = _replacement(edit, tree, at, session, known)
    # An inserted node keeps the old one beneath it.
    prefix = [*tree[:at], new, *([old] if edit.action == "insert" else [])]
    check_prefix(prefix, len(state.words))

    # A tree under review is someone's work, so what still fits of it stays.
    rest = tree[at + 1 + (edit.action == "delete") :]
    keeps_rest = state.is_imported and _is_tree(prefix + rest, len(state.words))
    session.restore(prefix + rest if keeps_rest else prefix, len(prefix))
    return replace(
        state,
        constituents=session.constituents,
        validated=at + label_is_given,
        given=len(prefix),
        corrections=state.corrections + 1,
        is_imported=keeps_rest,
    )


def _replacement(
    edit: Edit, tree: list[Constituent], at: int, session: EditorSession, known: Container[object]
) -> tuple[Constituent, bool]:
    """The new constituent, and whether the annotator chose its label."""
    old = tree[at]
    if edit.action == "delete":
        if old.is_tag:
            raise RefusalError(f"{old} is a tag, and every word needs one.")
        return tree[at + 1], True
    end = edit.needs(edit.end, "end") if edit.action in ("span", "correct") else old.end
    if edit.action == "span" or (edit.action == "insert" and edit.label is None):
        return session.likeliest(at, end, is_tag=False if edit.action == "insert" else None), False

    label = unicodedata.normalize("NFC", edit.needs(edit.label, "label").strip())
    is_tag = {"label": old.is_tag, "insert": False}.get(edit.action, edit.is_tag)
    if is_tag is None:
        is_tag = end == old.start + 1 and (label, True) in known
    in_tree = {(each.label, each.is_tag) for each in tree}
    if (label, is_tag) not in known and (label, is_tag) not in in_tree:
        _check_new_label(label, is_tag, edit.confirm)
    return Constituent(label, old.start, end, is_tag), True


def _check_new_label(label: str, is_tag: bool, is_confirmed: bool) -> None:
    """An exported tree must read back with the labels that it was given."""
    is_one_token = re.fullmatch(r"[^\s()]+", label) and label.isprintable()
    has_index = not is_tag and normalise_label(label, keep_function_tags=True) != label
    if not is_one_token or has_index or label in ("-NONE-", "TOP", "ROOT"):
        raise RefusalError(f"{label!r} cannot be a label: a treebank would not read it back.")
    if not is_confirmed:
        message = f"The model has no {'tag' if is_tag else 'phrase label'} {label!r} yet."
        if not is_tag and normalise_label(label, keep_function_tags=False) != label:
            message += " Reading it back whole takes --keep-function-tags."
        raise RefusalError(message, "new_label")


def _is_tree(constituents: list[Constituent], length: int) -> bool:
    try:
        check_prefix(constituents, length)
    except InputError:
        return False
    return sum(bool(each.is_tag) for each in constituents) == length
