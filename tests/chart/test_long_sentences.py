"""The CPU kernels split wide spans in blocks, which the short sentences of the suite never fill."""

import pytest
import torch

from ipp_torch._chart.backends.choice import choose_backend
from ipp_torch._chart.backends.gpu_check import small_input
from ipp_torch._chart.chart import Chart
from ipp_torch._chart.inputs import SparseRules
from ipp_torch._chart.tables.layout import layout_for


@pytest.mark.parametrize(("sentences", "length"), [(1, 17), (1, 70), (3, 33), (16, 21)])
@pytest.mark.parametrize("summing", [False, True])
def test_roots_and_gradients_match_the_plain_chart(sentences, length, summing):
    inputs = small_input(layout_for(sentences, length), torch.float64)
    inputs = inputs.map(lambda each: each.nan_to_num(neginf=-3.0).requires_grad_())

    def results(name):
        backend = choose_backend(SparseRules, name, torch.device("cpu"))
        chart = Chart(backend, inputs, summing)
        assert (chart.kernels() is None) == (name == "torch")
        roots = chart.log_partitions()
        if not summing:
            return roots
        *weights, gates = torch.autograd.grad(roots.sum(), inputs.tensors)
        return roots, weights, gates[:-1]  # The last channel has no label, and so no posterior.

    torch.testing.assert_close(results("numba"), results("torch"))
