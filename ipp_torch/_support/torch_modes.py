"""Keep PyTorch's modes, which are meant for a caller's own layers, out of the charts."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

import torch
from torch import Tensor, nn

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_AUTOCAST_DEVICES = "cpu", "cuda", "mps", "xpu"
_evaluating: dict[nn.Module, tuple[int, list[tuple[nn.Module, bool]]]] = {}
_evaluating_lock = threading.Lock()


def never_compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`torch.compiler.disable`, which would import the compiler for those who never use it."""

    @wraps(function)
    def as_written(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        may_be_compiling = "torch._dynamo" in sys.modules
        call = torch.compiler.disable(function) if may_be_compiling else function
        return call(*arguments, **options)

    return as_written


@contextmanager
def without_autocast() -> Iterator[None]:
    """Switch autocast off, since sums over trees need every bit of single precision."""
    with ExitStack() as stack:
        for device in filter(torch.is_autocast_enabled, _AUTOCAST_DEVICES):
            stack.enter_context(torch.autocast(device, enabled=False))
        yield


@contextmanager
def recording(gradients: bool) -> Iterator[None]:
    """Record gradients or not, even inside `torch.no_grad` or `torch.inference_mode`."""
    is_blocked = gradients and torch.is_inference_mode_enabled()
    unblocked = torch.inference_mode(False) if is_blocked else nullcontext()
    with unblocked, torch.set_grad_enabled(gradients):
        yield


@contextmanager
def evaluating(module: nn.Module | None) -> Iterator[None]:
    """Put a module in evaluation mode, until the last of the threads that ask for it is done."""
    if module is None:
        yield
        return
    with _evaluating_lock:
        users, modes = _evaluating.get(module) or (0, [(x, x.training) for x in module.modules()])
        _evaluating[module] = users + 1, modes
        if not users and any(is_training for _, is_training in modes):
            module.eval()
    try:
        yield
    finally:
        with _evaluating_lock:
            users, modes = _evaluating.pop(module)
            if users > 1:
                _evaluating[module] = users - 1, modes
            else:
                for each, is_training in modes:  # Parents come first, as `train` sets children too.
                    if each.training != is_training:
                        each.train(is_training)


def callers_modes() -> list[Callable[[], AbstractContextManager[Any]]]:
    """Return contexts that give another thread this one's autograd, autocast, devices and streams.

    On the default stream, a worker would not wait for what its caller has queued on another.
    """
    modes: list[Callable[[], Any]] = [partial(recording, torch.is_grad_enabled())]
    for device in filter(torch.is_autocast_enabled, _AUTOCAST_DEVICES):
        modes.append(partial(torch.autocast, device, torch.get_autocast_dtype(device)))
    if (default := torch.get_default_device()).type != "cpu":
        modes.append(partial(torch.device, default))
    if torch.cuda.is_initialized():
        for gpu in range(torch.cuda.device_count()):
            if (stream := torch.cuda.current_stream(gpu)) != torch.cuda.default_stream(gpu):
                modes.append(partial(torch.cuda.stream, stream))
        modes.append(partial(torch.cuda.device, torch.cuda.current_device()))
    return modes


def is_transformed() -> bool:
    """Return whether a transform of `torch.func` is active. There is no public way to ask."""
    return torch._C._are_functorch_transforms_active()


def can_checkpoint() -> bool:
    """Return whether gradient checkpointing has its hooks, which `torch.func.grad` forbids."""
    has_hooks = torch._C._autograd._saved_tensors_hooks_is_enabled()  # type: ignore[attr-defined]
    return torch.is_grad_enabled() and has_hooks and not is_transformed()


def is_traced() -> bool:
    return torch.compiler.is_compiling() or is_transformed()


def is_mapped(tensor: Tensor) -> bool:
    """Return whether `vmap` has given a tensor many values, which Python then cannot read."""
    if torch.compiler.is_compiling():
        return is_transformed()
    while torch._C._functorch.is_gradtrackingtensor(tensor):
        tensor = torch._C._functorch.get_unwrapped(tensor)
    return torch._C._functorch.is_batchedtensor(tensor)


def on_plain_tensors(function: Callable[..., Result], *tensors: Tensor | None) -> Result:
    """Call a function that has no gradient, and that reads its tensors as arrays.

    Under `torch.func`, only the forward pass of an autograd function can do that.
    """
    if not is_transformed():
        return function(*tensors)
    results: list[Result] = []
    _Unwrapping.apply(lambda *plain: results.append(function(*plain)), *tensors)
    return results[0]


class _Unwrapping(torch.autograd.Function):
    @staticmethod
    def forward(function: Callable[..., None], *tensors: Tensor | None) -> Tensor:
        function(*tensors)
        return torch.zeros((), device="cpu")

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.mark_non_differentiable(output)
