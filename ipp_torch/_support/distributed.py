"""Share a command's work among the processes that `torchrun` started.

Outside `sharing`, this process is alone, whatever process group a caller has made.
"""

import atexit
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, TypeVar

import torch
import torch.distributed as dist

from .process import is_under_torchrun

Item = TypeVar("Item")

_is_joined = False


@contextmanager
def sharing(device: torch.device) -> Iterator[None]:
    """Join in the caller's process group, or else in that of `torchrun`."""
    global _is_joined
    if is_under_torchrun() and not dist.is_initialized():
        if device.type == "cuda":
            torch.cuda.set_device(device)
        # NCCL would give up on a slower rank, or on a pause in the input, after ten minutes.
        # It is `torchrun` that stops the others when a rank dies.
        backend = "nccl" if device.type == "cuda" else "gloo"
        dist.init_process_group(backend, timeout=timedelta(days=1))
        # The group stays, since a second one could find the first one's address.
        atexit.register(lambda: dist.is_initialized() and dist.destroy_process_group())
    before = _is_joined
    _is_joined = dist.is_initialized()
    try:
        yield
    finally:
        _is_joined = before


def local_rank() -> int:
    return int(os.environ.get("LOCAL_RANK", "0"))


def rank() -> int:
    return dist.get_rank() if _is_joined else 0


def processes() -> int:
    return dist.get_world_size() if _is_joined else 1


def own_share(items: Sequence[Item], costs: Sequence[float]) -> list[Item]:
    """Return this process's items. All deal alike: the dearest first, to whoever has least."""
    loads = [0.0] * processes()
    own = []
    for place in sorted(range(len(items)), key=lambda place: -costs[place]):
        taker = loads.index(min(loads))
        loads[taker] += costs[place]
        if taker == rank():
            own.append(items[place])
    return own


def gathered(own: Item) -> list[Item]:
    """Return what each process passed. If one has died this raises, so no result is partial."""
    if not _is_joined:
        return [own]
    everyones: list[Any] = [None] * processes()
    dist.all_gather_object(everyones, own)
    return everyones


def from_first(value: Item) -> Item:
    """Return the value that rank 0 passed."""
    box = [value]
    if _is_joined:
        dist.broadcast_object_list(box)
    return box[0]


def add_up(tensors: Sequence[torch.Tensor]) -> None:
    """Replace each tensor with its sum over the processes, in a single exchange."""
    if not _is_joined:
        return
    sums = torch.cat([tensor.flatten() for tensor in tensors])
    dist.all_reduce(sums)
    for tensor, total in zip(tensors, sums.split([each.numel() for each in tensors]), strict=True):
        tensor.copy_(total.view_as(tensor))
