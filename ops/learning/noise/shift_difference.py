"""Running noise estimate from the differences between neighbouring pixels."""

import numpy as np

from swathmix.core.arrays import Array, in_bands
from swathmix.ops.learning.messages import MOST_BANDS

MEMORY_PAIRS = 8192
PAIRS_PER_ESTIMATE = 1024
SETTLED_PAIRS_PER_LINE = 1
SPIKE = 5.0  # a pair this many times rougher than the median pair holds a spike
FLOOR = 1e-5  # of the signal; float32 rounding would pass for structure under it


class ShiftDifferenceNoise:
    """Half the second moment S of neighbours' differences, with forgetting.

    On real scenes S is mostly texture. Texture is correlated between bands and noise is not, so
    `variance` is 1 / diag(inverse(S)): what is left of each band after regression on the others.
    """

    def __init__(self, usable: Array) -> None:
        self._usable = usable
        bands = int(usable.sum())
        self._scatter = np.zeros((bands, bands))
        self._pairs = 0.0
        self._power = 0.0
        self._waiting: list[Array] = []
        self._line: int | None = None
        self.variance: Array | None = None  # (bands,), zero in unusable bands

    def add_pairs(self, pixels: Array, left: Array, line: int) -> bool:
        """Take the pairs (left, left + 1) of (pixels, bands); tell if the estimate is new."""
        if not len(left):
            return False
        wanted = PAIRS_PER_ESTIMATE
        if self._pairs >= MEMORY_PAIRS / 2 and self._line is not None:
            wanted = max(1, SETTLED_PAIRS_PER_LINE * (line - self._line))
        self._line = line
        left = left[:: -(-len(left) // wanted)]
        first = pixels[left]
        self._waiting.append(first - pixels[left + 1])
        if sum(map(len, self._waiting)) < min(PAIRS_PER_ESTIMATE, self._pairs / 2):
            return False
        self._power = float(np.mean(np.square(first, dtype=np.float64)))
        differences = in_bands(np.concatenate(self._waiting), self._usable)
        differences = _without_spikes(differences).astype(np.float64)
        self._waiting = []
        keep = min(1.0, (MEMORY_PAIRS - len(differences)) / max(self._pairs, 1.0))
        self._scatter = keep * self._scatter + differences.T @ differences / 2
        self._pairs = keep * self._pairs + len(differences)
        self.variance = np.zeros(len(self._usable))
        self.variance[self._usable] = self._decorrelated()
        return True

    def covariance(self) -> Array:
        """S itself (bands, bands), shrunk to its diagonal while it has few pairs behind it."""
        assert self.variance is not None
        moment = self._scatter / self._pairs
        shrink = min(1.0, len(moment) / self._pairs) ** 2
        diagonal = np.maximum(np.diag(moment), self.variance[self._usable])
        moment *= 1 - shrink
        np.fill_diagonal(moment, diagonal * (1 + 1e-6))
        full = np.zeros((len(self._usable),) * 2)
        full[np.ix_(self._usable, self._usable)] = moment
        return full

    def _decorrelated(self) -> Array:
        floor = FLOOR**2 * self._power
        total = np.diag(self._scatter)
        varying = np.flatnonzero(total > floor * self._pairs)
        variance = np.full(len(total), floor)
        if not len(varying):
            return variance
        # With few pairs S is singular, so each band is regressed on fewer of its neighbours.
        widest = min(self._pairs / 2, MOST_BANDS)
        blocks = min(len(varying), int(np.ceil(len(varying) / widest)))
        for block in np.array_split(varying, blocks):
            spread = np.sqrt(total[block])
            correlation = self._scatter[np.ix_(block, block)] / np.outer(spread, spread)
            unexplained = 1 / np.diag(np.linalg.inv(correlation + 1e-11 * np.eye(len(block))))
            variance[block] = unexplained * total[block] / max(self._pairs - len(block) + 1, 1.0)
        # A constant, copied or interpolated band looks noiseless, and would outweigh all others.
        typical = max(float(np.median(variance[varying])), floor)
        copied = variance * self._pairs < 1e-9 * total
        variance[copied | (total <= floor * self._pairs)] = typical
        return np.asarray(np.maximum(variance, max(floor, 1e-4 * typical)))


def _without_spikes(differences: Array) -> Array:
    """Drop the few pairs with a band far out of line with its neighbours."""
    if differences.shape[1] < 3 or len(differences) < 32:
        return differences
    rough = np.abs(np.diff(differences, 2, axis=1))
    usual = np.median(rough[:: len(rough) // 32], axis=0)
    if not usual.any():
        return differences
    worst = (rough / np.where(usual > 0, usual, np.inf)).max(axis=1)
    limit = max(SPIKE * np.median(worst), np.quantile(worst, 0.9))
    return np.asarray(differences[worst <= limit])
