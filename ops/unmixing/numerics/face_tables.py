"""Exact non-negative least squares for a few endmembers, with a matrix for each face.

This is block principal pivoting, as in `pivoting.py`. But with few endmembers the simplex has few
faces, and the solution on each is a fixed matrix times the unconstrained abundances s. So a round
is one small product. A face is a number whose bits are set for the abundances held at zero.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from swathmix.core.arrays import Array
from swathmix.ops.kernels.jit import NO_ALLOCATION, kernel
from swathmix.ops.kernels.lanes import address, instruction, shuffle
from swathmix.ops.unmixing.numerics.affine import Sum, transform
from swathmix.ops.unmixing.numerics.pivoting import OVERDUE, ROUNDING, SUM_ERROR, unconstrained

WIDTHS = (4, 8)  # s is padded to one of these; with 12, the matrices would not stay in the cache
# Changing all that is wrong at once can cycle. After so many rounds, a pixel changes only its
# first wrong abundance.
_BLOCK_ROUNDS = 6


class FaceTables:
    """Minimises |c - R a| over a ≥ 0, given the inverse of R."""

    def __init__(self, inverse: Array, sums_to: Sum) -> None:
        self._count, self._sum_to_one = len(inverse), sums_to is not None
        matrix, offset, covariance = unconstrained(inverse, sums_to)
        p = len(matrix)
        width = next(width for width in WIDTHS if width >= p)
        self._matrix, self._offset = np.zeros((width, matrix.shape[1])), np.zeros(width)
        self._tables = np.zeros((1 << p, width, width))
        self._matrix[:p], self._offset[:p], self._tables[:, :p, :p] = (
            matrix,
            offset,
            _tables(covariance),
        )
        self(np.empty((p, 0)))  # compile now, and not on the first line

    def __call__(self, table: Array) -> Array:
        """Abundances (endmembers, columns) from the coordinates c in a table's first rows."""
        amounts = transform(self._matrix, self._offset, table)
        _mend(self._tables, self._sum_to_one, amounts)
        return amounts[: self._count]


@np.errstate(divide="ignore", invalid="ignore")  # with a sum of one, no pixel has the empty face
def _tables(covariance: Array) -> Array:
    """(faces, p, p): s times a face's matrix gives the abundances on it.

    Off the face it gives minus what each abundance would be if it alone were let go. So the face is
    optimal if no entry is negative. The matrices come from sweeping the covariance on the zeros.
    """
    p = len(covariance)
    swept = np.empty((1 << p, p, p))
    swept[0] = covariance
    for k in range(p):
        old, new = swept[: 1 << k], swept[1 << k : 2 << k]
        shares = old[:, k] / old[:, k, k, None]
        np.subtract(old, shares[:, :, None] * old[:, None, k], out=new)
        new[:, k], new[:, :, k], new[:, k, k] = shares, shares, -1 / old[:, k, k]
    is_zero = np.arange(1 << p)[:, None] >> np.arange(p) & 1 > 0
    swept /= -np.where(is_zero, swept.diagonal(axis1=1, axis2=2), 1.0)[:, None]
    return np.where(is_zero[:, :, None], swept, np.eye(p))


@kernel(**NO_ALLOCATION)
def _mend(tables: Array, sum_to_one: bool, amounts: Array) -> None:
    """Replace s in `amounts` (width, columns), in the pixels where it breaks a ≥ 0."""
    for column in range(amounts.shape[1]):
        _mend_pixel(tables, sum_to_one, amounts, column)


@instruction
def _mend_pixel(_: Any, tables: Any, sum_to_one: Any, amounts: Any, column: Any) -> Any:
    """Emitted as LLVM IR, because here a vector is one pixel's abundances, in either width."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        index, pair = values[3].type, types.UniTuple(types.intp, 2)

        def item(kind: Any, array: Any, *indices: Any) -> Any:
            return address(
                context, builder, kind, array, pair, cgutils.pack_array(builder, indices)
            )

        shape = context.make_array(amounts)(context, builder, values[2]).shape
        for width in WIDTHS:
            is_so = builder.icmp_signed("==", builder.extract_value(shape, 0), index(width))
            with builder.if_then(is_so):
                places = [item(amounts, values[2], index(j), values[3]) for j in range(width)]
                first_table = item(tables, values[0], index(0), index(0))
                _Pixel(builder, width).mend(places, first_table, values[1])

    return types.void(tables, sum_to_one, amounts, types.intp), emit


class _Pixel:
    """Emits the code for one pixel, whose abundances are a vector of `width` doubles."""

    def __init__(self, builder: Any, width: int) -> None:
        self._builder, self._width = builder, width
        self._vector, self._bits = ir.VectorType(ir.DoubleType(), width), ir.IntType(width)

    def mend(self, places: list[Any], tables: Any, sum_to_one: Any) -> None:
        builder, zero = self._builder, self._vector(None)
        s = zero
        for j, place in enumerate(places):
            s = builder.insert_element(s, builder.load(place), cgutils.int32_t(j))
        face = self._below(s, zero)
        with builder.if_then(cgutils.is_not_null(builder, face)):
            x, face = self._pivot(s, face, tables)
            is_free = builder.bitcast(builder.not_(face), ir.VectorType(ir.IntType(1), self._width))
            x = builder.select(is_free, self._larger(x, zero), zero)
            # Rounding moves the sum too, which shows in a pixel that is far off the simplex.
            total = self._folded(x, builder.fadd)
            is_off = builder.or_(
                self._below(total, self._vector(1 - SUM_ERROR)),
                self._below(self._vector(1 + SUM_ERROR), total),
            )
            result = cgutils.alloca_once_value(builder, x)
            with builder.if_then(builder.and_(sum_to_one, cgutils.is_not_null(builder, is_off))):
                builder.store(builder.fdiv(x, total), result)
            for j, place in enumerate(places):
                builder.store(
                    builder.extract_element(builder.load(result), cgutils.int32_t(j)), place
                )

    def _pivot(self, s: Any, first_face: Any, tables: Any) -> tuple[Any, Any]:
        """The product with the optimal face's matrix, and that face."""
        builder, vector, count = self._builder, self._vector, cgutils.int32_t
        size = self._folded(self._larger(s, builder.fneg(s)), self._larger)
        first_tolerance = builder.fmul(size, vector(-2 * ROUNDING))
        before, loop, after = builder.block, *map(builder.append_basic_block, ("round", "optimal"))
        builder.branch(loop)
        builder.position_at_end(loop)
        face, tolerance, rounds = map(builder.phi, (self._bits, vector, count))

        rows = builder.bitcast(tables, ir.ArrayType(vector, self._width).as_pointer())
        halves = [vector(None), vector(None)]  # two sums, since each addition waits for the last
        for j in range(self._width):
            row = builder.load(builder.gep(rows, [builder.zext(face, count), count(j)]), align=1)
            term = builder.fmul(row, shuffle(builder, s, s, [j] * self._width), flags=["contract"])
            halves[j % 2] = builder.fadd(halves[j % 2], term, flags=["contract"]) if j > 1 else term
        x = builder.fadd(*halves)
        wrong = self._below(x, tolerance)

        is_early = builder.icmp_signed("<", rounds, count(_BLOCK_ROUNDS))
        changes = builder.select(is_early, wrong, builder.and_(wrong, builder.neg(wrong)))
        is_overdue = builder.icmp_signed(">", rounds, count(OVERDUE * self._width))
        looser = builder.select(is_overdue, builder.fadd(tolerance, tolerance), tolerance)
        for variable, start, following in (
            (face, first_face, builder.xor(face, changes)),
            (tolerance, first_tolerance, looser),
            (rounds, count(0), builder.add(rounds, count(1))),
        ):
            variable.add_incoming(start, before)
            variable.add_incoming(following, loop)
        builder.cbranch(cgutils.is_not_null(builder, wrong), loop, after)
        builder.position_at_end(after)
        return x, face

    def _below(self, left: Any, right: Any) -> Any:
        return self._builder.bitcast(self._builder.fcmp_ordered("<", left, right), self._bits)

    def _larger(self, left: Any, right: Any) -> Any:
        return self._builder.select(self._builder.fcmp_ordered(">", left, right), left, right)

    def _folded(self, value: Any, combine: Any) -> Any:
        """All of its elements combined, in each element."""
        step = self._width
        while step := step // 2:
            order = [j ^ step for j in range(self._width)]
            value = combine(value, shuffle(self._builder, value, value, order))
        return value
