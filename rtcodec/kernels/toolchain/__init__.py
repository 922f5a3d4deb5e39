"""A thin layer over Numba, under all compiled code.

    @kernel
    def row_sums(plane: Bytes2, width: int, height: int, sums: Ints1) -> None:
        for y in range(height):
            running = zeros(INT16X16)
            for x in range(0, width, 16):
                running += load(INT16X16, plane, y, x)
            sums[y] = total(running)

- A `@kernel` has one signature, given by its annotations. It is compiled once, when first needed, and
  cached on its own. Python calls it without the GIL. Other kernels call it through a pointer, so no
  caller optimises it again, and it may recurse.
- An `@inline` helper takes any types and melts into its callers. Keep these small.
- Inside a kernel an array is a view: an address and row strides. It has no shape, slices or reference
  count, and a negative index steps backwards. `view[y]` is a row, and `at(view, y, x)` moves the origin.
  Elements load as int64 or float64, whatever their stored type. Kernels allocate nothing.
- A `Struct` groups numbers, arrays and other structs behind one pointer. `table(...)` makes a constant view.
- With RTCODEC_BOUNDS_CHECK=1 every access, vector or scalar, is checked against its array.
"""

from rtcodec.kernels.toolchain.functions import Kernel, inline, kernel, kernels_behind
from rtcodec.kernels.toolchain.structs import Struct, assign
from rtcodec.kernels.toolchain.views import (
    Bytes1,
    Bytes2,
    Bytes3,
    Doubles1,
    Doubles2,
    Doubles3,
    Floats1,
    Floats2,
    Floats3,
    Floats4,
    Ints1,
    Ints2,
    Ints3,
    Longs1,
    Longs2,
    Shorts1,
    Shorts2,
    Shorts3,
    Shorts4,
    at,
    table,
)

__all__ = [
    "Bytes1", "Bytes2", "Bytes3", "Doubles1", "Doubles2", "Doubles3", "Floats1", "Floats2", "Floats3",
    "Floats4", "Ints1", "Ints2", "Ints3", "Kernel", "Longs1", "Longs2", "Shorts1", "Shorts2", "Shorts3",
    "Shorts4", "Struct", "assign", "at", "inline", "kernel", "kernels_behind", "table",
]  # fmt: skip
