"""Exact non-negative least squares by block principal pivoting, `LANES` pixels at a time.

Each pixel has a guess of which abundances are non-zero: its face of the simplex. A round solves
each lane's equations on its own face, by one elimination in which all lanes run the same
instructions. Pixels that meet the optimality conditions are finished. The rest change face and
wait until there are enough of them to fill the lanes. There are no tables to build, and a pixel's
result depends on no other pixel.

A round costs the cube of the number of endmembers, and rounding grows as the square of their
condition number. `non_negative.py` chooses another method where either is too much.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from swathmix.core.arrays import Array
from swathmix.ops.kernels.jit import INNER, kernel
from swathmix.ops.kernels.lanes import (
    LANES,
    bits,
    larger,
    like,
    load,
    numbered,
    rolled,
    smaller,
    spread,
    store,
    where,
)
from swathmix.ops.kernels.tiles import Tile, lanes_at, new_tile
from swathmix.ops.unmixing.numerics.affine import Sum, least_squares_map
from swathmix.ops.unmixing.numerics.faces import guess_faces, guessing_steps, solve_faces

# A tile of pixels has p rows of unconstrained abundances, p of the face, and these notes.
# The tolerance is negative.
_TOLERANCE, _FEWEST, _PATIENCE, _COLUMN, _NOTES = range(5)
# Changing all that is wrong at once is quick, but can cycle. After this many rounds without
# progress a pixel changes only its first wrong abundance, which is Murty's rule and can't cycle.
_TRIES = 3
ROUNDING = 1e-15  # of an abundance, relative to the largest
SUM_ERROR = 1e-12  # that is left uncorrected
OVERDUE = 100  # rounds an endmember, past which only rounding can be keeping a pixel


def unconstrained(inverse: Array, sums_to: Sum) -> tuple[Array, Array, Array]:
    """The matrix and offset that give the abundances without a ≥ 0, and their covariance."""
    matrix, offset = least_squares_map(inverse, sums_to == "one")
    if sums_to == "at most one":  # what is left of the sum is one more abundance
        matrix, offset = np.vstack([matrix, -matrix.sum(axis=0)]), np.append(offset, 1)
    scaled = matrix / inverse[0, 0]  # free of the data's units
    return np.ascontiguousarray(matrix), offset, scaled @ scaled.T


class Pivoting:
    """Minimises |c - R a| over a ≥ 0, given the inverse of R."""

    def __init__(self, inverse: Array, sums_to: Sum) -> None:
        self._count = len(inverse)
        matrix, offset, covariance = unconstrained(inverse, sums_to)
        p, steps = len(matrix), guessing_steps(covariance)
        with_spare_row = np.vstack([covariance, np.zeros(p)])
        self._model = matrix, offset, with_spare_row, *steps, sums_to is not None
        self(np.empty((p, 0)))  # compile now, and not on the first line

    def __call__(self, table: Array) -> Array:
        """Abundances (endmembers, columns) from the coordinates c in a table's first rows."""
        amounts = np.empty((len(self._model[0]), table.shape[1]))
        _pivot(*self._model, table, amounts)
        return amounts[: self._count]


@kernel()
def _pivot(
    matrix: Array,
    offset: Array,
    covariance: Array,
    steps: Array,
    shrink: float,
    sum_to_one: bool,
    table: Array,
    amounts: Array,
) -> None:
    """Solve without a ≥ 0, which is the affine map, and then mend the pixels that break it."""
    p, columns = amounts.shape
    notes, height = 2 * p, 2 * p + _NOTES
    pixels, waiting = new_tile(height, table), new_tile(2 * height, table)  # two tiles wide
    work, x = new_tile((p + 4) * (p + 1), table), new_tile(p, table)
    guesses = new_tile(3 * (p + 3), np.float32)
    for row in range(2 * height):
        rolled()
        waiting[row] = 0  # idle lanes are solved too, and stale memory could hold slow denormals
    first = 0
    count: Any = np.intp(0)  # a literal would compile `_requeue` twice
    while first < columns or count:
        fresh = first < columns and count < LANES
        if fresh:
            least = size = like(x, 0)
            for i in range(0, p, 2):
                j = i + 1 if i + 1 < p else i
                u, v = spread(offset, i), spread(offset, j)
                for k in range(matrix.shape[1]):
                    rolled()
                    c = load(table, (k, first))
                    u += c * spread(matrix, (i, k))
                    v += c * spread(matrix, (j, k))
                pixels[i], pixels[j] = u, v
                least, size = smaller(smaller(u, v), least), larger(larger(u, v), size)
            live, first = bits(least < 0), first + LANES
            if not live:
                for j in range(p):
                    rolled()
                    store(amounts, (j, first - LANES), pixels[j])
                continue
            pixels[notes + _TOLERANCE] = (least - size) * ROUNDING
            pixels[notes + _FEWEST], pixels[notes + _PATIENCE] = p + 1, _TRIES
            pixels[notes + _COLUMN] = numbered(x, first - LANES)
            guess_faces(steps, shrink, pixels, guesses)
        else:
            taken = LANES if count > LANES else count
            count, live = count - taken, (1 << taken) - 1
            for row in range(height):
                rolled()
                pixels[row] = lanes_at(waiting, (2 * row, count))

        solve_faces(covariance, pixels, work, x)
        worst = total = like(x, 0)
        for j in range(p):
            rolled()
            worst = smaller(x[j] * pixels[p + j], worst)
            total += larger(smaller(x[j], x[j] * pixels[p + j]), 0)
        failed = bits(worst < pixels[notes + _TOLERANCE]) & live
        # Rounding moves the sum too, which shows in a pixel that is far off the simplex.
        gain = where(abs(total - 1) > SUM_ERROR, 1 / total, 1) if sum_to_one else like(x, 1)
        for j in range(p):
            rolled()
            u = larger(smaller(x[j], x[j] * pixels[p + j]), 0) * gain
            if fresh:
                store(amounts, (j, first - LANES), u)
            else:
                work[j] = u
        finished = 0 if fresh else live ^ failed
        while finished:
            lane = trailing_zeros(finished)
            finished &= finished - 1
            column = np.uintp(pixels[notes + _COLUMN, lane])
            for j in range(p):
                rolled()
                amounts[np.uintp(j), column] = work[j, lane]
        while failed:
            _requeue(p, pixels, x, trailing_zeros(failed), waiting, count)
            failed, count = failed & (failed - 1), count + 1


@kernel(**INNER)
def _requeue(p: int, pixels: Tile, x: Tile, lane: int, waiting: Tile, place: int) -> None:
    """Give a pixel that is not optimal another face, and a place among those that wait."""
    notes = 2 * p
    tolerance, patience = pixels[notes + _TOLERANCE, lane], pixels[notes + _PATIENCE, lane]
    most_changes, violations = p if patience >= 0 else 1, 0
    for j in range(p):
        rolled()
        side = pixels[p + j, lane]
        wrong = x[j, lane] * side < tolerance
        waiting[2 * j, place] = pixels[j, lane]
        waiting[2 * (p + j), place] = side * (1 - 2 * (wrong & (violations < most_changes)))
        violations += wrong
    fewest = pixels[notes + _FEWEST, lane]
    if violations < fewest:
        fewest, patience = violations, _TRIES + 1
    waiting[2 * (notes + _FEWEST), place] = fewest
    waiting[2 * (notes + _PATIENCE), place] = patience - 1
    waiting[2 * (notes + _TOLERANCE), place] = tolerance * (2 if patience < -OVERDUE * p else 1)
    waiting[2 * (notes + _COLUMN), place] = pixels[notes + _COLUMN, lane]
