"""All that a person can do to a sentence: a class for each action of the API.

To add an action, write a class in the file for what it changes. Its field `action` is its name in
the API, and its other fields are those of the request.
"""

from collections.abc import Iterator
from typing import Annotated, Self, Union

from pydantic import Field, RootModel, model_validator

from ipp_torch._annotator.project.records import RefusalError
from . import constituents, decorations, split_merge, workflow  # noqa: F401
from .base import Action


def _named_subclasses(base: type[Action]) -> Iterator[type[Action]]:
    for each in base.__subclasses__():
        if "action" in each.model_fields:
            yield each
        yield from _named_subclasses(each)


_ACTIONS = tuple(_named_subclasses(Action))
_FIELDS = {name for each in _ACTIONS for name in each.model_fields}


class Edit(RootModel):
    """The body of an edit: the action that it names. Fields of other actions are ignored."""

    root: Annotated[Union[_ACTIONS], Field(discriminator="action")]  # type: ignore[valid-type]  # noqa: UP007

    @model_validator(mode="after")
    def _refuse_unknown_fields(self) -> Self:
        action: Action = self.root
        if unknown := action.model_fields_set - _FIELDS:
            raise RefusalError(f"No action has a field {min(unknown)!a}.", "invalid")
        return self
