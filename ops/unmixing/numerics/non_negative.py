"""Exact least squares with a ≥ 0, by whichever of three methods suits the endmembers."""

from collections.abc import Callable

import numpy as np

from swathmix.core.arrays import Array
from swathmix.ops.unmixing.numerics.active_set import ActiveSet
from swathmix.ops.unmixing.numerics.affine import Sum
from swathmix.ops.unmixing.numerics.face_tables import WIDTHS, FaceTables
from swathmix.ops.unmixing.numerics.factorise import sensitivity
from swathmix.ops.unmixing.numerics.pivoting import Pivoting

# Beyond this many, the active set is the faster unless pixels hold most of the endmembers.
MOST_PIVOTED = 32
# Pivoting moves an abundance by up to some 1e-16 of the square of this.
_MOST_SENSITIVE = 1e4


def minimiser(triangle: Array, inverse: Array, sums_to: Sum) -> Callable[[Array], Array]:
    """A function from a table of coordinates c to the a ≥ 0 that minimise |c - R a|.

    The inverse of R is empty if it has none. Only the chosen method is compiled, and that is done
    here.
    """
    if triangle.shape[1] > MOST_PIVOTED or sensitivity(triangle, inverse) > _MOST_SENSITIVE:
        return ActiveSet(triangle, sums_to)
    if len(inverse) + (sums_to == "at most one") <= WIDTHS[-1]:
        return FaceTables(inverse, sums_to)
    return Pivoting(inverse, sums_to)


def compile_minimisers() -> None:
    """Compile all three methods."""
    ActiveSet(np.eye(1), "one")
    for method in FaceTables, Pivoting:
        method(np.eye(1), "one")
