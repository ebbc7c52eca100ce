"""Notices, from each batch's misfit, that it is time to fit again."""

from collections import deque

import numpy as np

from swathmix.core.arrays import Array
from swathmix.ops.learning.geometry.angles import lift, unit
from swathmix.ops.learning.geometry.cone import fit_products
from swathmix.ops.learning.messages import Pixels

RISE = 1.15  # over the worst that the last fit saw and accepted
BATCHES = 4


class ChangeDetector:
    """Follows two misfits: of the worst small object, and of the worst thirtieth of the pixels."""

    def __init__(self) -> None:
        self._batches: deque[Pixels] = deque(maxlen=BATCHES)
        self._corners: Array | None = None
        self._constant = 0.0
        self._limits = np.zeros(2)

    def accept(self, endmembers: Array, constant: float, distinct_rad: float) -> None:
        """Take a new model (endmembers, bands), which has seen the latest batches."""
        self._constant = constant
        self._corners = unit(lift(np.nan_to_num(endmembers), constant))
        self._bands = np.isfinite(endmembers).all(axis=0)
        levels = [np.array([distinct_rad, 0]), *map(self.misfits, self._batches)]
        self._limits = RISE * np.max(levels, axis=0)

    def has_changed(self, pixels: Pixels) -> bool:
        """Take a batch that has pixels."""
        self._batches.append(pixels)
        return self._corners is not None and bool((self.misfits(pixels) > self._limits).any())

    def misfits(self, pixels: Pixels) -> Array:
        """The two misfits of a batch, in radians."""
        assert self._corners is not None
        values = pixels.values.astype(np.float64)
        values[:, np.flatnonzero(~self._bands)] = 0.0
        products = values @ self._corners[:, :-1].T + self._constant * self._corners[:, -1]
        energies = np.vecdot(values, values) + self._constant**2
        distances = np.sqrt(fit_products(self._corners, products, energies)[1])
        lengths = np.sqrt(energies) + 1e-300
        # Against the typical length too, or the noise of dark pixels would pass for change.
        angles = distances / np.maximum(lengths, lengths.mean() / 2)
        fair = np.sort(angles[~pixels.unusual])
        many = fair[len(fair) * 29 // 30] if len(fair) else 0.0
        return np.array([angles.max(where=pixels.gaps < distances, initial=0.0), many])
