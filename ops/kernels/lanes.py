"""Sixteen pixels side by side: a vector type for kernels.

LLVM's loop vectoriser will not keep a block of sums in registers across a loop, so the hot
kernels spell their vectors out. All of it is generic LLVM IR, which becomes AVX on x86 and NEON
on ARM. Lanes add, multiply and compare like numbers, and a scalar is spread over all of them.

Nothing here checks bounds, and the functions work only inside a kernel.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
RANKED = 1 << 16  # the most values that `ranked` tells apart
_I32 = ir.IntType(32)


class Lanes(types.Type):  # type: ignore[misc]
    """numba's type of `LANES` values of one scalar type."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Registers(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def instruction(define: Callable[..., Any]) -> Callable[..., Any]:
    """`numba.extending.intrinsic`: `define` maps types to a signature and a code generator."""
    defined: Callable[..., Any] = intrinsic(define)
    return defined


def shuffle(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    """Emit a vector of the elements of `left` and `right` that `order` numbers."""
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_I32, len(order)), order))


def address(context: Any, builder: Any, kind: Any, array: Any, index_kind: Any, index: Any) -> Any:
    """Emit a pointer to `array[index]`. Indices left off at the end are zero."""
    if isinstance(index_kind, types.BaseTuple):
        given = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    else:
        given = [(index, index_kind)]
    indices = [context.cast(builder, value, its, types.intp) for value, its in given]
    indices += [context.get_constant(types.intp, 0)] * (kind.ndim - len(indices))
    fields = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, fields, indices)


def as_lanes(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """Emit a scalar or lanes as lanes of `dtype`. Lanes convert only to floating point."""
    vector = context.get_value_type(Lanes(dtype))
    if not isinstance(kind, Lanes):
        scalar = context.cast(builder, value, kind, dtype)
        first = builder.insert_element(ir.Constant(vector, ir.Undefined), scalar, _I32(0))
        return shuffle(builder, first, first, [0] * LANES)
    if kind.dtype == dtype:
        return value
    if isinstance(kind.dtype, types.Integer):
        return (builder.sitofp if kind.dtype.signed else builder.uitofp)(value, vector)
    return (builder.fpext if kind.dtype.bitwidth < dtype.bitwidth else builder.fptrunc)(
        value, vector
    )


def _dtype(*kinds: Any) -> Any:
    return next((kind.dtype for kind in kinds if isinstance(kind, Lanes)), None)


@instruction
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that lie in memory from `array[index]` on, aligned or not."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = address(context, builder, array, values[0], index, values[1])
        vector = context.get_value_type(signature.return_type)
        return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=1)

    return Lanes(array.dtype)(array, index), emit


@instruction
def spread(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` in every lane, without numba's test for a negative index."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        scalar = builder.load(address(context, builder, array, values[0], index, values[1]))
        return as_lanes(context, builder, scalar, array.dtype, array.dtype)

    return Lanes(array.dtype)(array, index), emit


@instruction
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes, or a scalar to every lane, from `array[index]` on."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointer = address(context, builder, array, values[0], index, values[1])
        lanes = as_lanes(context, builder, values[2], value, array.dtype)
        builder.store(lanes, builder.bitcast(pointer, lanes.type.as_pointer()), align=1)

    return types.void(array, index, value), emit


@instruction
def like(_: Any, array: Any, value: Any) -> Any:
    """A scalar or lanes, as lanes of an array's or a tile's type."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return as_lanes(context, builder, values[1], value, array.dtype)

    return Lanes(array.dtype)(array, value), emit


@instruction
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`numpy.where`; float64 if both choices are scalars."""
    dtype = _dtype(chosen, other) or types.float64

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(
            values[0],
            as_lanes(context, builder, values[1], chosen, dtype),
            as_lanes(context, builder, values[2], other, dtype),
        )

    return Lanes(dtype)(mask, chosen, other), emit


def _extreme(sign: str, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        other = as_lanes(context, builder, values[1], right, left.dtype)
        return builder.select(_comparison(sign)(builder, values[0], other), values[0], other)

    return left(left, right), emit


@instruction
def larger(_: Any, left: Any, right: Any) -> Any:
    """`where(left > right, left, right)`, which is `right` if either is NaN."""
    return _extreme(">", left, right)


@instruction
def smaller(_: Any, left: Any, right: Any) -> Any:
    """`where(left < right, left, right)`, which is `right` if either is NaN."""
    return _extreme("<", left, right)


@instruction
def bits(_: Any, mask: Any) -> Any:
    """A mask as an integer with lane 0 in its lowest bit: zero if no lane is set."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(mask), emit


def _call(builder: Any, name: str, value: Any) -> Any:
    width = 32 if isinstance(value.type.element, ir.FloatType) else 64
    kind = ir.FunctionType(value.type, [value.type])
    name = f"llvm.{name}.v{LANES}f{width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


@instruction
def sqrt(_: Any, value: Any) -> Any:
    """The square root of each lane."""
    return value(value), lambda _, builder, __, values: _call(builder, "sqrt", values[0])


@instruction
def numbered(_: Any, array: Any, first: Any) -> Any:
    """`first`, `first + 1` and so on, as lanes of an array's or a tile's floating-point type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        steps = ir.Constant(context.get_value_type(signature.return_type), list(range(LANES)))
        return builder.fadd(steps, as_lanes(context, builder, values[1], first, array.dtype))

    return Lanes(array.dtype)(array, first), emit


@instruction
def ranked(_: Any, scores: Any, first: Any) -> Any:
    """Float32 scores as integers in the same order, where they are positive.

    The remainder after dividing by `RANKED` is the lane's number plus `first`, so the greatest of
    many also tells where it is. Scores within 1% of each other may change places.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        high = builder.and_(builder.bitcast(values[0], vector), vector([-RANKED] * LANES))
        start = as_lanes(context, builder, values[1], first, types.int32)
        return builder.or_(high, builder.add(start, vector(list(range(LANES)))))

    return Lanes(types.int32)(Lanes(types.float32), first), emit


def _reduction(value: Any, combine: Callable[..., Any]) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        (lanes,) = values
        while half := lanes.type.count // 2:
            low, high = (shuffle(builder, lanes, lanes, [*range(i, i + half)]) for i in (0, half))
            lanes = combine(builder, low, high)
        return builder.extract_element(lanes, _I32(0))

    return value.dtype(value), emit


@instruction
def greatest(_: Any, value: Any) -> Any:
    """The greatest of the lanes, as a scalar. None of them may be NaN."""
    return _reduction(
        value, lambda builder, a, b: builder.select(_comparison(">")(builder, a, b), a, b)
    )


@instruction
def summed(_: Any, value: Any) -> Any:
    """The sum of floating-point lanes, as a scalar."""
    return _reduction(value, ir.IRBuilder.fadd)


@instruction
def rolled(_: Any) -> Any:
    """Keep the enclosing loops from being unrolled, which costs short ones more than it saves."""

    def emit(context: Any, builder: Any, *_: Any) -> None:
        nothing = builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        nothing.attributes.add("convergent")  # LLVM may not copy it into a remainder loop

    return types.void(), emit


def _define(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    """Give a Python operator its meaning for lanes: `emit(builder, left, right)`."""

    def result(left: Any, right: Any) -> Lanes | None:
        dtype = _dtype(left, right)
        return dtype and Lanes(types.boolean if compares else dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        dtype = _dtype(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(as_lanes(context, builder, *pair, dtype) for pair in pairs))

    type_callable(function)(lambda _: result)
    for operands in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(function, *operands)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    # "contract" fuses multiply-adds. Nothing is reordered, and NaN stays NaN.
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        whole = isinstance(left.type.element, ir.IntType)
        return (builder.icmp_signed if whole else builder.fcmp_ordered)(sign, left, right)

    return emit


for _name, _code in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define(getattr(operator, _name), _arithmetic(_code))
    _define(getattr(operator, f"i{_name}"), _arithmetic(_code))
for _name, _code in ("lt", "<"), ("gt", ">"), ("eq", "=="):
    _define(getattr(operator, _name), _comparison(_code), compares=True)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
type_callable(abs)(lambda _: lambda value: value if isinstance(value, Lanes) else None)
lower_builtin(abs, Lanes)(lambda _, builder, __, values: _call(builder, "fabs", values[0]))
