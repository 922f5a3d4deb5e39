"""Groups of fields that Python and kernels share through one pointer."""

from __future__ import annotations

import hashlib
import operator
from typing import Annotated, Any, ClassVar, get_args, get_origin, get_type_hints

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model
from numpy.typing import NDArray

from rtcodec.kernels.toolchain.aliasing import apart, unchanging
from rtcodec.kernels.toolchain.primitives import Match, Primitive
from rtcodec.kernels.toolchain.views import BYTE_POINTER, WORD, ViewType

WORD_BYTES = 8
SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}
STORED_AS = {types.int64: np.int64, types.float64: np.float64, types.boolean: np.bool_}


class StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.offsets = {}  # words
        self.words = 0
        for field, kind in fields.items():
            self.offsets[field] = self.words
            self.words += kind.words if isinstance(kind, ViewType) else 1
        # The layout is in the name, so a change to it changes every signature that mentions it.
        super().__init__(f"{name}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:12]}")

    def pack(self, struct: Struct) -> list[int]:
        if struct.layout is not self:
            raise TypeError(f"expected {self}, not {struct.layout}")
        return [struct.address]


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, BYTE_POINTER)


def compiled_type(annotation: Any) -> Any:
    """The Numba type that an annotation stands for."""
    if get_origin(annotation) is Annotated:
        array, dimensions, *rows = get_args(annotation)
        if rows:
            return ViewType(rows[0].row_dtype(), dimensions, rows[0].layout)
        element = get_args(array)[-1]  # before NumPy 2.5, NDArray wraps it in a dtype[...]
        return ViewType(get_args(element)[0] if get_origin(element) else element, dimensions)
    if annotation in SCALARS:
        return SCALARS[annotation]
    if issubclass(annotation, Struct):
        return annotation.layout
    return types.NamedUniTuple(types.int64, len(annotation._fields), annotation)


class Struct:
    """Subclasses annotate their fields as int, float, bool, a view or another struct. All start as zero.

    A struct of numbers alone can also be the row of a table: `Cell.rows(shape)` makes one, and
    `Annotated[NDArray[np.void], dimensions, Cell]` is its annotation.
    """

    layout: ClassVar[StructType]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        del hints["layout"]
        cls.layout = StructType(cls.__name__, {name: compiled_type(hint) for name, hint in hints.items()})
        for name, kind in cls.layout.fields.items():
            offset = cls.layout.offsets[name]
            setattr(
                cls,
                name,
                _NumberField(kind, offset) if kind in STORED_AS else _PointerField(name, kind, offset),
            )

    def __init__(self, **fields: Any) -> None:
        words = np.zeros(self.layout.words, np.int64)
        self.address = words.ctypes.data
        self.integers: Any = words.data
        self.floats: Any = words.view(np.float64).data
        self.held: dict[str, Any] = {}  # keeps alive what the words point to
        for name, value in fields.items():
            if name not in self.layout.fields:
                raise TypeError(f"{type(self).__name__} has no field {name}")
            setattr(self, name, value)

    @classmethod
    def row_dtype(cls) -> np.dtype:
        layout = cls.layout
        return np.dtype(
            {
                "names": list(layout.fields),
                "formats": [STORED_AS[kind] for kind in layout.fields.values()],
                "offsets": [WORD_BYTES * offset for offset in layout.offsets.values()],
                "itemsize": WORD_BYTES * layout.words,
            }
        )

    @classmethod
    def rows(cls, *shape: int) -> NDArray[np.void]:
        return np.zeros(shape, cls.row_dtype())


class _NumberField:
    """A struct's field, as Python sees it."""

    def __init__(self, kind: Any, offset: int) -> None:
        self.convert = {types.int64: operator.index, types.float64: float, types.boolean: bool}[kind]
        self.is_float, self.is_flag, self.offset = kind == types.float64, kind == types.boolean, offset

    def __get__(self, struct: Struct, _: type) -> Any:
        value = (struct.floats if self.is_float else struct.integers)[self.offset]
        return bool(value) if self.is_flag else value

    def __set__(self, struct: Struct, value: Any) -> None:
        (struct.floats if self.is_float else struct.integers)[self.offset] = self.convert(value)


class _PointerField:
    def __init__(self, name: str, kind: Any, offset: int) -> None:
        self.name, self.pack, self.offset = name, kind.pack, offset

    def __get__(self, struct: Struct, _: type) -> Any:
        return struct.held[self.name]

    def __set__(self, struct: Struct, value: Any) -> None:
        for index, word in enumerate(self.pack(value), self.offset):
            struct.integers[index] = word
        struct.held[self.name] = value


@infer_getattr
class _FieldTyping(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.fields.get(name)


def _field_address(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    pointer = builder.gep(value, [WORD(WORD_BYTES * struct.offsets[name])])
    return builder.bitcast(pointer, context.get_data_type(struct.fields[name]).as_pointer())


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    kind, stored = struct.fields[name], builder.load(_field_address(context, builder, struct, value, name))
    stored = apart(stored, (struct, name)) if kind in STORED_AS else unchanging(stored)
    return context.data_model_manager[kind].from_data(builder, stored)


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, call: Any, values: Any, name: str) -> None:
    struct, given = call.args
    kind = struct.fields[name]
    if kind not in STORED_AS:
        raise TypeError(f"only Python may point the field {name} elsewhere")
    new = context.get_value_as_data(builder, kind, context.cast(builder, values[1], given, kind))
    apart(builder.store(new, _field_address(context, builder, struct, values[0], name)), (struct, name))


@Primitive
def assign(target: StructType, source: StructType) -> Match:
    """Copy every field."""

    def emit(context: Any, builder: Any, to: Any, origin: Any) -> None:
        cgutils.raw_memmove(builder, to, origin, WORD(target.words), WORD_BYTES)

    return (types.none, emit) if target == source else None
