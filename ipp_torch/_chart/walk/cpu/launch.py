"""Give the compiled walk its memory."""

import numpy as np
import torch

from ipp_torch._chart.base import Chart, OpenEntries, Requests, Walks
from ipp_torch._chart.fill.cpu.arrays import ChartArrays
from ipp_torch._support.threads import alongside_others
from .candidates import Candidates
from .steps import Entries, Stack, walk

_NO_NOISE = np.empty((0, 0))


def walks(
    chart: Chart,
    arrays: ChartArrays,
    requests: Requests,
    ranked: int,
    noise: np.ndarray | None = None,
    settled: np.ndarray | None = None,
) -> Walks:
    return _walk(chart, arrays, requests, ranked, noise, settled, lists_entries=False)[0]


def open_entries(chart: Chart, arrays: ChartArrays, requests: Requests) -> OpenEntries:
    _, entries, count = _walk(chart, arrays, requests, 1, None, requests.given, lists_entries=True)
    rows, cells = torch.from_numpy(entries.places[:count]).unbind(1)
    return OpenEntries(rows, cells, torch.from_numpy(entries.shares[:count]))


def _walk(
    chart: Chart,
    arrays: ChartArrays,
    requests: Requests,
    ranked: int,
    noise: np.ndarray | None,
    settled: np.ndarray | None,
    lists_entries: bool,
) -> tuple[Walks, Entries, int]:
    stack_size = chart.stack_size(requests)
    most = len(requests) * stack_size if lists_entries else 0
    entries = Entries(lists_entries, np.empty((most, 2), np.int64), np.empty(most))
    program, shape = chart.program, (len(requests), chart.step_limit(requests))
    found = Walks(
        np.empty(len(requests), np.int64),
        np.empty((*shape, 3), np.int64),
        np.empty((*shape, ranked, 2), np.int64),
        np.empty((*shape, ranked)),
        np.empty(len(requests)),
    )
    ends, labels = chart.layout.length + 1, len(program.label_is_tag)
    stack = Stack(
        np.empty((ends + 1, 6), np.int64),
        np.empty(stack_size, np.int64),
        np.empty(stack_size),
        np.empty(program.rows, np.int64),
        np.full(program.rows, 0.0 if chart.summing else -np.inf),
    )
    candidates = Candidates(
        np.empty((ends * labels, 3), np.int64),
        np.empty(ends * labels),
        np.empty(ends * labels),
        np.full((ends, labels), -1, np.int32),
        np.empty(ends),
        np.empty(4 * ends, np.int64),
        np.empty(ranked, np.int64),
    )
    # Walks over one sentence read much the same cells, which the first brings into the cache.
    order = requests.sentence.argsort(kind="stable")
    headers = np.zeros((len(requests), 4), np.int32)
    headers[:, :3] = requests.headers
    if settled is not None:
        headers[:, 3] = settled
    noise = _NO_NOISE if noise is None else noise
    arguments = headers, order, requests.prefixes, noise, stack, candidates, found, entries
    with alongside_others():
        return found, entries, walk(program, arrays, *arguments)
