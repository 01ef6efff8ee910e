"""What devices can hold, moving arrays to and from them without idling, and seeding them."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from .threads import alongside_others


def has_doubles(device: torch.device) -> bool:
    return device.type != "mps"


def with_doubles(device: torch.device) -> torch.device:
    """Return the device itself if it has double precision, and else the CPU."""
    return device if has_doubles(device) else torch.device("cpu")


def fast_precision(device: torch.device) -> torch.dtype | None:
    """Return a 16-bit type that the hardware has, if any. An emulated one is slower than 32."""
    if device.type == "cuda":
        has_it = torch.cuda.is_bf16_supported(including_emulation=False)
        return torch.bfloat16 if has_it else torch.half
    capabilities: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()  # new in torch
    return torch.bfloat16 if device.type == "cpu" and capabilities.get("avx512_bf16") else None


def current_queue(device: torch.device) -> Hashable:
    """Return a key for caching tensors. One CUDA stream may read another's too early."""
    return torch.cuda.current_stream(device) if device.type == "cuda" else device


def upload(array: np.ndarray, device: torch.device) -> Tensor:
    """Copy an array to a device, without waiting for all that the device has queued."""
    tensor = torch.from_numpy(array)
    if device.type == "cuda":
        return tensor.pin_memory().to(device, non_blocking=True)
    return tensor.to(device)


def download(tensors: Sequence[Tensor]) -> list[np.ndarray]:
    """Copy tensors to arrays in one wait, during which another worker can queue its batch."""
    if not tensors[0].is_cuda:
        return [tensor.cpu().numpy() for tensor in tensors]
    copies = [tensor.to("cpu", non_blocking=True) for tensor in tensors]
    copied = torch.cuda.current_stream(tensors[0].device).record_event()
    with alongside_others():
        copied.synchronize()
    return [copy.numpy() for copy in copies]


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Draw from a seed. Afterwards the caller's random numbers go on as if nothing had."""
    with torch.random.fork_rng([] if device.type == "cpu" else [device], device_type=device.type):
        reseed(seed, device)
        yield


def reseed(seed: int, device: torch.device) -> None:
    """Seed the CPU and one device. `torch.manual_seed` would reset every other device too."""
    torch.default_generator.manual_seed(seed)
    if device.type != "cpu":
        state = torch.Generator(device).manual_seed(seed).get_state()
        torch.get_device_module(device).set_rng_state(state, device)
