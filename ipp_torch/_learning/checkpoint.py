"""The state of a training run, in a file that only the same run will take up."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import torch
from torch import Tensor, nn

from ipp_torch._models.storage import model_file
from ipp_torch._support import distributed
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import StrPath

CHECKPOINT = model_file.kind_with("a checkpoint", "fingerprint")


class Checkpoint:
    """`run` is everything that the result depends on. Only rank 0 touches the file."""

    def __init__(self, path: StrPath | None, run: Iterable[object]) -> None:
        self.path = Path(path) if path and distributed.rank() == 0 else None
        if self.path:
            CHECKPOINT.check(self.path)
        digest = hashlib.sha256()
        for each in run:
            digest.update(repr(each).encode())
        self.fingerprint = torch.tensor(list(digest.digest()), dtype=torch.uint8)

    def save(self, state: dict[str, Tensor]) -> None:
        if self.path:
            state = state | {"fingerprint": self.fingerprint}
            arrays = {name: each.cpu().numpy() for name, each in state.items()}
            model_file.write(self.path, arrays, kind=CHECKPOINT)

    def load(self) -> dict[str, Tensor] | None:
        return distributed.from_first(self._read())

    def _read(self) -> dict[str, Tensor] | None:
        if not self.path or not self.path.exists():
            return None
        try:
            state = {name: torch.tensor(each) for name, each in model_file.read(self.path).items()}
        except InputError:
            logger.warning("%s: the checkpoint cannot be read; starting afresh", self.path)
            return None
        if not self.fingerprint.equal(state.pop("fingerprint", self.fingerprint[:0])):
            logger.warning("%s: made with other data or settings; starting afresh", self.path)
            return None
        return state


def digest_of(module: nn.Module) -> str:
    """Stands for its weights in a run."""
    digest = hashlib.sha256()
    for tensor in module.state_dict().values():
        digest.update(tensor.cpu().float().contiguous().numpy().data)
    return digest.hexdigest()


def moments_of(optimiser: torch.optim.Optimizer) -> dict[str, Tensor]:
    return {
        f"optimiser.{number}.{name}": each
        for number, moments in optimiser.state_dict()["state"].items()
        for name, each in moments.items()
    }


def restore_moments(optimiser: torch.optim.Optimizer, state: dict[str, Tensor]) -> None:
    numbers = {int(name.partition(".")[0]) for name in under("optimiser.", state)}
    moments = {number: under(f"optimiser.{number}.", state) for number in numbers}
    optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})


def under(prefix: str, state: dict[str, Tensor]) -> dict[str, Tensor]:
    return {key.removeprefix(prefix): each for key, each in state.items() if key.startswith(prefix)}
