"""ORASIS's basis: Gram-Schmidt over the exemplars, largest residual first."""

import numpy as np

from swathmix.core.arrays import Array


def basis(spectra: Array, counts: Array, variance: Array, dimensions: int) -> Array:
    """Orthonormal rows (dimensions, bands) that span most of `spectra` (exemplars, bands).

    A mean of n pixels has 1/√n of their noise, so residuals are compared after scaling by √n.
    Each direction is then averaged over the exemplars that share it, which denoises it.
    """
    scaled = spectra * np.sqrt(counts)[:, None].astype(np.float64)
    scaled /= np.abs(scaled).max()
    # Only the residuals' energies are kept up to date, which costs far less than all their bands.
    energy, rows = np.einsum("ij,ij->i", scaled, scaled), scaled[:0]
    moment = scaled.T @ scaled
    while len(rows) < dimensions and energy.max() >= 1e-10:  # below that, only rounding is left
        direction = _outside(rows, moment @ _outside(rows, scaled[energy.argmax()]))
        rows = np.vstack([rows, direction / np.linalg.norm(direction)])
        energy -= np.square(scaled @ rows[-1])
    return rows


def _outside(rows: Array, vector: Array) -> Array:
    """What orthonormal rows leave of a vector. The second pass removes the first one's rounding."""
    for _ in range(2):
        vector = vector - rows @ vector @ rows
    return vector
