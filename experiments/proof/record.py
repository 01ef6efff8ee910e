"""The JSON file of a run."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from ipp_torch import InputError

PASSED = "passed"
FAILED = "failed"
UNFINISHED = "unfinished"
NOT_RUN = "not run"

Figures = dict[str, Any]


@dataclass
class Outcome:
    status: str = NOT_RUN
    seconds: float = 0
    figures: Figures = field(default_factory=dict)  # A step that fails keeps those that it got.
    error: str = ""
    traceback: str = ""


@dataclass
class Record:
    conditions: dict[str, Any]  # what the figures depend on: hardware, versions and settings
    steps: dict[str, Outcome]

    @classmethod
    def read(cls, path: Path) -> "Record":
        try:
            stored = json.loads(path.read_text("utf-8"))
            steps = {name: Outcome(**each) for name, each in stored["steps"].items()}
            return cls(stored["conditions"], steps)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"{path}: this is no record of a run: {error}") from None

    @classmethod
    def resume(cls, path: Path, conditions: dict[str, Any], names: list[str]) -> "Record":
        """The record at `path`, or a new one. One file never mixes two machines' figures."""
        old = cls.read(path) if path.exists() else cls(conditions, {})
        for key, value in conditions.items():
            if (earlier := old.conditions.get(key)) != value:
                raise InputError(
                    f"{path}: that run's {key} was {earlier}, and this one's is {value}; "
                    "give another --output"
                )
        return cls(conditions, {name: old.steps.get(name, Outcome()) for name in names})

    def write(self, path: Path) -> None:
        """A run that is killed meanwhile leaves the earlier record whole."""
        with NamedTemporaryFile("w", encoding="utf-8", dir=path.parent, delete=False) as draft:
            print(json.dumps(asdict(self), indent=1), file=draft)
        Path(draft.name).chmod(0o644)
        Path(draft.name).replace(path)
