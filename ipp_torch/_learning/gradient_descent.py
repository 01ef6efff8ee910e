"""The training step and the checkpoint of all that is learnt by gradient."""

import hashlib
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path

import torch
from jaxtyping import Float
from torch import Tensor, nn

from ipp_torch._models import model_file
from ipp_torch._models.model_file import under
from ipp_torch._support import distributed
from ipp_torch._support.devices import reseed
from ipp_torch._support.display import progress_bar
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import StrPath

NamedTensors = dict[str, Tensor]

CHECKPOINT = model_file.kind_with("a checkpoint", "fingerprint")


class GradientDescent:
    """Trains a module with an optimiser.

    Gradients are clipped to `most_norm`, and the loss is computed in `precision`, if these are set.
    Unless the work `is_shared`, each process trains a module of its own on whole batches.
    """

    def __init__(
        self,
        module: nn.Module,
        optimiser: torch.optim.Optimizer,
        most_norm: float | None,
        precision: torch.dtype | None = None,
        is_shared: bool = True,
    ) -> None:
        self.module = module
        self.optimiser = optimiser
        self.trained = {name: x for name, x in module.named_parameters() if x.requires_grad}
        self.device = next(module.parameters()).device
        self._most_norm = most_norm
        self._is_shared = is_shared
        self._autocast: Callable[[], AbstractContextManager[object]] = nullcontext
        if precision:
            self._autocast = partial(torch.autocast, self.device.type, precision)
        # A GPU without bfloat16 takes float16, whose gradients would underflow.
        self._scaler = torch.amp.GradScaler(self.device.type, enabled=precision == torch.half)

    def step(
        self,
        batch: Sequence[int],
        loss_of: Callable[[Sequence[int]], Float[Tensor, ""]],
        divisor: float,
        rates: Sequence[float],
    ) -> float:
        """Take one step down `loss_of(batch) / divisor`, with a rate for each parameter group.

        The processes share the batch, and each returns the loss of its own items.
        """
        self.optimiser.zero_grad()
        loss = torch.zeros((), device=self.device, requires_grad=True)
        own = batch[distributed.rank() :: distributed.processes()] if self._is_shared else batch
        with torch.enable_grad():
            if own:
                with self._autocast():
                    loss = loss_of(own)
            self._scaler.scale(loss / divisor).backward()
        gradients = []
        for parameter in self.trained.values():
            # Every process must add up the same gradients, whichever parameters its items used.
            if parameter.grad is None:
                parameter.grad = torch.zeros_like(parameter)
            gradients.append(parameter.grad)
        if self._is_shared:
            distributed.add_up(gradients)
        self._scaler.unscale_(self.optimiser)
        if self._most_norm is not None:
            nn.utils.clip_grad_norm_(self.trained.values(), self._most_norm, foreach=True)
        for group, rate in zip(self.optimiser.param_groups, rates, strict=True):
            group["lr"] = rate
        self._scaler.step(self.optimiser)
        self._scaler.update()
        return loss.item()

    def weights(self) -> NamedTensors:
        """The tensors that training changes, apart from the optimiser's. They are not copies."""
        return self.module.state_dict(prefix="model.")

    def state(self) -> NamedTensors:
        """All that `restore` needs to go on from here."""
        return self.weights() | {
            f"optimiser.{number}.{name}": each
            for number, moments in self.optimiser.state_dict()["state"].items()
            for name, each in moments.items()
        }

    def restore(self, state: NamedTensors) -> None:
        for name, weights in self.weights().items():
            weights.copy_(state[name])
        numbers = {int(name.partition(".")[0]) for name in under("optimiser.", state)}
        moments = {number: under(f"optimiser.{number}.", state) for number in numbers}
        self.optimiser.load_state_dict(self.optimiser.state_dict() | {"state": moments})


def share_of_rate(progress: float) -> float:
    """1 for the first half of `progress`, which runs from 0 to 1. Then it falls nearly to zero."""
    return min(1, 2.05 - 2 * progress)


def run_epoch(
    title: str, batches: Sequence[list[int]], chance: random.Random, device: torch.device
) -> Iterator[tuple[list[int], float]]:
    """Yield each batch and the share of the epoch that is done, under a progress bar.

    `chance` seeds torch. If it comes from the run's seed and the epoch, resuming changes nothing.
    """
    reseed(chance.getrandbits(62) + distributed.rank(), device)
    with progress_bar(None if distributed.rank() else title, sum(map(len, batches))) as bar:
        for at, batch in enumerate(batches):
            yield batch, at / len(batches)
            bar.update(len(batch))


class Checkpoint:
    """The state of a training run, in a file that only the same run will take up.

    `run` is everything that the result depends on. Only rank 0 touches the file.
    """

    def __init__(self, path: StrPath | None, run: Iterable[object]) -> None:
        self._path = Path(path) if path and distributed.rank() == 0 else None
        if self._path:
            CHECKPOINT.check(self._path)
        digest = hashlib.sha256()
        for each in run:
            digest.update(repr(each).encode())
        self._fingerprint = torch.tensor(list(digest.digest()), dtype=torch.uint8)

    def save(self, state: NamedTensors) -> None:
        if self._path:
            state = state | {"fingerprint": self._fingerprint}
            arrays = {name: each.cpu().numpy() for name, each in state.items()}
            model_file.write(self._path, arrays, kind=CHECKPOINT)

    def load(self) -> NamedTensors | None:
        """The state that this run saved last, in every process."""
        return distributed.from_first(self._read())

    def _read(self) -> NamedTensors | None:
        if not self._path or not self._path.exists():
            return None
        try:
            state = {name: torch.tensor(each) for name, each in model_file.read(self._path).items()}
        except InputError:
            logger.warning("%s: the checkpoint cannot be read; starting afresh", self._path)
            return None
        if "fingerprint" not in state or not self._fingerprint.equal(state["fingerprint"]):
            logger.warning("%s: made with other data or settings; starting afresh", self._path)
            return None
        return state


def digest_of(module: nn.Module) -> str:
    """A hash of the module's weights, to stand for them in a `Checkpoint`'s run."""
    digest = hashlib.sha256()
    for tensor in module.state_dict().values():
        digest.update(tensor.cpu().float().contiguous().numpy().data)
    return digest.hexdigest()
