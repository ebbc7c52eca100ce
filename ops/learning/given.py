"""Models for given endmembers, in which only the noise and the background are learned."""

from dataclasses import replace

import numpy as np

from swathmix.core.arrays import Array, in_bands
from swathmix.ops.learning.messages import MEMORY_LINES, Pixels
from swathmix.ops.learning.scene.background import describe_background
from swathmix.ops.learning.scene.outliers import ordinary_pixels
from swathmix.ops.learning.scene.reservoir import Reservoir
from swathmix.ops.learning.scene.survey import survey_of
from swathmix.ops.learning.schedule import Schedule
from swathmix.ops.messages import Model


class GivenModels:
    """Renews `model` now and then. `spectra` (endmembers, bands) are NaN in bands left out."""

    def __init__(self, spectra: Array, names: tuple[str, ...], weight: float, seed: int) -> None:
        self.model = Model(
            0, 0, spectra, tuple(range(len(spectra))), names, brightness_weight=weight
        )
        self._spectra = spectra
        self._reservoir = Reservoir(spectra.shape[1], MEMORY_LINES, seed)
        self._schedule = Schedule(growth=2.0)
        self._pixels: Pixels | None = None
        self._noise: Array | None = None
        self._stale = False

    def add(self, pixels: Pixels) -> bool:
        """Take a batch, and tell whether a new model is due."""
        if not len(pixels.values):
            return False
        other_bands = self._pixels is not None and (pixels.usable != self._pixels.usable).any()
        self._pixels, self._stale = pixels, True
        self._reservoir.add(pixels)
        self._noise = pixels.noise(None if other_bands else self._noise)
        return self._schedule.due(pixels) or bool(other_bands)

    def renew(self, number: int, first_line: int) -> Model:
        """The same endmembers, with the statistics of all that has been added."""
        self.model = replace(self.model, number=number, first_line=first_line)
        if self._stale and self._pixels is not None:
            usable, self._stale = self._pixels.usable, False
            variance = self._pixels.usable_variance
            pixels = ordinary_pixels(in_bands(self._reservoir.sample(), usable), variance)
            surveyed = survey_of(pixels, variance)
            enough = usable.sum() >= len(self._spectra)  # else the bands' pixels stay invalid
            self.model = replace(
                self.model,
                endmembers=np.where(usable, self._spectra, np.nan) if enough else self._spectra,
                noise=self._noise if enough else None,
                background=describe_background(pixels, surveyed, usable),
                subspace_dimension=surveyed.hysime(),
            )
            self._schedule.done()
        return self.model
