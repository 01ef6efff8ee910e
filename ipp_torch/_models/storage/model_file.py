"""The model file: safetensors, with a format version. Nothing in it is ever executed."""

import json
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._support.outputs import FileKind
from .arrays import Arrays

FORMAT = "ipp-torch model"
# Format 2 adds a network's next-constituent head, its pretrained encoder, an enricher, and the
# neural PCFG. Format 3 adds frozen and standardised encoders, a calibration, an enricher's
# classifiers, and factored rules.
VERSION = 3
NEURAL_PCFG = "neural_pcfg"  # the array that describes one
_START = b'{"__metadata__":{"ipp_torch":'  # of the table, which follows its length
_LONGEST_TABLE = 10**8  # bytes, as in safetensors


def kind_with(name: str, *marks: str) -> FileKind:
    """Return the kind of the files in this format that have an array named in `marks`."""

    def recognises(path: Path) -> bool:
        with path.open("rb") as file:
            if file.read(8 + len(_START))[8:] != _START:
                return False
        try:
            return not _names(path).isdisjoint(marks)
        except ValueError:  # Nothing can be read from such a file any more.
            return True

    return FileKind(name, recognises)


MODEL = kind_with("a model", "parser", NEURAL_PCFG)


def write(path: StrPath, arrays: Arrays, kind: FileKind = MODEL) -> None:
    arrays = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    header = {"format": FORMAT, "version": VERSION, "checksum": _checksum(arrays)}
    # One key, since safetensors orders several differently from run to run.
    kind.write(path, safetensors.numpy.save(arrays, {"ipp_torch": json.dumps(header)}))


def read(path: StrPath) -> Arrays:
    """Return copies of the file's arrays, which no later change to the file can reach."""
    start = _first_bytes(path)
    try:
        with safe_open(path, framework="numpy") as file:
            header = json.loads((file.metadata() or {}).get("ipp_torch", "{}"))
            if not isinstance(header, dict) or header.get("format") != FORMAT:
                raise InputError(f"{path}: this safetensors file is not an ipp-torch model")
            check_version(header.get("version"), path)
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (SafetensorError, json.JSONDecodeError, OSError):
        if start[8:9] == b"{":
            raise InputError(f"{path}: the model file is cut short or damaged") from None
        raise InputError(
            f"{path}: this is not a model file; MODEL is the file that `ipp-torch train` writes, "
            "and it comes before the other files"
        ) from None
    if header.get("checksum") != _checksum(arrays):
        raise InputError(f"{path}: the model file is damaged: its checksum does not match")
    return arrays


def _names(path: StrPath) -> set[str]:
    """Return the names in the file's table, even if the arrays are cut short."""
    with Path(path).open("rb") as file:
        size = int.from_bytes(file.read(8), "little")
        return set(json.loads(file.read(min(size, _LONGEST_TABLE))))


def check_version(version: object, place: StrPath) -> None:
    if version not in range(1, VERSION + 1):
        raise InputError(
            f"{place}: the model has format version {version}, and this release reads up to "
            f"version {VERSION}; upgrade ipp-torch"
        )


def has(path: StrPath, name: str) -> bool:
    """Return whether the path is a readable file with an array of this name."""
    with suppress(SafetensorError, OSError), safe_open(path, framework="numpy") as file:
        return name in file.keys()  # noqa: SIM118
    return False


def _first_bytes(path: StrPath) -> bytes:
    try:
        with Path(path).open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise InputError(f"{path}: cannot read the model: {str(error.strerror).lower()}") from None
    if not start:
        raise InputError(f"{path}: the model file is empty")
    return start


def _checksum(arrays: Mapping[str, np.ndarray]) -> int:
    checksum = 0
    for name in sorted(arrays):
        checksum = zlib.crc32(name.encode(), checksum)
        data = np.ascontiguousarray(arrays[name]).reshape(-1).view(np.uint8).data
        checksum = zlib.crc32(data, checksum)
    return checksum
