"""Cut sentences into batches for a GPU, where a launch costs as much as a great deal of padding."""

from collections.abc import Sequence
from functools import cache
from typing import Self, cast

import numpy as np
import torch
from jaxtyping import Float, Int

from ipp_torch._chart.base import Chart
from ipp_torch._chart.tables.program import BOTH_WIDE, Program, derived_from, most_siblings
from .batching import at_most, cheapest_groups

_MOST_PADDING = 0.4  # of the work without it
# A large card moves this in 10 ms. A small job waits for its launches, and has that time to spare.
_BYTES_OF_FREE_PADDING = 1e10
_BYTES_A_LAUNCH = 2.5e7  # what such a card moves while the host queues one kernel
_LAUNCHES_OF_A_NETWORK = 8  # times those of the chart, counted over the rounds of its decoder
_BATCHES_A_PROCESS = 3  # at least, so that the processes can share the work evenly
_SHARE_OF_MEMORY = 0.25  # Two batches are under way at once, and a caller has a model of its own.
_INTERPRETER_MEMORY = 2**30
_MEMORY_FOR_A_CPU_BATCH = 2 * 2**30  # eight times the largest budget, which leaves out temporaries


class ScaledChart(Chart):
    """A chart that runs on any device, and takes batches `scale` times as large as the CPU's."""

    scale = 1

    @classmethod
    def on(cls, device: torch.device) -> type[Self]:
        """This kind of chart, with batches that suit the device."""
        if device.type != "cuda":
            return cls
        scale = max(_device_memory() // _MEMORY_FOR_A_CPU_BATCH, 1)
        return cast("type[Self]", _scaled(cls, scale))


@cache
def _scaled(kind: type, scale: int) -> type:
    return type(kind.__name__, (kind,), {"scale": scale})


def fill_bytes(program: Program, length: Int[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    """What filling one sentence's chart loads and stores, in single precision and with no gates."""
    wide, pairs = int(program.kind_from[BOTH_WIDE + 1]), len(program.pair_left)
    any_span = len(program.edge_rule) + program.rows - program.symbols
    split_span = len(program.rule_id) + program.symbols + pairs + 2 * (pairs - wide)
    n = np.asarray(length, dtype=np.float64)
    return 4 * (any_span * n * (n + 1) / 2 + split_span * n * (n - 1) / 2 + wide * (n**3 - n) / 3)


def launches_a_width(program: Program) -> int:
    return len(program.stage_from) + 1


def most_sentences(program: Program, length: int) -> int:
    """As many as fit in memory."""
    rows, pairs, labels = program.rows, len(program.pair_left), len(program.label_is_tag)
    # Values, gates, span scores and one width's pairs, each with its gradients, in float32.
    chart = 2 * 4 * ((rows + 2 * labels) * length * (length + 1) // 2 + pairs * length)
    walk = 8 * rows + length * (28 * derived_from(program, most_siblings) + 20 * labels + 1000)
    return int(_device_memory() * _SHARE_OF_MEMORY) // (chart + 2 * walk)


def cut(program: Program, lengths: Sequence[int], processes: int, has_network: bool) -> list[int]:
    """The sizes of the batches, for lengths that fall."""
    distinct, counts = (each[::-1] for each in np.unique(lengths, return_counts=True))
    work = fill_bytes(program, distinct)
    price = _BYTES_A_LAUNCH * launches_a_width(program)
    if has_network:
        price *= _LAUNCHES_OF_A_NETWORK
    unpadded = work @ counts
    while True:
        sizes, padded = cheapest_groups(counts, work, price * distinct)
        if padded - unpadded <= max(_MOST_PADDING * unpadded, _BYTES_OF_FREE_PADDING):
            break
        price /= 1.5
    most_work = padded / (processes * _BATCHES_A_PROCESS) if processes > 1 else padded

    def most_from(first: int) -> float:
        length = lengths[first]
        for_a_process = most_work // fill_bytes(program, np.array(length))
        return min(most_sentences(program, length), for_a_process)

    return at_most(sizes, most_from)


@cache
def _device_memory() -> int:
    """Batches are cut before their device is known, so they fit the smallest."""
    gpus = map(torch.cuda.get_device_properties, range(torch.cuda.device_count()))
    return min((gpu.total_memory for gpu in gpus), default=_INTERPRETER_MEMORY)
