"""Spectral angles."""

import numpy as np

from swathmix.core.arrays import Array


def unit(spectra: Array) -> Array:
    """Rows scaled to unit length; a zero row stays zero."""
    lengths = np.linalg.norm(spectra, axis=-1, keepdims=True)
    return np.asarray(spectra / np.where(lengths > 0, lengths, 1.0))


def angles(first: Array, second: Array) -> Array:
    """Radians (m, n) between the rows of (m, bands) and of (n, bands)."""
    return np.asarray(np.arccos(np.clip(unit(first) @ unit(second).T, -1.0, 1.0)))


def pair_up(costs: Array) -> list[tuple[int, int]]:
    """Pairs (row, column), one to one, the closest first.

    Unlike the least total cost, this never moves a spectrum that has stayed put.
    """
    pairs: list[tuple[int, int]] = []
    left = costs.astype(float)
    for _ in range(min(costs.shape)):
        row, column = divmod(int(left.argmin()), costs.shape[1])
        pairs.append((row, column))
        left[row] = left[:, column] = np.inf
    return pairs


def lift(spectra: Array, constant: float) -> Array:
    """Rows with a constant appended, so that their direction also tells their brightness."""
    return np.column_stack([spectra, np.full(len(spectra), constant, spectra.dtype)])


def rms_length(spectra: Array, weights: Array) -> float:
    """The root of the weighted mean squared length of the rows."""
    return float(np.sqrt(np.average(np.vecdot(spectra, spectra), weights=weights)))
