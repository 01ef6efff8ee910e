"""Cut sentences into the batches that suit each back end. The cuts return the batches' sizes."""

from collections.abc import Callable
from functools import cache

import numpy as np
import torch
from jaxtyping import Float, Int

from ipp_torch._chart.chart import Workload
from ipp_torch._chart.tables.layout import LANES
from ipp_torch._chart.tables.program import BOTH_WIDE, CellProgram, derived_from, most_siblings
from ipp_torch._support.ragged import offsets

# Plain PyTorch has these budgets for a batch on the CPU, and some multiple of them on a card.
_SPARSE_BYTES = 64 * 2**20
_DENSE_BYTES = 128 * 2**20
_FACTORED_BYTES = 256 * 2**20
_MOST_DENSE_SENTENCES = 32  # A walk can take a term for each rule and sentence.
_MEMORY_FOR_A_BUDGET = 2 * 2**30  # eight times the largest, which leaves out temporaries

# In Numba's kernels, several sentences fill the vectors better, and too many spill out of the
# cache. A large grammar spills anyway, and gains from fewer calls.
_CACHED_BYTES = 16 * 2**20
_LEAST_SQUARES = 12_000  # sentences times their length squared
_MOST_CACHED_SENTENCES = 64
_SCORER_SCALE = 3  # A scorer gains more from larger batches than its chart loses.
# These were measured, as multiples of what one row of one cell costs.
_COST_OF_A_BATCH = 3e5
_COST_OF_A_SCORED_BATCH = 1e7
_COST_OF_A_SPLIT = 0.1  # of one pair

# On a GPU, a launch costs as much as a great deal of padding.
_MOST_PADDING = 0.4  # of the work without it
# A large card moves this in 10 ms. A small job waits for its launches, and has that time to spare.
_BYTES_OF_FREE_PADDING = 1e10
_BYTES_A_LAUNCH = 2.5e7  # what such a card moves while the host queues one kernel
_LAUNCHES_OF_A_SCORER = 8  # times those of the chart, counted over the rounds of its decoder
_BATCHES_A_PROCESS = 3  # at least, so that the processes can share the work evenly
_SHARE_OF_MEMORY = 0.25  # Two batches are under way at once, and a caller has a model of its own.
_INTERPRETER_MEMORY = 2**30


def singly(work: Workload) -> list[int]:
    return [1] * len(work.lengths)


def for_sparse_rules(work: Workload) -> list[int]:
    """Budget for the chart, the widest sum and the walk's stack, or for the rules' terms."""
    program = work.program

    def most(length: int) -> int:
        cells = length**2 * (10 * program.rows + 2 * len(program.pair_left))
        return _budgets(work) * _SPARSE_BYTES // max(cells, 16 * length * len(program.rule_id))

    return _greedily(work, most)


def for_dense_rules(work: Workload) -> list[int]:
    """Budget for what autograd keeps: pairs and rows for each span, and children for each split."""
    phrases = work.program.symbols - work.program.tags

    def most(length: int) -> int:
        floats_a_span = phrases**2 + 10 * work.program.rows + length * phrases
        fitting = _budgets(work) * _DENSE_BYTES // (2 * length**2 * floats_a_span)
        return min(_budgets(work) * _MOST_DENSE_SENTENCES, fitting)

    return _greedily(work, most)


def for_factored_rules(work: Workload) -> list[int]:
    """Each batch has its own gradient of the rules, so a chart may be as large as that."""
    program = work.program
    rules = 8 * (program.symbols - program.tags) * program.symbols
    budget = max(_budgets(work) * _FACTORED_BYTES, 2 * rules)
    return _greedily(work, lambda length: budget // (4 * length**2 * program.rows))


def for_numba(work: Workload) -> list[int]:
    if len(work.lengths) < 2:
        return singly(work)
    program = work.program
    length, counts = _distinct_lengths(work)
    a_cell = program.rows + _COST_OF_A_SPLIT * int(program.kind_from[1]) * length / 3
    a_batch = _COST_OF_A_SCORED_BATCH if work.has_scorer else _COST_OF_A_BATCH
    price = a_batch + a_cell * length * LANES / 2  # Half a vector is wasted at each width.
    sizes, _ = _cheapest_groups(counts, a_cell * length * (length + 1) / 2, price)
    scale = _SCORER_SCALE if work.has_scorer else 1
    return _evenly(work, sizes, lambda length: scale * most_in_the_cache(program, length))


def most_in_the_cache(program: CellProgram, length: int) -> int:
    squares = max(_CACHED_BYTES // (2 * program.rows), _LEAST_SQUARES)
    return min(_MOST_CACHED_SENTENCES, squares // length**2)


def for_triton(work: Workload) -> list[int]:
    if not work.lengths:
        return []
    program = work.program
    lengths, counts = _distinct_lengths(work)
    moved = fill_bytes(program, lengths)
    price = _BYTES_A_LAUNCH * launches_a_width(program)
    if work.has_scorer:
        price *= _LAUNCHES_OF_A_SCORER
    unpadded = moved @ counts
    while True:
        sizes, padded = _cheapest_groups(counts, moved, price * lengths)
        if padded - unpadded <= max(_MOST_PADDING * unpadded, _BYTES_OF_FREE_PADDING):
            break
        price /= 1.5
    most_moved = padded / (work.processes * _BATCHES_A_PROCESS) if work.processes > 1 else padded

    def most(length: int) -> float:
        for_a_process = most_moved // fill_bytes(program, np.array(length))
        return min(most_on_the_card(program, length), for_a_process)

    return _evenly(work, sizes, most)


def fill_bytes(
    program: CellProgram, length: Int[np.ndarray, "*shape"]
) -> Float[np.ndarray, "*shape"]:
    """Return what a GPU loads and stores to fill one sentence's chart, in float32 with no gates."""
    pairs = len(program.pair_left)
    wide = int(program.kind_from[BOTH_WIDE + 1])
    any_span = len(program.edge_rule) + program.rows - program.symbols
    split_span = len(program.rule_id) + program.symbols + pairs + 2 * (pairs - wide)
    n = np.asarray(length, dtype=np.float64)
    return 4 * (any_span * n * (n + 1) / 2 + split_span * n * (n - 1) / 2 + wide * (n**3 - n) / 3)


def launches_a_width(program: CellProgram) -> int:
    return len(program.stage_from) + 1


def most_on_the_card(program: CellProgram, length: int) -> int:
    """Return how many sentences of a length fit in a card's memory."""
    labels = len(program.label_is_tag)
    # Values, gates, span scores and one width's pairs, each with its gradients, in float32.
    in_cells = (program.rows + 2 * labels) * length * (length + 1) // 2
    chart = 2 * 4 * (in_cells + len(program.pair_left) * length)
    a_word = 28 * derived_from(program, most_siblings) + 20 * labels + 1000
    walk = 8 * program.rows + length * a_word
    return int(_device_memory() * _SHARE_OF_MEMORY) // (chart + 2 * walk)


def _budgets(work: Workload) -> int:
    """Return how many times the CPU's budget a batch of plain PyTorch may take on the device."""
    return max(_device_memory() // _MEMORY_FOR_A_BUDGET, 1) if work.device.type == "cuda" else 1


@cache
def _device_memory() -> int:
    """Return the memory of the smallest card, since every process must cut the same batches."""
    gpus = map(torch.cuda.get_device_properties, range(torch.cuda.device_count()))
    return min((gpu.total_memory for gpu in gpus), default=_INTERPRETER_MEMORY)


def _greedily(work: Workload, most: Callable[[int], int]) -> list[int]:
    """Give each batch the most sentences that its first length allows."""
    sizes = []
    done = 0
    while done < len(work.lengths):
        sizes.append(max(1, min(most(work.lengths[done]), len(work.lengths) - done)))
        done += sizes[-1]
    return sizes


def _distinct_lengths(work: Workload) -> tuple[Int[np.ndarray, "lengths"], np.ndarray]:
    """Return the lengths, longest first, and how many sentences have each."""
    lengths, counts = np.unique(work.lengths, return_counts=True)
    return lengths[::-1], counts[::-1]


def _cheapest_groups(
    counts: Int[np.ndarray, "lengths"],
    cost: Float[np.ndarray, "lengths"],
    price: Float[np.ndarray, "lengths"],
) -> tuple[list[int], float]:
    """Group neighbouring lengths. Return the groups' sizes, and what their padded sentences cost.

    `cost` is for one sentence of each length, and `price` for a batch that starts with that length.
    """
    before = offsets(counts)
    least = np.zeros(len(before))  # for all the lengths before each
    first = [0] * len(before)  # of the last group of those
    for stop in range(1, len(before)):
        totals = least[:stop] + price[:stop] + cost[:stop] * (before[stop] - before[:stop])
        first[stop] = int(totals.argmin())
        least[stop] = totals[first[stop]]
    bounds = [len(counts)]
    while bounds[0]:
        bounds.insert(0, first[bounds[0]])
    sizes = np.diff(before[bounds])
    return sizes.tolist(), float(sizes @ cost[bounds[:-1]])


def _evenly(work: Workload, sizes: list[int], most: Callable[[int], float]) -> list[int]:
    """Cut each group into even batches, of at most the sentences that its first length allows."""
    batches: list[int] = []
    for size, first in zip(sizes, offsets(sizes).tolist(), strict=False):
        count = -(-size // max(int(most(work.lengths[first])), 1))
        even, left_over = divmod(size, count)
        batches += [even + 1] * left_over + [even] * (count - left_over)
    return batches
