"""From a solver's amounts to the abundances and residuals that are handed out."""

import numpy as np

from swathmix.core.arrays import Array
from swathmix.ops.kernels.jit import NO_ALLOCATION, kernel
from swathmix.ops.kernels.lanes import LANES, like, load, rolled, spread, sqrt, store, where
from swathmix.ops.kernels.tiles import new_tile


@kernel(**NO_ALLOCATION)
def write_abundances(amounts: Array, table: Array, free_brightness: bool, out: Array) -> int:
    """Fill `out` (samples, endmembers), with NaN for invalid pixels, and count those.

    A free brightness is divided out of `amounts` in place. Where the best brightness is zero
    all abundances fit equally badly, and they are made equal.
    """
    samples, p = out.shape
    norms = len(table) - 1
    if free_brightness:
        for first in range(0, samples, LANES):
            total = like(amounts, 0)
            for j in range(p):
                rolled()
                total += load(amounts, (j, first))
            share = 1 / total
            for j in range(p):
                rolled()
                a = where(total > 0, load(amounts, (j, first)) * share, 1 / p)
                store(amounts, (j, first), a)
    invalid = 0
    for sample in range(samples):
        is_valid = table[norms, sample] >= 0
        invalid += not is_valid
        for j in range(p):
            rolled()
            out[sample, j] = amounts[j, sample] if is_valid else np.nan
    return invalid


@kernel()
def write_residuals(
    triangle: Array,
    abundances: Array,
    table: Array,
    free_brightness: bool,
    weight: float,
    out: Array,
) -> None:
    """Fill `out` (samples,) with |y - ŷ| / |y|, at the best brightness if that is free.

    |y - ŷ|² is the squared distance from the endmembers' span plus |c - s R a|² within it.
    With a brightness `weight` that includes the appended band's misfit, which is taken off again.
    """
    k, p = triangle.shape
    fit = new_tile(k + 1, table)
    for first in range(0, len(out), LANES):
        along = length = like(table, 0)
        for i in range(k):
            u = like(table, 0)
            for j in range(i, p):
                rolled()
                u += load(abundances, (j, first)) * spread(triangle, (i, j))
            fit[i] = u
            along += u * load(table, (i, first))
            length += u * u
        s = where(along > 0, along / length, 0) if free_brightness else like(table, 1)
        appended = weight * (1 - s)
        misfit = load(table, (len(table) - 2, first)) - appended * appended
        for i in range(k):
            rolled()
            u = load(table, (i, first)) - s * fit[i]
            misfit += u * u
        residual = sqrt(where(misfit < 0, 0, misfit) / load(table, (len(table) - 1, first)))
        if first + LANES <= len(out):
            store(out, first, residual)
        else:
            fit[k] = residual
            for lane in range(len(out) - first):
                rolled()
                out[first + lane] = fit[k, lane]


@kernel(**NO_ALLOCATION)
def add_constant_band(table: Array, offsets: Array, basis_rows: int, weight: float) -> None:
    """Make `table` that of pixels with one more band, of value `weight`, except for the norms.

    `offsets` are that band's part of each row, and the first `basis_rows` are orthonormal with it.
    """
    for first in range(0, table.shape[1], LANES):
        distance = load(table, (len(table) - 1, first)) + weight * weight
        for row in range(len(offsets)):
            rolled()
            value = load(table, (row, first)) + spread(offsets, row)
            store(table, (row, first), value)
            if row < basis_rows:
                distance -= value * value
        store(table, (len(table) - 2, first), where(distance < 0, 0, distance))
