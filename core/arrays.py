"""The type of every array. Docstrings give the shapes."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def in_bands(spectra: Array, bands: Array) -> Array:
    """The columns of (n, bands) that a mask chooses. With all of them, it is no copy.

    `spectra[:, bands]` would lay the result out by columns, which slows all work on its rows.
    """
    return spectra if bands.all() else spectra.compress(bands, axis=1)
