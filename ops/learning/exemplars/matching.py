"""The per-pixel kernels of exemplar selection.

A pixel matches an exemplar when their unit vectors are close in the subspace and, more loosely,
over all bands, which is where a material outside the subspace shows.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from swathmix.core.arrays import Array
from swathmix.ops.kernels.jit import INNER, NO_ALLOCATION, REORDER, kernel
from swathmix.ops.kernels.lanes import LANES, bits, like, load, rolled, spread

DIMENSIONS = 16  # keys are padded to this length
LEADING = 4  # keys spread most along these, which are enough to rule out most exemplars
# The columns of `tallies`. Those from GAP up to AREAS keep their least value, and the rest add up.
COUNT, GAP, FIRST_LINE, MINUS_LAST_LINE, AREAS = range(5)
LONGEST_MEAN = 4096.0  # pixels; past this a mean forgets, and float32 still resolves a step


@kernel(fastmath=REORDER, **INNER)
def _gap(keys: Array, i: int, anchors: Array, j: int) -> float:
    """The squared distance between a key and an anchor."""
    total = np.float32(0.0)
    for k in range(DIMENSIONS):
        step = keys[i, k] - anchors[k, j]
        total += step * step
    return total  # type: ignore[return-value]


@kernel(fastmath=REORDER, **INNER)
def _chord(spectra: Array, i: int, others: Array, j: int) -> float:
    """The squared distance between two spectra at unit length: about their angle squared."""
    both = own = other = np.float32(0.0)
    for band in range(spectra.shape[1]):
        both += spectra[i, band] * others[j, band]
        own += spectra[i, band] * spectra[i, band]
        other += others[j, band] * others[j, band]
    return 2.0 - 2.0 * both / math.sqrt(np.float64(own) * other)  # type: ignore[return-value]


@kernel(fastmath=REORDER, **NO_ALLOCATION)
def absorb(
    spectra: Array,
    keys: Array,
    limits: Array,
    tallies: Array,
    places: Array,
    hints: Array,
    means: Array,
    anchors: Array,
    totals: Array,
    size: int,
    owners: Array,
) -> tuple[int, int]:
    """Match spectra in turn, adding an exemplar for each that matches none, until there's no room.

    Spectrum i has a key, two squared `limits` (in the subspace, over all bands), `tallies`, and a
    place in the line, or -1. `hints` holds each place's last match. Exemplars are `means`,
    `totals`, and their fixed keys `anchors` (DIMENSIONS, capacity + LANES), which are infinite
    where there is none. Fills `owners`, and returns the number of spectra taken and of exemplars.
    """
    previous = -1
    for i in range(len(spectra)):
        near, far = limits[i, 0], limits[i, 1]
        owner = -1
        for attempt in range(2):
            rolled()
            hint = previous if attempt == 0 else hints[places[i]] if places[i] >= 0 else -1
            distance = _gap(keys, i, anchors, hint) if hint >= 0 else np.inf
            if distance <= near and _chord(spectra, i, means, hint) <= far:
                owner, near = hint, distance

        for first in range(0, size if owner < 0 else 0, LANES):
            distances = like(keys, 0)
            for k in range(DIMENSIONS):
                step = load(anchors, (k, first)) - spread(keys, (i, k))
                distances += step * step
                close = bits(distances < near)
                if k == LEADING - 1 and not close:
                    break
            while close:
                rolled()
                other = first + trailing_zeros(close)
                close &= close - 1
                distance = _gap(keys, i, anchors, other)
                if distance <= near and _chord(spectra, i, means, other) <= far:
                    owner, near = other, distance
        if owner < 0:
            if size == len(means):
                return i, size
            owner, size = size, size + 1
            for k in range(DIMENSIONS):
                anchors[k, owner] = keys[i, k]

        count = totals[owner, COUNT] + tallies[i, COUNT]
        share = np.float32(tallies[i, COUNT] / count)
        for band in range(spectra.shape[1]):
            means[owner, band] += share * (spectra[i, band] - means[owner, band])
        totals[owner, COUNT] = count if count < LONGEST_MEAN else LONGEST_MEAN
        for k in range(GAP, totals.shape[1]):
            rolled()
            if k >= AREAS:
                totals[owner, k] += tallies[i, k]
            elif tallies[i, k] < totals[owner, k]:
                totals[owner, k] = tallies[i, k]
        owners[i] = previous = owner
        if places[i] >= 0:
            hints[places[i]] = owner
    return len(spectra), size
