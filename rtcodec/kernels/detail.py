"""A block's fine detail: what a blur would take from it. Widths are multiples of eight.

The format relies on this.
"""

from __future__ import annotations

from rtcodec.kernels.blocks import clip_samples
from rtcodec.kernels.toolchain import Floats1, Floats2, inline, kernel
from rtcodec.kernels.toolchain.vectors import (
    FLOATX8,
    INT32X8,
    Vector,
    convert,
    load,
    nearest,
    store,
    total,
    zeros,
)

GAIN_BITS = 8


@inline
def _blur_row(row: Floats1, x: int) -> Vector:
    return load(FLOATX8, row, x - 1) + 2 * load(FLOATX8, row, x) + load(FLOATX8, row, x + 1)


@kernel
def extract_detail(block: Floats2, width: int, height: int, out: Floats2) -> int:
    """Returns its energy, exactly. It reads one sample beyond each side."""
    energy = 0
    for x in range(0, width, 8):
        above, middle, squares = _blur_row(block[-1], x), _blur_row(block[0], x), zeros(INT32X8)
        for y in range(height):
            below = _blur_row(block[y + 1], x)
            detail = load(FLOATX8, block, y, x) - nearest((above + 2 * middle + below) * (1 / 16))
            store(detail, out, y, x)
            above, middle, squares = middle, below, squares + convert(INT32X8, detail * detail)
        energy += total(squares)
    return energy


@kernel
def add_detail(detail: Floats2, gain: int, width: int, height: int, block: Floats2) -> None:
    for y in range(height):
        for x in range(0, width, 8):
            added = nearest(load(FLOATX8, detail, y, x) * (gain / (1 << GAIN_BITS)))
            store(clip_samples(load(FLOATX8, block, y, x) + added), block, y, x)
