"""The signal's subspace, from the eigenvalues of the spectra's second moment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swathmix.core.arrays import Array
from swathmix.ops.learning.scene.binning import binned

EDGE_MARGIN = 1.25  # allows for the error of the noise estimate itself
MOST_PIXELS = 4000.0  # with more, the noise estimate is less exact than the eigenvalues
BANDS_FOR_A_FLOOR = 48  # with fewer, the median eigenvalue may be signal
MOST_AXES = 96  # of binned spectra, that are worked out over all bands


@dataclass(frozen=True)
class Survey:
    """The eigenvalues and axes of some spectra's second moment, in units of the noise."""

    pixels: float  # how many independent ones it rests on
    variance: Array  # (bands,) of the noise
    moment: Array  # (bins, bins), whitened; each band is a bin, unless there are very many
    eigenvalues: Array  # (bins,) falling
    axes: Array  # (at least the leading ones, bands)

    @cached_property
    def noise_level(self) -> float:
        """The eigenvalues' noise floor: 1, unless the noise was underestimated."""
        measurable = min(self.pixels / 2, len(self.eigenvalues)) >= BANDS_FOR_A_FLOOR
        return max(1.0, float(np.median(self.eigenvalues))) if measurable else 1.0

    @property
    def _edge(self) -> float:
        """The largest eigenvalue of unit noise in this many pixels, by Marchenko and Pastur."""
        return float((1 + np.sqrt(len(self.eigenvalues) / self.pixels)) ** 2)

    @cached_property
    def dimension(self) -> int:
        """How many eigenvalues are beyond what noise alone gives, or stand clear of the next."""
        values = self.eigenvalues
        count = int((values > EDGE_MARGIN * self.noise_level * self._edge).sum())
        if len(values) > BANDS_FOR_A_FLOOR + count and self.pixels > 2 * len(values):
            count += bool(values[count] > EDGE_MARGIN * values[count + 2])
        return max(1, count)

    def hysime(self) -> int:
        """HySime's dimension (Bioucas-Dias and Nascimento, 2008).

        An eigenvector of the signal's correlation counts if the data's power along it is over
        twice the noise's: keeping it then lowers the mean squared error. In a sample of a few
        hundred pixels noise alone goes past twice its power, so there the bar is higher.
        """
        variance = binned(self.variance[None])[0] / binned(np.ones((1, len(self.variance))))[0]
        deviation = np.sqrt(variance / variance.mean())
        signal = (self.moment - np.eye(len(deviation))) * np.outer(deviation, deviation)
        powers, vectors = np.linalg.eigh(signal)
        bar = max(1.0, EDGE_MARGIN * self._edge - 1)
        return max(1, int((powers > bar * np.square(deviation) @ np.square(vectors)).sum()))


def survey_of(
    spectra: Array, variance: Array, weights: Array | None = None, counts: Array | float = 1.0
) -> Survey:
    """Survey (n, bands) pixels whose noise has `variance` (bands,), or means of `counts` pixels.

    The noise that averaging took out of the means is put back, so that the eigenvalues are those
    of the pixels. `weights` sum to 1.
    """
    weights = np.full(len(spectra), 1 / len(spectra)) if weights is None else weights
    scaled = spectra * variance**-0.5
    scaled *= np.sqrt(weights)[:, None]
    bins = binned(scaled)
    moment = bins.T @ bins + (1 - np.sum(weights / counts)) * np.eye(bins.shape[1])
    eigenvalues, vectors = np.linalg.eigh(moment)
    axes = vectors.T[::-1]
    if bins is not scaled:  # the same mixtures of the spectra, with all their bands
        axes = np.linalg.qr(scaled.T @ (bins @ axes[:MOST_AXES].T))[0].T
    pixels = min(1 / float(np.sum(weights**2 / counts)), MOST_PIXELS)
    return Survey(pixels, variance, moment, eigenvalues[::-1], axes)
