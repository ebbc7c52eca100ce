"""Three bands of a line, to show what the sensor is looking at."""

from collections.abc import Callable

import numba
import numpy as np

from swathmix.core.arrays import Array
from swathmix.core.records import LineFormat
from swathmix.ops.kernels.jit import NO_ALLOCATION, kernel

RED_GREEN_BLUE_NM = (640.0, 550.0, 460.0)
NEAR_ENOUGH_NM = 50.0


class Quicklook:
    """True colour where the sensor sees it; else three bands spread over its range."""

    def __init__(self, line_format: LineFormat, wavelengths_nm: Array | None) -> None:
        good = np.flatnonzero(line_format.good)
        bands = good[np.array([3, 2, 1]) * len(good) // 4]
        if wavelengths_nm is not None:
            distances = np.abs(np.subtract.outer(RED_GREEN_BLUE_NM, wavelengths_nm[good]))
            if distances.min(axis=1).max() < NEAR_ENOUGH_NM:
                bands = good[distances.argmin(axis=1)]
        self._bands = bands.astype(np.uintp)
        self._format = line_format
        sample = numba.from_dtype(np.dtype(line_format.dtype))
        pixels = numba.types.Array(sample, 2, "A", readonly=True, aligned=False)
        signature = (pixels, numba.uintp[::1], *[numba.float32[::1]] * 2, numba.float32)
        self._kernel: Callable[..., None] = _colours.compile(signature)  # type: ignore[attr-defined]

    def __call__(self, stored: Array, residual: Array) -> Array:
        """(samples, 3) float32, in the cube's units, of a line that has been unmixed."""
        colours, line_format = np.empty(3 * len(residual), np.float32), self._format
        self._kernel(
            line_format.pixels(stored), self._bands, residual, colours, 1 / line_format.scale
        )
        return colours.reshape(-1, 3)


@kernel(**NO_ALLOCATION)
def _colours(pixels: Array, bands: Array, residual: Array, colours: Array, gain: float) -> None:
    for sample in range(len(pixels)):
        factor = gain if residual[sample] == residual[sample] else residual[sample]
        for colour in range(3):
            colours[3 * sample + colour] = np.float32(pixels[sample, bands[colour]]) * factor
