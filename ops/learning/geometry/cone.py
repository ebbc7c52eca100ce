"""Small non-negative least squares, for fitting spectra inside the learning path.

The solvers of the fast path build tables for one model and many lines. Here the model changes at
every step, so this works from the Gram matrix and starts from the last answer.
"""

import math

import numpy as np

from swathmix.core.arrays import Array
from swathmix.ops.kernels.jit import NO_ALLOCATION, kernel
from swathmix.ops.kernels.lanes import rolled

RIDGE = 1e-11  # of the Gram matrix's diagonal, so that dependent atoms still factorise


def solve_nonnegative(gram: Array, products: Array, amounts: Array) -> None:
    """Minimise aᵀGa / 2 - bᵀa over a >= 0 for each row b of `products`, by Lawson and Hanson.

    `amounts` (n, atoms) holds a feasible start, and gets the answer.
    """
    lawson_hanson(gram, products, amounts, *working_memory(len(gram)))


def working_memory(atoms: int) -> tuple[Array, Array, Array]:
    """The last three arguments of `lawson_hanson`."""
    return np.empty(atoms, np.uintp), np.empty((atoms, atoms)), np.empty(atoms)


@kernel(**NO_ALLOCATION)
def lawson_hanson(
    gram: Array, products: Array, amounts: Array, active: Array, lower: Array, trial: Array
) -> None:
    """`solve_nonnegative`, for other kernels to call."""
    atoms = len(gram)
    for row in range(len(products)):
        size = 0
        for j in range(atoms):
            rolled()
            if amounts[row, j] > 0:
                active[size] = j
                size += 1
        factored = 0
        for _ in range(4 * atoms + 8):
            for i in range(factored, size):  # Cholesky, and the forward substitution with it
                for j in range(i + 1):
                    total = gram[active[i], active[j]]
                    for k in range(j):
                        rolled()
                        total -= lower[i, k] * lower[j, k]
                    if j < i:
                        lower[i, j] = total * lower[j, j]
                    else:  # the diagonal is kept inverted
                        least = RIDGE * gram[active[i], active[i]] + 1e-300
                        lower[i, i] = 1 / math.sqrt(total if total > least else least)
            factored = size
            for i in range(size):
                total = products[row, active[i]]
                for k in range(i):
                    rolled()
                    total -= lower[i, k] * trial[k]
                trial[i] = total * lower[i, i]
            step, blocked = 1.0, -1
            for i in range(size - 1, -1, -1):
                total = trial[i]
                for k in range(i + 1, size):
                    rolled()
                    total -= lower[k, i] * trial[k]
                trial[i] = total * lower[i, i]
                now = amounts[row, active[i]]
                if trial[i] < 0 and now <= step * (now - trial[i]):
                    step, blocked = now / (now - trial[i]), i
            for i in range(size):
                rolled()
                moved = amounts[row, active[i]] + step * (trial[i] - amounts[row, active[i]])
                amounts[row, active[i]] = moved if moved > 0 and i != blocked else 0.0
            if blocked >= 0:
                size -= 1
                active[blocked], factored = active[size], blocked
                continue
            best, steepest = -1, 0.0
            for j in range(atoms):
                if amounts[row, j] == 0:
                    slope = products[row, j] - 1e-10 * abs(products[row, j])
                    for i in range(size):
                        rolled()
                        slope -= gram[j, active[i]] * amounts[row, active[i]]
                    if slope > steepest:
                        best, steepest = j, slope
            for i in range(size):
                rolled()
                if active[i] == best:
                    best = -1
            if best < 0:
                break
            active[size] = best
            size += 1


def fit_cone(atoms: Array, points: Array, start: Array | None = None) -> tuple[Array, Array]:
    """Non-negative amounts (n, atoms) of `atoms` in `points` (n, d), and squared distances (n,)."""
    atoms = np.asarray(atoms, np.float64)
    return fit_products(atoms, points @ atoms.T, np.einsum("ij,ij->i", points, points), start)


def fit_products(
    atoms: Array, products: Array, energies: Array, start: Array | None = None
) -> tuple[Array, Array]:
    """`fit_cone`, from the points' products with the atoms (n, atoms) and squared lengths (n,)."""
    amounts = np.zeros_like(products) if start is None else np.array(start, order="C")
    solve_nonnegative(atoms @ atoms.T, products, amounts)
    return amounts, np.maximum(energies - np.einsum("ij,ij->i", amounts, products), 0.0)
