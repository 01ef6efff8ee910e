"""A matrix product in the max semiring, which PyTorch can only do through a cube of terms."""

import math

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._chart.tables.layout import LANES
from .simd import address, kernel, load, maximum, splat, store

Panels = Float[Tensor, "*batch vectors inner lanes"]


def in_panels(weights: Float[Tensor, "*batch rows inner"]) -> Panels:
    """Rows go along the lanes of a vector, and the kernel reads each panel from end to end."""
    padded = pad(weights, (0, 0, 0, -weights.shape[-2] % LANES), value=-math.inf)
    return padded.unflatten(-2, (-1, LANES)).mT.contiguous()


def max_product(
    panels: Panels, cells: Float[Tensor, "*batch inner spans"]
) -> Float[Tensor, "*batch vectors*lanes spans"]:
    """One matrix of panels may serve the whole batch."""
    by_span = cells.mT.to(panels.dtype).contiguous()
    vectors, inner, _ = panels.shape[-3:]
    result = by_span.new_empty(*by_span.shape[:-1], vectors * LANES)
    matrices = panels.view(-1, vectors, inner * LANES)
    columns = by_span.view(len(matrices), -1, inner)
    _max_product(matrices.numpy(), columns.numpy(), result.view(-1).numpy())
    return result.mT.to(torch.promote_types(cells.dtype, panels.dtype))


@kernel
def _max_product(panels: np.ndarray, cells: np.ndarray, result: np.ndarray) -> None:
    matrices, spans, inner = cells.shape
    vectors = panels.shape[1]
    for panel in range(matrices * vectors):
        matrix, vector = divmod(panel, vectors)
        last = (matrix + 1) * spans - 1
        # Two spans at a time, so that neither maximum waits for its previous step.
        for span in range(matrix * spans, last + 1, 2):
            other = min(span + 1, last)
            children, other_children = address(cells, span * inner), address(cells, other * inner)
            best = other_best = splat(panels, -np.inf)
            for at in range(inner):
                weights = load(panels, (panel * inner + at) * LANES)
                best = maximum(best, weights + splat(panels, children[at]))
                other_best = maximum(other_best, weights + splat(panels, other_children[at]))
            store(result, (span * vectors + vector) * LANES, best)
            store(result, (other * vectors + vector) * LANES, other_best)
