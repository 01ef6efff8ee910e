"""Read a TOML file into pydantic models, with errors that name the line."""

import re
import tomllib
from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from ipp_torch._support.errors import InputError, suggest
from ipp_torch._support.files import StrPath, display_name, read_text

Schema = TypeVar("Schema", bound=BaseModel)
Count = Annotated[int, Field(ge=0, lt=2**63)]  # TOML's numbers have 64 bits.
PositiveCount = Annotated[Count, Field(gt=0)]

# In place of pydantic's words, which are Python's.
_EXPECTED = {
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "list_type": "a list in square brackets",
    "model_type": "a table",
}


class WrongKeyError(ValueError):
    """Raised by the validator of a whole table, to blame one of its keys."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class Table(BaseModel):
    """A table of a config file. Its fields are its keys."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, dict):
            _check_keys(values, cls.model_fields)
        return values


def _check_keys(given: Iterable[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            raise WrongKeyError(key, f"unknown key {key!r}; {suggest(key, known)}")


class ConfigFile:
    def __init__(self, path: StrPath) -> None:
        self._name = display_name(path)
        self._text = read_text(path)
        try:
            self.values = tomllib.loads(self._text)
        except tomllib.TOMLDecodeError as error:
            position = re.search(r"at line (\d+)", str(error))
            line = position[1] if position else self._text.rstrip().count("\n") + 1
            raise InputError(f"{self._name}:{line}: not valid TOML: {error}") from None
        except (RecursionError, ValueError):
            place = self._first_place(lambda _: False)
            raise InputError(f"{place}: a value is nested too deep, or is too long") from None

    def check_keys_against(self, *schemas: type[Table]) -> None:
        """Refuse a key at the top of the file that none of the schemas has."""
        known = dict.fromkeys(key for schema in schemas for key in schema.model_fields)
        try:
            _check_keys(self.values, known)
        except WrongKeyError as error:
            raise InputError(f"{self.place_of(error.key)}: {error}") from None

    def read_as(self, schema: type[Schema]) -> Schema:
        """Return the file's values as a model, whose validators get this file as their context."""
        try:
            return schema.model_validate(self.values, context={"file": self})
        except ValidationError as error:
            raise InputError(self._explain(error.errors()[0])) from None

    def place_of(self, *path: str | int) -> str:
        """Return the `FILE:LINE` of the table or value that some keys and indices lead to."""

        def has_path(document: Any) -> bool:
            try:
                for key in path:
                    document = document[key]
            except (LookupError, TypeError):
                return False
            return True

        return self._first_place(has_path)

    def _first_place(self, is_reached: Callable[[dict[str, Any]], bool]) -> str:
        """Read ever more lines until something is reached, since tomllib keeps no positions."""
        lines = self._text.split("\n")
        lines_before = 0
        for length in range(1, len(lines) + 1):
            try:
                if is_reached(tomllib.loads("\n".join(lines[:length]))):
                    break
            except tomllib.TOMLDecodeError:
                continue  # The cut fell inside a value that spans lines.
            except (RecursionError, ValueError):
                break
            lines_before = length
        return f"{self._name}:{lines_before + 1}"

    def _explain(self, error: ErrorDetails) -> str:
        path = error["loc"]
        keys = [each for each in path if isinstance(each, str)]
        raised = error.get("ctx", {}).get("error")
        if isinstance(raised, WrongKeyError):
            return f"{self.place_of(*path, raised.key)}: {raised}"
        if error["type"] == "missing":
            return f"{self.place_of(*path[:-1])}: {'.'.join(keys)!r} is missing"
        if raised:
            cause = str(raised)
        elif error["type"] == "list_type" and isinstance(error["input"], dict):
            cause = f"each entry of {keys[-1]!r} must start with [[{keys[-1]}]]"
        elif error["type"] in _EXPECTED:
            subject = "each item of " if isinstance(path[-1], int) else ""
            cause = f"{subject}{keys[-1]!r} should be {_EXPECTED[error['type']]}"
        else:  # "Input should be ..." or "List should have ..."
            cause = f"{keys[-1]!r} {error['msg'].partition(' ')[2]}"
        if isinstance(path[-1], int):  # An item of a list is found by the list's key.
            path = path[:-1]
        return f"{self.place_of(*path)}: {cause.partition(' after validation')[0]}"
