"""Spots neighbouring pixels that are unlike the recent sample, so that small objects are seen.

A regular sample takes a few pixels in a hundred, and would miss most objects. This is the RX
detector on a few bands. What it picks joins its statistics, so nothing is picked for long.
"""

import numpy as np

from swathmix.core.arrays import Array
from swathmix.core.records import LineFormat
from swathmix.ops.kernels.jit import NO_ALLOCATION, kernel
from swathmix.ops.kernels.lanes import LANES, like, load, rolled, spread, store
from swathmix.ops.learning.noise.screening import LARGEST

BANDS = 12
UNUSUAL = 3.0  # times an ordinary pixel's squared Mahalanobis distance
FORGETTING = 0.75  # for each batch


class UnusualPairs:
    """Finds at most one pair in each of `most` equal parts of a line."""

    def __init__(self, line_format: LineFormat, most: int) -> None:
        self._format = line_format
        good = np.flatnonzero(line_format.good)
        # The outermost bands are often the noisiest.
        self._bands = np.unique(good[(np.arange(BANDS) * 2 + 1) * len(good) // (2 * BANDS)])
        self._moment = np.zeros((len(self._bands) + 1,) * 2)
        self._mean = np.zeros(len(self._bands), np.float32)
        self._whitener = np.zeros((len(self._bands),) * 2, np.float32)
        self._found = np.empty(2 * most, np.int32)
        # With room for the last lanes. The last row takes the scores.
        self._line = np.zeros((len(self._bands) + 1, line_format.samples + LANES), np.float32)
        self.places(np.ones(line_format.shape, line_format.dtype))  # compiles

    def places(self, stored: Array) -> Array:
        """The samples of a stored line's unusual pairs, a pair after another."""
        self._read(stored, self._line[:-1, :-LANES])
        count = _find(self._line, self._mean, self._whitener, self._found)
        return self._found[:count]

    def learn(self, stored: Array) -> None:
        """Take a batch's pixels, in the stream's layout, as ordinary from now on."""
        values = np.ones((len(self._moment), len(self._format.pixels(stored))))
        self._read(stored, values[:-1])
        readable = np.abs(values[:-1]) < LARGEST
        if len(dead := np.flatnonzero(~readable.any(axis=1))) < len(readable):
            values[dead], readable[dead] = 0.0, True
        values = values.compress(readable.all(axis=0), axis=1)
        self._moment = FORGETTING * self._moment + values @ values.T
        if (pixels := self._moment[-1, -1]) > 2 * BANDS and self._moment[:-1].any():
            mean, second = self._moment[-1, :-1] / pixels, self._moment[:-1, :-1] / pixels
            covariance = second - np.outer(mean, mean) + 1e-7 * np.trace(second) * np.eye(len(mean))
            self._mean[:], self._whitener[:] = mean, np.linalg.inv(np.linalg.cholesky(covariance))
            self._whitener[:, dead] = 0.0

    def _read(self, stored: Array, values: Array) -> None:
        """Fill `values` (BANDS, pixels), with NaN for no-data."""
        values[:] = rows = self._format.pixels(stored).T[self._bands]
        if self._format.nodata is not None:
            values[rows == self._format.nodata] = np.nan


@kernel(**NO_ALLOCATION)
def _find(line: Array, mean: Array, whitener: Array, found: Array) -> int:
    """Fill `found` with the pairs' samples, and return how many samples that is.

    A pair's score is the product of its whitened pixels, which is high only if both are far out
    in the same direction. `whitener` is lower triangular.
    """
    bands, pairs = len(mean), line.shape[1] - LANES - 1
    for first in range(0, pairs, LANES):
        scores = like(line, 0)
        for row in range(bands):
            left = right = like(line, 0)
            for band in range(row + 1):
                rolled()
                gain, centre = spread(whitener, (row, band)), spread(mean, band)
                if whitener[row, band] != 0:  # a band that holds no data is NaN
                    left += gain * (load(line, (band, first)) - centre)
                    right += gain * (load(line, (band, first + 1)) - centre)
            scores += left * right
        store(line, (bands, first), scores)
    parts, count = len(found) // 2, 0
    for part in range(parts):
        best, highest = -1, UNUSUAL * bands
        for i in range(part * (pairs + 1) // parts, (part + 1) * (pairs + 1) // parts):
            rolled()
            if line[bands, i] > highest and i < pairs:
                best, highest = i, line[bands, i]
        if best >= 0:
            found[count], found[count + 1] = best, best + 1
            count += 2
    return count
