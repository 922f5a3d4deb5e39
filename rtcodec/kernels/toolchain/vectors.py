"""Portable SIMD. These are plain LLVM vectors, so one source serves AVX-512, AVX2, SSE2 and NEON.

`+ - *`, `lesser`, `greater` and `abs` work lane by lane, and a number stands for itself in every lane.
Integer vectors also have `>> << &`, and wrap. A float product and sum may fuse, which changes nothing while
every value is a whole number under 2**24.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.extending import models, register_model

from rtcodec.kernels.toolchain.aliasing import apart
from rtcodec.kernels.toolchain.primitives import Match, Primitive, overload_operator
from rtcodec.kernels.toolchain.views import ViewType, address

Vector = Any  # for annotations: only compiled code ever holds one
INDEX = ir.IntType(32)
ROUNDING_BIAS = 1.5 * 2**23  # a float32 this large has no fraction bits
ONE_AS_BITS = 127 << 23  # of a float32


class VectorType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.stored = np.dtype(dtype)
        self.count = count
        self.is_float = self.stored.kind == "f"
        self.element = ir.FloatType() if self.is_float else ir.IntType(8 * self.stored.itemsize)
        self.machine = ir.VectorType(self.element, count)
        super().__init__(f"{self.stored}x{count}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, vector.machine)


class Lanes:
    """Names a kind of vector. To compiled code it is that vector, full of zeros."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.lanes = self._numba_type_ = VectorType(dtype, count)


@lower_constant(VectorType)
def _zero_vector(context: Any, builder: Any, vector: VectorType, _: Lanes) -> Any:
    return vector.machine(None)


FLOATX1, FLOATX2, FLOATX4, FLOATX8, FLOATX16 = (Lanes(np.float32, count) for count in (1, 2, 4, 8, 16))
INT32X4, INT32X8, INT32X16, INT32X32 = (Lanes(np.int32, count) for count in (4, 8, 16, 32))
INT16X4, INT16X8, INT16X16, INT16X32 = (Lanes(np.int16, count) for count in (4, 8, 16, 32))


def _shuffle(builder: Any, value: Any, order: Any) -> Any:
    lanes = list(order)
    return builder.shuffle_vector(value, value, ir.VectorType(INDEX, len(lanes))(lanes))


def _spread(context: Any, builder: Any, kind: Any, value: Any, vector: VectorType) -> Any:
    if isinstance(kind, VectorType):
        return value
    number = context.cast(builder, value, kind, from_dtype(vector.stored))
    first = builder.insert_element(vector.machine(ir.Undefined), number, INDEX(0))
    return _shuffle(builder, first, [0] * vector.count)


def _convert(builder: Any, value: Any, source: VectorType, target: VectorType) -> Any:
    """Floats are truncated, and narrowing wraps."""
    is_unsigned = source.stored.kind == "u"
    if source.is_float and target.is_float:
        return value
    if target.is_float:
        return (builder.uitofp if is_unsigned else builder.sitofp)(value, target.machine)
    if source.is_float:
        whole = VectorType(np.int32, source.count)
        return _convert(builder, builder.fptosi(value, whole.machine), whole, target)
    if target.stored.itemsize < source.stored.itemsize:
        return builder.trunc(value, target.machine)
    return (builder.zext if is_unsigned else builder.sext)(value, target.machine)


def _choose(builder: Any, vector: VectorType, comparison: str, first: Any, second: Any) -> Any:
    compare = builder.fcmp_ordered if vector.is_float else builder.icmp_signed
    return builder.select(compare(comparison, first, second), first, second)


def _arithmetic(builder: Any, vector: VectorType, name: str, first: Any, second: Any) -> Any:
    if name in ("<", ">"):
        return _choose(builder, vector, name, first, second)
    if vector.is_float:
        return getattr(builder, f"f{name}")(first, second, flags=["contract"])
    return getattr(builder, name)(first, second)


def _overload_arithmetic(name: str, *operations: Any) -> None:
    def rule(left: Any, right: Any) -> Match:
        vector = left if isinstance(left, VectorType) else right

        def emit(context: Any, builder: Any, first: Any, second: Any) -> Any:
            first = _spread(context, builder, left, first, vector)
            return _arithmetic(builder, vector, name, first, _spread(context, builder, right, second, vector))

        return None if isinstance(right, VectorType) and right != vector else (vector, emit)

    patterns = (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)
    for operation in operations:
        overload_operator(operation, rule, *patterns)


def _absolute(vector: VectorType) -> Match:
    def emit(context: Any, builder: Any, value: Any) -> Any:
        if not vector.is_float:
            return _choose(builder, vector, ">", value, builder.neg(value))
        shape = ir.FunctionType(vector.machine, [vector.machine])
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fabs.v{vector.count}f32")
        return builder.call(function, [value])

    return vector, emit


_overload_arithmetic("add", operator.add, operator.iadd)
_overload_arithmetic("sub", operator.sub, operator.isub)
_overload_arithmetic("mul", operator.mul, operator.imul)
_overload_arithmetic("ashr", operator.rshift)
_overload_arithmetic("shl", operator.lshift)
_overload_arithmetic("and_", operator.and_)
overload_operator(abs, _absolute, (VectorType,))


def _extreme(comparison: str, left: VectorType, right: Any) -> Match:
    def emit(context: Any, builder: Any, first: Any, second: Any) -> Any:
        return _choose(builder, left, comparison, first, _spread(context, builder, right, second, left))

    return left, emit


@Primitive
def lesser(vector: VectorType, other: Any) -> Match:
    return _extreme("<", vector, other)


@Primitive
def greater(vector: VectorType, other: Any) -> Match:
    return _extreme(">", vector, other)


@Primitive
def zeros(vector: VectorType) -> Match:
    return vector, lambda *_: vector.machine(None)


@Primitive
def lane_count(vector: VectorType) -> Match:
    return types.int64, lambda context, *_: context.get_constant(types.int64, vector.count)


@Primitive
def load(vector: VectorType, view: ViewType, *indices: Any) -> Match:
    """`load(FLOATX8, plane, y, x)`: consecutive elements, converted to that kind of vector."""
    stored = VectorType(view.stored, vector.count)

    def emit(context: Any, builder: Any, _: Any, value: Any, *where: Any) -> Any:
        pointer = address(context, builder, view, value, list(where), vector.count)
        loaded = builder.load(builder.bitcast(pointer, stored.machine.as_pointer()), align=1)
        return _convert(builder, apart(loaded, view.stored), stored, vector)

    return (vector, emit) if indices == (types.int64,) * view.dimensions else None


@Primitive
def store(vector: VectorType, view: ViewType, *indices: Any) -> Match:
    """`store(values, plane, y, x)`, converted to the plane's type."""
    stored = VectorType(view.stored, vector.count)

    def emit(context: Any, builder: Any, lanes: Any, value: Any, *where: Any) -> None:
        pointer = address(context, builder, view, value, list(where), vector.count)
        converted = _convert(builder, lanes, vector, stored)
        pointer = builder.bitcast(pointer, stored.machine.as_pointer())
        apart(builder.store(converted, pointer, align=1), view.stored)

    return (types.none, emit) if indices == (types.int64,) * view.dimensions else None


@Primitive
def convert(target: VectorType, source: VectorType) -> Match:
    """`convert(FLOATX8, values)`."""
    return target, lambda context, builder, _, value: _convert(builder, value, source, target)


@Primitive
def join(first: VectorType, second: VectorType) -> Match:
    """The lanes of one, and then those of another of its kind."""
    both = VectorType(first.stored, 2 * first.count)
    order = ir.VectorType(INDEX, both.count)(list(range(both.count)))
    return (
        (both, lambda _, builder, *halves: builder.shuffle_vector(*halves, order))
        if first == second
        else None
    )


@Primitive
def interleave(first: VectorType, second: VectorType) -> Match:
    """A lane of one, and then that lane of another of its kind."""
    both = VectorType(first.stored, 2 * first.count)
    order = ir.VectorType(INDEX, both.count)(
        [lane // 2 + lane % 2 * first.count for lane in range(both.count)]
    )
    return (both, lambda _, builder, *pair: builder.shuffle_vector(*pair, order)) if first == second else None


@Primitive
def nearest(vector: VectorType) -> Match:
    """Round floats under 2**22 to whole numbers, halves to even."""

    def emit(context: Any, builder: Any, value: Any) -> Any:
        bias = vector.machine([ROUNDING_BIAS] * vector.count)
        return builder.fsub(builder.fadd(value, bias, flags=["contract"]), bias)

    return vector, emit


@Primitive
def octaves(vector: VectorType) -> Match:
    """The binary logarithm of positive floats, running straight between the powers of two."""
    whole = ir.VectorType(INDEX, vector.count)

    def emit(context: Any, builder: Any, value: Any) -> Any:
        above_one = builder.sub(builder.bitcast(value, whole), whole([ONE_AS_BITS] * vector.count))
        return builder.fmul(
            builder.sitofp(above_one, vector.machine), vector.machine([2.0**-23] * vector.count)
        )

    return vector, emit


def _reduction(name: str, vector: VectorType) -> Match:
    wide = types.float64 if vector.is_float else types.int64

    def emit(context: Any, builder: Any, value: Any) -> Any:
        count = vector.count
        while count > 1:
            count //= 2
            low, high = (_shuffle(builder, value, range(start, start + count)) for start in (0, count))
            value = _arithmetic(builder, vector, name, low, high)
        return context.cast(
            builder, builder.extract_element(value, INDEX(0)), from_dtype(vector.stored), wide
        )

    return wide, emit


@Primitive
def total(vector: VectorType) -> Match:
    """The sum of the lanes, formed in the lanes' own type."""
    return _reduction("add", vector)


@Primitive
def largest(vector: VectorType) -> Match:
    return _reduction(">", vector)


@Primitive
def hadamard_eights(vector: VectorType) -> Match:
    """The Hadamard transform of each run of eight lanes."""

    def emit(context: Any, builder: Any, value: Any) -> Any:
        lanes = range(vector.count)
        for distance in (1, 2, 4):
            signs = vector.machine([-1 if lane & distance else 1 for lane in lanes])
            partners = _shuffle(builder, value, (lane ^ distance for lane in lanes))
            value = _arithmetic(
                builder, vector, "add", _arithmetic(builder, vector, "mul", value, signs), partners
            )
        return value

    return vector, emit


@Primitive
def add_pairs(vector: VectorType) -> Match:
    """Lane i of the result, which has half as many, is the sum of lanes 2i and 2i + 1."""
    half = VectorType(vector.stored, vector.count // 2)

    def emit(context: Any, builder: Any, value: Any) -> Any:
        even, odd = (_shuffle(builder, value, range(start, vector.count, 2)) for start in (0, 1))
        return _arithmetic(builder, half, "add", even, odd)

    return half, emit


@Primitive
def dot_pairs(left: VectorType, right: VectorType) -> Match:
    """Products of int16 lanes, summed in pairs to int32: one instruction on x86."""
    wide = VectorType(np.int32, left.count)

    def emit(context: Any, builder: Any, first: Any, second: Any) -> Any:
        products = builder.mul(builder.sext(first, wide.machine), builder.sext(second, wide.machine))
        return builder.add(*(_shuffle(builder, products, range(start, left.count, 2)) for start in (0, 1)))

    return VectorType(np.int32, left.count // 2), emit


@Primitive
def load_pair(vector: VectorType, view: ViewType, index: Any) -> Match:
    """Two consecutive int16 elements of a row, repeated across the vector."""
    pairs = VectorType(np.int32, vector.count // 2)

    def emit(context: Any, builder: Any, _: Any, value: Any, where: Any) -> Any:
        pointer = address(context, builder, view, value, [where], 2)
        pair = builder.load(builder.bitcast(pointer, pairs.element.as_pointer()), align=1)
        return builder.bitcast(_spread(context, builder, types.int32, pair, pairs), vector.machine)

    return vector, emit
