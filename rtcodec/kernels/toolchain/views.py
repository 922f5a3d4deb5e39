"""Arrays as kernels see them: an address and strides."""

from __future__ import annotations

import operator
import os
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.extending import models, register_model, typeof_impl
from numpy.typing import NDArray

from rtcodec.kernels.toolchain.aliasing import apart
from rtcodec.kernels.toolchain.primitives import Match, Primitive, overload_operator

BOUNDS_CHECK = os.environ.get("RTCODEC_BOUNDS_CHECK") == "1"
WORD = ir.IntType(64)
BYTE_POINTER = ir.IntType(8).as_pointer()
Array = TypeVar("Array", bound=np.ndarray)


class ViewType(types.Type):
    """Its words: the address, a stride in bytes for each axis but the last and, if checked, the bounds."""

    def __init__(self, dtype: Any, dimensions: int, row_type: Any = None) -> None:
        self.stored = np.dtype(dtype)
        self.dimensions = dimensions
        self.row_type = row_type  # the struct, in a table of structs
        self.words = dimensions + 2 * BOUNDS_CHECK
        super().__init__(f"{row_type or self.stored}_view{dimensions}")

    def pack(self, array: np.ndarray) -> list[int]:
        if not isinstance(array, np.ndarray) or array.dtype != self.stored or array.ndim != self.dimensions:
            raise TypeError(f"expected an array of {self.stored} in {self.dimensions} dimensions")
        if array.size and array.shape[-1] > 1 and array.strides[-1] != array.itemsize:
            raise TypeError("an array's last axis must be contiguous")
        words = [array.ctypes.data, *array.strides[:-1]]
        if BOUNDS_CHECK:
            # A window into a padded plane may reach into the padding.
            whole = array.base if isinstance(array.base, np.ndarray) else array
            words += np.lib.array_utils.byte_bounds(whole)
        return words


@register_model(ViewType)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: ViewType) -> None:
        words = [(f"word{index}", types.int64) for index in range(1, view.words)]
        super().__init__(manager, view, [("address", types.voidptr), *words])


def _offset(builder: Any, view: ViewType, value: Any, indices: list[Any]) -> Any:
    pointer = builder.extract_value(value, 0)
    for axis, index in enumerate(indices):
        is_last = axis == view.dimensions - 1
        stride = WORD(view.stored.itemsize) if is_last else builder.extract_value(value, 1 + axis)
        pointer = builder.gep(pointer, [builder.mul(index, stride, flags=["nsw"])])
    return pointer


def address(context: Any, builder: Any, view: ViewType, value: Any, indices: list[Any], count: int) -> Any:
    """Where `count` elements start."""
    pointer = _offset(builder, view, value, indices)
    if BOUNDS_CHECK:
        start = builder.ptrtoint(pointer, WORD)
        end = builder.add(start, WORD(count * view.stored.itemsize))
        low, high = (builder.extract_value(value, view.dimensions + side) for side in (0, 1))
        is_outside = builder.or_(builder.icmp_signed("<", start, low), builder.icmp_signed(">", end, high))
        with cgutils.if_unlikely(builder, is_outside):
            context.call_conv.return_user_exc(builder, IndexError, ())
    return pointer


def _index_types(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _indices(context: Any, builder: Any, index: Any, value: Any) -> list[Any]:
    values = cgutils.unpack_tuple(builder, value) if isinstance(index, types.BaseTuple) else [value]
    pairs = zip(values, _index_types(index), strict=True)
    return [context.cast(builder, part, kind, types.int64) for part, kind in pairs]


def _element(context: Any, builder: Any, view: ViewType, value: Any, indices: list[Any]) -> Any:
    pointer = address(context, builder, view, value, indices, 1)
    if view.row_type:
        return pointer
    return builder.bitcast(pointer, context.get_data_type(from_dtype(view.stored)).as_pointer())


def _get_item(view: ViewType, index: Any) -> Match:
    used = len(_index_types(index))
    if used < view.dimensions:
        part = ViewType(view.stored, view.dimensions - used, view.row_type)

        def emit_part(context: Any, builder: Any, value: Any, where: Any) -> Any:
            pointer = _offset(builder, view, value, _indices(context, builder, index, where))
            words = [builder.extract_value(value, word) for word in range(1 + used, view.words)]
            return cgutils.make_anonymous_struct(builder, [pointer, *words])

        return part, emit_part

    wide = view.row_type or (types.float64 if view.stored.kind == "f" else types.int64)

    def emit(context: Any, builder: Any, value: Any, where: Any) -> Any:
        pointer = _element(context, builder, view, value, _indices(context, builder, index, where))
        if view.row_type:
            return pointer
        return context.cast(builder, apart(builder.load(pointer), view.stored), from_dtype(view.stored), wide)

    return (wide, emit) if used == view.dimensions else None


def _set_item(view: ViewType, index: Any, number: Any) -> Match:
    def emit(context: Any, builder: Any, value: Any, where: Any, new: Any) -> None:
        pointer = _element(context, builder, view, value, _indices(context, builder, index, where))
        apart(
            builder.store(context.cast(builder, new, number, from_dtype(view.stored)), pointer), view.stored
        )

    return (types.none, emit) if len(_index_types(index)) == view.dimensions else None


overload_operator(operator.getitem, _get_item, (ViewType, types.Type))
overload_operator(operator.setitem, _set_item, (ViewType, types.Type, types.Type))


@Primitive
def at(view: ViewType, *indices: Any) -> Match:
    """The same view with its origin moved. The indices are those of the last axes."""

    def emit(context: Any, builder: Any, value: Any, *where: Any) -> Any:
        leading = [WORD(0)] * (view.dimensions - len(where))
        return builder.insert_value(value, _offset(builder, view, value, [*leading, *where]), 0)

    return (view, emit) if all(index == types.int64 for index in indices) else None


class _Table(np.ndarray):
    pass


def table(array: Array) -> Array:
    """A read-only array that kernels may name as a global."""
    constant = np.ascontiguousarray(array).view(_Table)
    constant.flags.writeable = False
    return cast(Array, constant)


@typeof_impl.register(_Table)
def _table_type(array: _Table, _: object) -> ViewType:
    return ViewType(array.dtype, array.ndim)


@lower_constant(ViewType)
def _embed_table(context: Any, builder: Any, view: ViewType, array: _Table) -> Any:
    data = cgutils.global_constant(builder, ".table", cgutils.make_bytearray(array.tobytes()))
    data.align = 64
    data.unnamed_addr = True  # lets LLVM merge the copies that each mention makes
    pointer = builder.bitcast(data, BYTE_POINTER)
    words = [WORD(stride) for stride in array.strides[:-1]]
    if BOUNDS_CHECK:
        start = builder.ptrtoint(pointer, WORD)
        words += [start, builder.add(start, WORD(array.nbytes))]
    return cgutils.make_anonymous_struct(builder, [pointer, *words])


# Named by element and number of dimensions.
Bytes1 = Annotated[NDArray[np.uint8], 1]
Bytes2 = Annotated[NDArray[np.uint8], 2]
Bytes3 = Annotated[NDArray[np.uint8], 3]
Shorts1 = Annotated[NDArray[np.int16], 1]
Shorts2 = Annotated[NDArray[np.int16], 2]
Shorts3 = Annotated[NDArray[np.int16], 3]
Shorts4 = Annotated[NDArray[np.int16], 4]
Ints1 = Annotated[NDArray[np.int32], 1]
Ints2 = Annotated[NDArray[np.int32], 2]
Ints3 = Annotated[NDArray[np.int32], 3]
Longs1 = Annotated[NDArray[np.int64], 1]
Longs2 = Annotated[NDArray[np.int64], 2]
Floats1 = Annotated[NDArray[np.float32], 1]
Floats2 = Annotated[NDArray[np.float32], 2]
Floats3 = Annotated[NDArray[np.float32], 3]
Floats4 = Annotated[NDArray[np.float32], 4]
Doubles1 = Annotated[NDArray[np.float64], 1]
Doubles2 = Annotated[NDArray[np.float64], 2]
Doubles3 = Annotated[NDArray[np.float64], 3]
