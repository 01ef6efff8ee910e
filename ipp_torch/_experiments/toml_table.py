"""Typed access to a TOML file, with errors that name the line."""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from ipp_torch._support.errors import InputError, suggest
from ipp_torch._support.files import StrPath, display_name, read_text

Value = TypeVar("Value")
KeyPath = tuple[str | int, ...]

_MOST_NESTING = 20
_LARGEST_NUMBER = 2**63 - 1  # as in TOML's specification
_EXCESS = f"a value is nested more than {_MOST_NESTING} deep, or is a number of more than 64 bits"
_KIND_NAMES = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}


@dataclass(frozen=True)
class Table:
    """One table of a TOML file, which knows where in the file it stands."""

    file: str
    text: str
    path: KeyPath
    values: dict[str, Any]

    @classmethod
    def load(cls, path: StrPath) -> Self:
        file, text = display_name(path), read_text(path)
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            position = re.search(r"at line (\d+)", str(error))
            line = position[1] if position else text.rstrip().count("\n") + 1
            raise InputError(f"{file}:{line}: not valid TOML: {error}") from None
        except (RecursionError, ValueError):  # Python's own limits are far above ours.
            values = None
        if values is None or _is_excessive(values):
            raise InputError(f"{file}:{_first_excessive_line(text)}: {_EXCESS}")
        return cls(file, text, (), values)

    def allow_only(self, *keys: str) -> None:
        for key in self.values:
            if key not in keys:
                raise self.error(key, f"unknown key {key!r}; {suggest(key, keys)}")

    def get(self, key: str, kind: type[Value]) -> Value | None:
        value = self.values.get(key)
        if kind is float and type(value) is int:
            value = float(value)
        # Not `isinstance`, to which `true` is a whole number.
        if value is not None and type(value) is not kind:
            raise self.error(key, f"{key!r} must be {_KIND_NAMES[kind]}, not {value!r}")
        return value

    def require(self, key: str, kind: type[Value]) -> Value:
        value = self.get(key, kind)
        if value is None:
            raise self.missing(key)
        return value

    def count(self, key: str, minimum: int) -> int | None:
        value = self.get(key, int)
        if value is not None and value < minimum:
            raise self.error(key, f"{key!r} must be at least {minimum}, not {value}")
        return value

    def choice(self, key: str, choices: Sequence[str]) -> str | None:
        value = self.get(key, str)
        if value is not None and value not in choices:
            raise self.error(key, f"unknown {key} {value!r}; {suggest(value, choices)}")
        return value

    def table(self, key: str) -> "Table":
        return Table(self.file, self.text, (*self.path, key), self.require(key, dict))

    def tables(self, key: str) -> list["Table"]:
        entries = self.values.get(key)
        if not entries:
            raise self.missing(key)
        if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
            raise self.error(key, f"each entry of {key!r} must start with [[{key}]]")
        return [
            Table(self.file, self.text, (*self.path, key, index), entry)
            for index, entry in enumerate(entries)
        ]

    def missing(self, key: str) -> InputError:
        dotted_name = ".".join(part for part in (*self.path, key) if isinstance(part, str))
        return InputError(f"{self.location()}: {dotted_name!r} is missing")

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.location(key)}: {cause}")

    def location(self, *keys: str) -> str:
        """The `FILE:LINE` of this table, or of a key in it."""
        # tomllib keeps no positions, so find the longest start of the file without the key.
        lines = self.text.split("\n")
        lines_before = 0
        for length in range(1, len(lines) + 1):
            try:
                document = tomllib.loads("\n".join(lines[:length]))
            except tomllib.TOMLDecodeError:
                continue  # The cut fell inside a value that spans lines.
            if _holds(document, (*self.path, *keys)):
                break
            lines_before = length
        return f"{self.file}:{lines_before + 1}"


def _is_excessive(value: Any, depth: int = 0) -> bool:
    if not isinstance(value, dict | list):
        return isinstance(value, int) and abs(value) > _LARGEST_NUMBER
    inner = value.values() if isinstance(value, dict) else value
    return depth > _MOST_NESTING or any(_is_excessive(each, depth + 1) for each in inner)


def _first_excessive_line(text: str) -> int:
    lines = text.split("\n")

    def has_excess(length: int) -> bool:
        try:
            return _is_excessive(tomllib.loads("\n".join(lines[:length])))
        except tomllib.TOMLDecodeError:
            return False  # The cut fell inside a value that spans lines.
        except (RecursionError, ValueError):
            return True

    return bisect_left(range(len(lines)), True, key=has_excess)


def _holds(document: Any, path: KeyPath) -> bool:
    try:
        for key in path:
            document = document[key]
    except LookupError:
        return False
    return True
