"""Least squares without inequalities, which is an affine map of a pixel's coordinates."""

from typing import Literal

import numpy as np

from swathmix.core.arrays import Array
from swathmix.ops.kernels.jit import NO_ALLOCATION, kernel
from swathmix.ops.kernels.lanes import LANES, like, load, rolled, spread, store

Sum = Literal["one", "at most one"] | None  # a constraint on Σa


def least_squares_map(inverse: Array, sum_to_one: bool) -> tuple[Array, Array]:
    """The matrix and offset that minimise |c - R a|, from R⁻¹, with or without Σa = 1."""
    if not sum_to_one:
        return inverse, np.zeros(len(inverse))
    total = inverse.sum(axis=0)
    offset = inverse @ total / (total @ total)
    return inverse - offset[:, None] * total, offset


def transform(matrix: Array, offset: Array, table: Array) -> Array:
    """`matrix @ table[:k] + offset[:, None]`, for a matrix (n, k)."""
    result = np.empty((len(matrix), table.shape[1]))
    _transform(matrix, offset, table, result)
    return result


@kernel(**NO_ALLOCATION)
def _transform(matrix: Array, offset: Array, table: Array, result: Array) -> None:
    n, k = matrix.shape
    for first in range(0, table.shape[1], LANES):
        # Two rows at a time share their loads. An odd last row is done twice.
        for upper in range(0, n, 2):
            lower = upper + 1 if upper + 1 < n else upper
            u, v = like(table, offset[upper]), like(table, offset[lower])
            for j in range(k):
                rolled()
                c = load(table, (j, first))
                u += c * spread(matrix, (upper, j))
                v += c * spread(matrix, (lower, j))
            store(result, (upper, first), u)
            store(result, (lower, first), v)
