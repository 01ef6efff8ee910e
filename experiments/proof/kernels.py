"""Check that the kernels under test are the ones that run, since a fallback agrees with the CPU."""

import cProfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import torch

from proof.agreement import DisagreementError
from proof.record import Figures
from proof.setting import Setting
from proof.subjects import Subject, TrainedParser, load, words_of

_FILL = {"sum_splits", "sum_terms"}
_OUTSIDE = {"share_splits", "share_terms"}
_NUMBA_KERNELS = {"viterbi", "inside", "outside", "walk"}


@torch.no_grad()
def ran(name: str, setting: Setting, figures: Figures) -> None:
    subject, sentences = load(setting, name, setting.tested), words_of(setting.test[:8])
    is_triton = setting.tested.backend == "triton"
    _use(subject, sentences)  # The self-check launches every kernel, and must not be counted.
    if setting.has_card and isinstance(subject, TrainedParser):
        subject.module.backend = None  # A user who names none must get the kernels too.
    with _triton_launches() if is_triton else _numba_calls() as counts:
        _use(subject, sentences)
    figures.update(counts)
    needed = _FILL | {"walk"} | (_OUTSIDE if isinstance(subject, TrainedParser) else set())
    expected = {f"{each} on {setting.tested.device}" for each in needed}
    if not is_triton:
        expected = {"walk", "outside"} if isinstance(subject, TrainedParser) else {"walk"}
    if missing := sorted(expected - set(counts)):
        raise DisagreementError(f"these never ran: {', '.join(missing)}")


def _use(subject: Subject, sentences: list[list[str]]) -> None:
    subject.parse(sentences)
    if not subject.forest(sentences).marginals.any():
        raise DisagreementError("the posteriors are all zero")


@contextmanager
def _triton_launches() -> Iterator[Counter[str]]:
    """Count them by kernel and by the device of their tensors, in Triton's own launcher."""
    from triton.runtime import KernelInterface

    launcher_for = KernelInterface.__getitem__
    counts = Counter[str]()

    def counting_launcher(kernel: Any, grid: Any) -> Any:
        def launch(*arguments: Any) -> Any:
            devices = {each.device.type for each in arguments if torch.is_tensor(each)}
            counts[f"{kernel.fn.__name__} on {' and '.join(sorted(devices))}"] += 1
            return launcher_for(kernel, grid)(*arguments)

        return launch

    with patch.object(KernelInterface, "__getitem__", counting_launcher):
        yield counts


@contextmanager
def _numba_calls() -> Iterator[Counter[str]]:
    """Count the calls of the CPU's kernels, which Numba reports to a profiler in this thread."""
    counts = Counter[str]()
    with patch.object(torch, "get_num_threads", return_value=1), cProfile.Profile() as profile:
        yield counts
    for entry in profile.getstats():
        code = entry.code
        is_of_the_cpu = not isinstance(code, str) and Path(code.co_filename).parent.name == "cpu"
        if is_of_the_cpu and code.co_name in _NUMBA_KERNELS:
            counts[code.co_name] += entry.callcount
