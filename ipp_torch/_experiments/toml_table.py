# ruff: noqa
from typing import Any

from .config_file import ConfigFile


class Table(ConfigFile):  # SHIM
    @classmethod
    def load(cls, path: Any) -> Any:
        return cls(path)

    def table(self, _: str) -> Any:
        return self
