"""Give the GPU's walk its memory, launch it, and fetch what it found."""

import numpy as np
import torch
from torch import Tensor

from ipp_torch._chart.base import Chart, Offers, OpenEntries, Requests, Walks
from ipp_torch._chart.fill.gpu.inside import InsidePass
from ipp_torch._chart.tables.program import derived_from
from ipp_torch._support.devices import download, upload
from .candidates import Candidates
from .frames import Stack
from .scores import DOUBLE_SUM, MAX, SINGLE_SUM
from .steps import Found, walk
from .tables import walk_tables


def walks(
    chart: Chart, inside: InsidePass, requests: Requests, ranked: int, noise: np.ndarray | None
) -> Walks:
    found, _ = _launch(chart, inside, requests, ranked, noise, stops_early=False)
    # Few walks come near their limit, and what is past the longest need not travel.
    steps, log_weight = download([found.steps, found.log_weight])
    by_step = download([each[:, : steps.max()] for each in found[1:4]])
    return Walks(steps, by_step[0], by_step[1], by_step[2], log_weight)


def offers(chart: Chart, inside: InsidePass, requests: Requests, ranked: int) -> Offers:
    found, _ = _launch(chart, inside, requests, ranked, None, stops_early=False)
    steps, constituents, log_weight = download([found.steps, found.constituents, found.log_weight])
    return Offers(steps, constituents, found.ranking, found.ranking_losses, log_weight)


def open_entries(chart: Chart, inside: InsidePass, requests: Requests) -> OpenEntries:
    found, stack = _launch(chart, inside, requests, 1, None, stops_early=True)
    is_open = found.entry_shares.nonzero(as_tuple=True)
    rows, cells = stack.rows[is_open].long(), found.entry_cells[is_open]
    return OpenEntries(rows, cells, found.entry_shares[is_open])


def _launch(
    chart: Chart,
    inside: InsidePass,
    requests: Requests,
    ranked: int,
    noise: np.ndarray | None,
    stops_early: bool,
) -> tuple[Found, Stack]:
    program, layout, device = chart.program, chart.layout, inside.values.device
    labels, limit = len(program.label_is_tag), chart.step_limit(requests)
    stack_size = chart.stack_size(requests)

    def integers(*shape: int, dtype: torch.dtype = torch.int32) -> Tensor:
        return torch.empty(len(requests), *shape, dtype=dtype, device=device)

    def reals(*shape: int) -> Tensor:
        return integers(*shape, dtype=torch.float64)

    stack = Stack(
        integers(layout.length + 2, 6),
        integers(stack_size),
        reals(stack_size),
        integers(stack_size),
        reals(program.rows).fill_(-torch.inf),
    )
    places, entries = layout.length * labels, stack_size if stops_early else 1
    found = Found(
        integers(),
        integers(limit, 3),
        integers(limit, ranked, 2).zero_(),
        reals(limit, ranked).fill_(-torch.inf),
        reals(),
        integers(entries, dtype=torch.int64),
        reals(entries).zero_(),
    )
    headers, prefixes = upload(requests.headers, device), upload(requests.prefixes, device)
    weights = torch.cat([inside.binary, inside.unary, inside.tables.log_prior.to(inside.unary)])
    summing = DOUBLE_SUM if inside.values.dtype == torch.float64 else SINGLE_SUM
    with torch.cuda.device_of(inside.values):
        walk[(len(requests),)](
            derived_from(program, walk_tables, device),
            inside.values,
            inside.values if inside.gates is None else inside.gates,
            weights,
            inside.offsets,
            headers,
            prefixes,
            found.log_weight if noise is None else upload(noise, device),
            stack,
            Candidates(reals(places), integers(places), reals(places)),
            found,
            layout.cells,
            0 if inside.gates is None else layout.cells,
            layout.sentences,
            layout.length,
            labels,
            program.rows,
            program.root_row,
            stack_size,
            prefixes.shape[1],
            limit,
            ranked,
            int(noise is not None),
            int(stops_early),
            (summing if chart.summing else MAX).value,
        )
    return found, stack
