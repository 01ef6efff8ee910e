"""Models as named arrays: in a safetensors file with a format version, or in a `state_dict`.

Nothing in either is ever executed.
"""

import json
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import safetensors.numpy
import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor, nn

from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath, blaming
from ipp_torch._support.outputs import FileKind

FORMAT = "ipp-torch model"
# Format 2 adds a network's next-constituent head, its pretrained encoder, an enricher, and the
# neural PCFG. Format 3 adds frozen and standardised encoders, a calibration, an enricher's
# classifiers, and factored rules.
VERSION = 3
NEURAL_PCFG = "neural_pcfg"  # the array that describes one
_START = b'{"__metadata__":{"ipp_torch":'  # of the table, which follows its length
_LONGEST_TABLE = 10**8  # bytes, as in safetensors
Arrays = dict[str, np.ndarray]
Array = TypeVar("Array", np.ndarray, Tensor)
_KEY = "_extra_state"  # PyTorch's own name
_VERSION_KEY = "format_version"  # A description has the arrays of a model file, and its version.


def kind_with(name: str, *marks: str) -> FileKind:
    """Return the kind of the files in this format that have an array named in `marks`."""

    def recognises(path: Path) -> bool:
        with path.open("rb") as file:  # The library would refuse a file that is cut short.
            size = int.from_bytes(file.read(8), "little")
            if not file.peek().startswith(_START):
                return False
            table = file.read(min(size, _LONGEST_TABLE))
        try:
            return not set(json.loads(table)).isdisjoint(marks)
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
    with blaming(path, "read the model"), Path(path).open("rb") as raw:
        start = raw.read(16)
    if not start:
        raise InputError(f"{path}: the model file is empty")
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


def _checksum(arrays: Mapping[str, np.ndarray]) -> int:
    checksum = 0
    for name in sorted(arrays):
        checksum = zlib.crc32(name.encode(), checksum)
        checksum = zlib.crc32(arrays[name].reshape(-1).view(np.uint8).data, checksum)
    return checksum


def under(prefix: str, named: Mapping[str, Array]) -> dict[str, Array]:
    """Return the arrays whose names start with the prefix, by the rest of their names."""
    return {key.removeprefix(prefix): each for key, each in named.items() if key.startswith(prefix)}


def to_json_array(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), dtype=np.uint8)


def from_json_array(array: np.ndarray) -> Any:
    return json.loads(array.tobytes())


class Described(nn.Module):
    """The description is a tensor of bytes, so that it goes wherever the weights can."""

    def _description(self) -> Arrays:
        """Return the arrays of all but the weights."""
        raise NotImplementedError

    def _become(self, description: Arrays) -> None:
        """Take the form that is described. The weights are loaded next."""
        raise NotImplementedError

    def get_extra_state(self) -> Tensor:
        arrays = {name: np.ascontiguousarray(each) for name, each in self._description().items()}
        arrays[_VERSION_KEY] = np.array([VERSION])
        return torch.frombuffer(bytearray(safetensors.numpy.save(arrays)), dtype=torch.uint8)

    def set_extra_state(self, state: Any) -> None:
        """PyTorch calls this after the weights, which is too late to change their sizes."""

    def _load_from_state_dict(
        self, state: dict[str, Any], prefix: str, metadata: Any, strict: bool, *lists: Any
    ) -> None:
        own = self.get_extra_state()
        # Release 0.1.0 saved the weights alone.
        given = state.setdefault(prefix + _KEY, own).cpu()
        if not (given.dtype == own.dtype and given.equal(own)):
            try:
                self._take_form(safetensors.numpy.load(given.to(torch.uint8).numpy().tobytes()))
            except (SafetensorError, LookupError) as error:
                raise InputError(f"{prefix + _KEY} describes no such model: {error}") from None
        super()._load_from_state_dict(state, prefix, metadata, strict, *lists)

    def _take_form(self, description: Arrays) -> None:
        """Rebuild the module. A parameter that still fits stays, as an optimiser may hold it."""
        check_version(int(description.pop(_VERSION_KEY)[0]), "the state_dict")
        before = dict(self.named_parameters())
        with torch.random.fork_rng(devices=[]):
            self._become(description)
        like = next(iter(before.values()))
        for name, new in list(self.named_parameters()):
            old = before.get(name)
            if old is not None and old.shape == new.shape:
                owner, _, own_name = name.rpartition(".")
                setattr(self.get_submodule(owner), own_name, old)
            elif old is not None:
                new.requires_grad_(old.requires_grad)
        self.to(like.device, like.dtype).train(self.training)
