"""A causal anomaly score for each pixel, cheap enough for the fast path.

It is the RX detector (a squared Mahalanobis distance) in the background's leading dimensions,
plus a term for what lies outside them. The learned background is blended with the line's own
statistics. Without that, all of a new terrain scores high until a model has seen it, and scores
from different models can't be compared.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from swathmix.core.arrays import Array
from swathmix.core.records import LineFormat
from swathmix.ops.kernels.jit import NO_ALLOCATION, kernel
from swathmix.ops.kernels.lanes import (
    LANES,
    like,
    load,
    numbered,
    rolled,
    smaller,
    spread,
    store,
    summed,
    where,
)
from swathmix.ops.kernels.projection import Projector

LINE_SHARE = 0.8  # of the statistics, for a wide line
HALF_SHARE_PIXELS = 8.0
TAME = 10.0  # times the line's typical score: further out, a pixel counts no more in its statistics
TYPICAL_OF = 48  # pixels


class AnomalyScorer:
    """Scores lines against a model's `background`; without one, every score is NaN."""

    def __init__(self, background: dict[str, Array] | None, line_format: LineFormat) -> None:
        self._format = line_format
        self._projector = None
        if background is not None:
            weights = background["band_weights"]
            narrowed = replace(line_format, good_bands=line_format.good & np.isfinite(weights))
            self._projector = Projector(background["axes"], narrowed, weights)
            # Copies, since an array that is read-only or unaligned would be compiled for anew.
            centre, outside = np.array(background["centre"]), np.array(background["outside"])
            self._statistics = centre, 1 / background["spread"], outside

    @staticmethod
    def prepare() -> None:
        """Compile the score. The projection is the unmixer's too, and is compiled with that."""
        _scores(np.ones((3, LANES)), np.ones(1), np.ones(1), np.ones(2))

    def __call__(self, stored: Array) -> Array:
        """Scores (samples,) float32, about 10 for an ordinary pixel and NaN for an invalid one."""
        samples = len(self._format.pixels(stored))
        if self._projector is None:
            return np.full(samples, np.nan, np.float32)
        return _scores(self._projector.table(stored), *self._statistics)[:samples]


def _scores(table: Array, centre: Array, gains: Array, outside: Array) -> Array:
    """Scores from a `Projection.table`, with at most `LANES` coordinates.

    With y the coordinates, scaled so that the background has mean 0 and covariance I, and m and C
    the line's own, the score is (y - βm)ᵀ ((1 - β) I + β C)⁻¹ (y - βm) and the residual's term.
    """
    work = np.empty((len(centre) + 1, table.shape[1] + LANES), np.float32)
    scores = np.empty(table.shape[1], np.float32)
    _score(table, centre, gains, outside, work, scores)
    return scores


@kernel(**NO_ALLOCATION)
def _score(
    table: Array, centre: Array, gains: Array, outside: Array, y: Array, scores: Array
) -> None:
    """The last row of `y` holds weights. Its last `LANES` columns are made-up pixels for I."""
    k, n = len(centre), len(scores)
    counts = like(y, 0)
    for first in range(0, n, LANES):
        residual, inside = load(table, (len(table) - 1, first)), like(y, 0)
        for row in range(k):
            rolled()
            value = load(table, (row, first))
            residual -= value * value
            scaled = like(y, (value - spread(centre, row)) * spread(gains, row))
            scaled = where(scaled == scaled, scaled, 0)
            store(y, (row, first), scaled)
            inside += scaled * scaled
        store(y, (k, first), inside)
        store(scores, first, residual)
        counts += where(residual == residual, like(y, 1), 0)

    valid: Any = np.intp(summed(counts))
    seen = wait = 0
    log_inside = log_outside = 0.0
    for i in range(n):  # geometric means, which a few wild pixels hardly move
        wait -= scores[i] == scores[i]
        if wait < 0:
            wait, seen = valid // TYPICAL_OF, seen + 1
            log_inside += math.log(y[k, i] + 1.0)
            log_outside += math.log(abs(scores[i]) + 1.0)
    far = TAME * math.exp(log_inside / seen)
    far_outside = (1 + (TAME - 1) / (outside[1] * outside[1])) * math.exp(log_outside / seen)
    beta = LINE_SHARE * valid / (valid + HALF_SHARE_PIXELS)
    weights = line_outside = like(y, 0)
    for first in range(0, n, LANES):
        rolled()
        left = load(scores, first)
        weight = where(left == left, smaller(far / load(y, (k, first)), 1) * (beta / valid), 0)
        store(y, (k, first), weight)
        weights += weight
        line_outside += where(left > 0, smaller(left, far_outside), 0)
    store(y, (k, n), 1 - beta)
    slope = 2 * outside[1] / ((1 - beta) * outside[0] + beta * summed(line_outside) / valid)

    # Gram-Schmidt whitens the rows in turn, under the weights that give the blended covariance.
    for row in range(k):
        total = like(y, 0)
        for first in range(0, n, LANES):
            rolled()
            total += load(y, (k, first)) * load(y, (row, first))
        mean = beta * summed(total) / summed(weights)
        for first in range(0, n, LANES):
            rolled()
            store(y, (row, first), load(y, (row, first)) - mean)
        store(y, (row, n), where(numbered(y, 0) == row, 1, 0))
        for other in range(row + 1):
            total = like(y, 0)
            for first in range(0, n + LANES, LANES):
                rolled()
                total += load(y, (k, first)) * load(y, (other, first)) * load(y, (row, first))
            product = summed(total)
            keep, along = (1.0, product) if other < row else (1 / math.sqrt(product), 0.0)
            for first in range(0, n + LANES, LANES):
                rolled()
                whiter = load(y, (row, first)) * keep - load(y, (other, first)) * along
                store(y, (row, first), whiter)
    for first in range(0, n, LANES):
        total = load(scores, first) * slope + (2 - 2 * outside[1])
        total = where(total < 0, 0, total)  # NaN stays NaN
        for row in range(k):
            rolled()
            total += load(y, (row, first)) * load(y, (row, first))
        store(scores, first, total)
