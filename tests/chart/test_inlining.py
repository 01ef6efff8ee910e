"""Helpers inside kernels do what they do in Python, however their tuples reach them."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

from ipp_torch._chart.fill.cpu.inlining import inline


class Row(NamedTuple):
    values: np.ndarray
    factor: float


class Table(NamedTuple):
    upper: Row
    lower: Row


@inline
def scaled(row, at):
    return row.factor * row.values[at]


@inline
def from_either_row(table, is_upper):
    return scaled(table.upper if is_upper else table.lower, -1)


def read_in_every_way(table):
    through_a_field = from_either_row(table, True), from_either_row(table, False)
    made_here = scaled(Row(table.upper.values, 7.0), 0)
    row = table.upper
    earlier = row
    row = table.lower
    return through_a_field, made_here, scaled(earlier, 1), scaled(row, 1)


@pytest.mark.parametrize("dtype", [np.int32, np.float64])
def test_compiled_helpers_agree_with_python(dtype):
    table = Table(Row(np.array([1, 2, 3], dtype), 10.0), Row(np.array([4, 5], dtype), 0.5))
    assert numba.njit(read_in_every_way)(table) == read_in_every_way(table)
