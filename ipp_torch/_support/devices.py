"""What devices can hold, and moving arrays to and from them without idling."""

from collections.abc import Hashable, Sequence
from functools import cache

import numpy as np
import torch
from torch import Tensor

from .threads import alongside_others


def has_doubles(device: torch.device) -> bool:
    return device.type != "mps"


def with_doubles(device: torch.device) -> torch.device:
    """Where to do what takes double precision."""
    return device if has_doubles(device) else torch.device("cpu")


def fast_precision(device: torch.device) -> torch.dtype | None:
    """Where the hardware lacks it, bfloat16 is emulated, and far slower than float32."""
    if device.type == "cuda":
        has_it = torch.cuda.is_bf16_supported(including_emulation=False)
        return torch.bfloat16 if has_it else torch.half
    capabilities: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()  # new in torch
    return torch.bfloat16 if device.type == "cpu" and capabilities.get("avx512_bf16") else None


@cache
def has_quick_onednn() -> bool:
    """On other CPUs, the oneDNN inside PyTorch may have only its slow reference code."""
    has_vectors = torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")
    return has_vectors and torch.backends.mkldnn.is_available()


def current_queue(device: torch.device) -> Hashable:
    """What one CUDA stream has been told to write, another may read too early."""
    return torch.cuda.current_stream(device) if device.type == "cuda" else device


def upload(array: np.ndarray, device: torch.device) -> Tensor:
    """From ordinary memory, a copy would first wait for all that the device has queued."""
    tensor = torch.from_numpy(array)
    if device.type == "cuda":
        return tensor.pin_memory().to(device, non_blocking=True)
    return tensor.to(device)


def download(tensors: Sequence[Tensor]) -> list[np.ndarray]:
    """In one wait, during which another worker can prepare and queue its batch."""
    if not tensors[0].is_cuda:
        return [tensor.cpu().numpy() for tensor in tensors]
    copies = [tensor.to("cpu", non_blocking=True) for tensor in tensors]
    copied = torch.cuda.current_stream(tensors[0].device).record_event()
    with alongside_others():
        copied.synchronize()
    return [copy.numpy() for copy in copies]
