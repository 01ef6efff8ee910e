# ruff: noqa
# type: ignore
from .config_file import ConfigFile


class Table(ConfigFile):  # SHIM
    load = classmethod(lambda cls, path: cls(path))
    table = lambda self, _: self
