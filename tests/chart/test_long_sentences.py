"""The CPU kernels split wide spans in blocks, which the short sentences of the suite never fill."""

import pytest
import torch

from ipp_torch._chart.backends.cpu import NumbaChart
from ipp_torch._chart.backends.gpu_check import small_input
from ipp_torch._chart.backends.plain import PlainChart
from ipp_torch._chart.tables.layout import layout_for


@pytest.mark.parametrize(("sentences", "length"), [(1, 17), (1, 70), (3, 33), (16, 21)])
@pytest.mark.parametrize("summing", [False, True])
def test_roots_and_gradients_match_the_plain_chart(sentences, length, summing):
    program, layout, potentials = small_input(layout_for(sentences, length), torch.float64)
    inputs = [each.nan_to_num(neginf=-3.0).requires_grad_() for each in potentials]
    cells = torch.tensor([layout.cell(at, 0, length) for at in range(sentences)])

    def results(chart_type):
        chart = chart_type(program, layout, potentials._make(inputs), summing)
        roots = chart.log_inside(torch.full_like(cells, program.root_row), cells)
        if not summing:
            return roots
        *weights, gates = torch.autograd.grad(roots.sum(), inputs)
        return roots, weights, gates[:-1]  # The last channel has no label, and so no posterior.

    torch.testing.assert_close(results(NumbaChart), results(PlainChart))
