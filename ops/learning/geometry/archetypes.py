"""Weighted archetypal analysis (Cutler and Breiman, 1994).

It looks for p mixtures of the points whose own mixtures fit all the points best. Unlike a vertex,
an archetype is drawn outwards only as far as there is weight to draw it.
"""

import numpy as np

from swathmix.core.arrays import Array
from swathmix.ops.kernels.jit import NO_ALLOCATION, kernel
from swathmix.ops.kernels.lanes import (
    LANES,
    greatest,
    larger,
    like,
    load,
    numbered,
    rolled,
    spread,
    where,
)
from swathmix.ops.learning.geometry.cone import fit_cone, lawson_hanson, working_memory

SUM_WEIGHT = 10.0  # a further coordinate, which holds the amounts to a sum of one
PATIENCE = 3
CORRAL = 8  # points tried in one projection onto the hull; the next step goes on from there


def prepare() -> None:
    """Compile the kernels."""
    archetypes(np.eye(2), np.ones(2), np.eye(2), 1)


def archetypes(
    points: Array, weights: Array, start: Array, steps: int, settled: float = 1e-3
) -> tuple[Array, float]:
    """Archetypes (p, d) of unit-length `points` (n, d), and their mean squared misfit.

    It stops early once a few steps change the misfit by less than the share `settled`. Plain
    alternation crawls along the flat valleys of this fit, so each step has Nesterov's momentum.
    """
    lifted = np.column_stack([points, np.full(len(points), SUM_WEIGHT)])
    ahead = np.column_stack([start, np.full(len(start), SUM_WEIGHT)])
    corners = lifted[(start @ points.T).argmax(axis=1)]
    columns = points.T.take(np.arange(len(points) + -len(points) % LANES), axis=1, mode="clip")
    shapes = (CORRAL + 2, len(columns)), (CORRAL, CORRAL), (1, CORRAL), (1, CORRAL)
    work = *map(np.empty, shapes), *working_memory(CORRAL)
    amounts, run = None, 0
    misfits = [np.inf] * PATIENCE
    for step in range(steps):
        amounts, distances = fit_cone(ahead, lifted, amounts)
        # The start may lie outside the hull, where it fits better than any archetype can.
        misfits.append(float(weights @ distances) if step else np.inf)
        run = run + 1 if misfits[-1] < misfits[-2] else 0
        before, weighted = corners.copy(), amounts.T * weights
        _move(columns, weighted @ amounts, weighted @ points, ahead, corners, *work)
        if step > PATIENCE and abs(misfits[-1] - misfits[-1 - PATIENCE]) <= settled * misfits[-1]:
            break
        ahead = corners + run / (run + 3) * (corners - before)
    return corners[:, :-1].copy(), float(weights @ fit_cone(corners, lifted, amounts)[1])


@kernel(**NO_ALLOCATION)
def _move(
    columns: Array,
    gram: Array,
    sums: Array,
    ahead: Array,
    corners: Array,
    vectors: Array,
    inner: Array,
    wanted: Array,
    shares: Array,
    active: Array,
    lower: Array,
    trial: Array,
) -> None:
    """Move each corner to the point of the hull of `columns` (d, n) nearest its least squares.

    `ahead` are the corners for which `gram` and `sums` were taken; `corners` lie in the hull.
    This is Wolfe's minimum-norm point: with the target at the origin, it is found by non-negative
    least squares over a small set of points, which grows by the furthest one along the gradient.
    The rows of `vectors` are that set, then the target and the gradient. n is whole lanes.
    """
    d, n = columns.shape
    target, pull = CORRAL, CORRAL + 1
    for j in range(len(gram)):
        if gram[j, j] <= 0:
            continue
        for k in range(d):
            total = sums[j, k]
            for other in range(len(gram)):
                rolled()
                total -= gram[j, other] * ahead[other, k]
            vectors[target, k] = ahead[j, k] + total / gram[j, j]
        for size in range(CORRAL):
            rolled()
            wanted[0, size] = shares[0, size] = 0.0
        for size in range(CORRAL):
            furthest, places = like(columns, -np.inf), like(columns, -1)
            for first in range(0, n if size else 0, LANES):
                reach = like(columns, 0)
                for k in range(d):
                    rolled()
                    reach += spread(vectors, (pull, k)) * load(columns, (k, first))
                places = where(reach > furthest, numbered(columns, first), places)
                furthest = larger(reach, furthest)
            best = np.intp(greatest(where(furthest == greatest(furthest), places, -1)))
            for k in range(d):
                rolled()
                point = columns[k, best] if best >= 0 else corners[j, k]
                vectors[size, k] = point - vectors[target, k]
            for other in range(CORRAL):
                total = 1.0 if other <= size else 0.0
                for k in range(d if other <= size else 0):
                    rolled()
                    total += vectors[size, k] * vectors[other, k]
                inner[size, other] = inner[other, size] = total
            wanted[0, size] = 1.0
            lawson_hanson(inner, wanted, shares, active, lower, trial)
            for k in range(d):
                total = whole = 0.0
                for other in range(size + 1):
                    rolled()
                    total -= shares[0, other] * vectors[other, k]
                    whole += shares[0, other]
                vectors[pull, k] = total / whole
        for k in range(d):
            rolled()
            corners[j, k] = ahead[j, k] = vectors[target, k] - vectors[pull, k]
