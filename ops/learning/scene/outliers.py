"""Tells common spectra from rare ones, and among the rare, objects from faults of the sensor."""

import numpy as np

from swathmix.core.arrays import Array
from swathmix.ops.learning.geometry.angles import lift, rms_length
from swathmix.ops.learning.messages import SUBSAMPLE
from swathmix.ops.learning.scene.binning import binned
from swathmix.ops.unmixing.brightness import USUAL_WEIGHT

RARE_SHARE = 0.04  # of a terrain, mixtures included
TRACE = 0.1  # a smaller part of a spectrum is mostly misfit
ROWS_AT_ONCE = 384
NEIGHBOURLY = 0.7  # of the distance to the nearest common spectrum


def find_rare(whitened: Array, shares: Array) -> Array:
    """Which of (n, bands) spectra, in units of the noise, belong to a small population.

    `shares` (n, terrains) is the part of each terrain that each spectrum covers. A matched filter
    for a spectrum also responds to its mixtures, so the purest pixels of a common material count
    as common, however few they are.
    """
    weights = shares.max(axis=1) / shares.max(axis=1).sum()
    whitened = binned(whitened)
    length = rms_length(whitened, weights)
    whitened = lift(whitened, USUAL_WEIGHT * length)
    whitened *= length / np.sqrt(np.vecdot(whitened, whitened) + 1e-300)[:, None]
    rare = _rare_among(whitened, weights, shares)
    if weights[rare].sum() > RARE_SHARE / 8:  # enough to have hidden others of their kind
        rare |= _rare_among(whitened, np.where(rare, 0.0, weights), shares)
    return rare if weights[rare].sum() < 0.5 else np.zeros_like(rare)


def _rare_among(whitened: Array, weights: Array, shares: Array) -> Array:
    scaled, bands = whitened * np.sqrt(weights)[:, None], whitened.shape[1]
    # The ridge keeps a single pixel's noise from looking like a direction of its own.
    moment = scaled.T @ scaled
    root = np.linalg.cholesky(moment + np.eye(bands) * max(bands / 4, 1e-12 * np.trace(moment)))
    white = whitened.astype(np.float32) @ np.linalg.inv(root).T.astype(np.float32)
    leverage = np.einsum("ij,ij->i", white, white)
    suspects = np.argsort(-leverage)[:SUBSAMPLE]
    suspects = suspects[leverage[suspects] > 0.5 / RARE_SHARE]
    # Most suspects are cleared by the spectra that cover the most ground, so those come first.
    largest, covered = np.argsort(-weights), np.zeros((len(suspects), shares.shape[1]))
    for first in range(0, len(white), ROWS_AT_ONCE):
        rows = largest[first : first + ROWS_AT_ONCE]
        alike = white[suspects] @ white[rows].T > TRACE * leverage[suspects, None]
        covered += alike.astype(np.float32) @ shares[rows].astype(np.float32)
        is_small = covered.max(axis=1) < RARE_SHARE
        suspects, covered = suspects[is_small], covered[is_small]
    return np.isin(np.arange(len(white)), suspects)


def ordinary_pixels(pixels: Array, variance: Array) -> Array:
    """A fair sample of (n, bands) pixels, without the rare ones."""
    shares = np.full((len(pixels), 1), 1 / len(pixels))
    return np.asarray(pixels[~find_rare(pixels * variance**-0.5, shares)])


def have_neighbours(rare: Array, gaps: Array, common: Array) -> Array:
    """Which `rare` spectra had a neighbour in their line that is more like them than any `common`.

    A spike, and a dead or striped detector element, has ordinary pixels on both sides.
    """
    squared = np.square(rare).sum(axis=1)[:, None] - 2 * rare @ common.T
    nearest = (squared + np.square(common).sum(axis=1)).min(axis=1)
    return np.asarray(np.square(gaps) < NEIGHBOURLY**2 * nearest)
