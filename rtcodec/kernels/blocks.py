"""Sample-by-sample operations on blocks.

Samples are 10-bit whole numbers held in float32. Widths are multiples of four, and heights are even.

The format relies on this.
"""

from __future__ import annotations

from rtcodec.kernels.toolchain import Floats1, Floats2, Shorts2, inline, kernel
from rtcodec.kernels.toolchain.vectors import (
    FLOATX4,
    FLOATX8,
    FLOATX16,
    INT16X4,
    INT16X8,
    Vector,
    add_pairs,
    greater,
    lane_count,
    lesser,
    load,
    nearest,
    store,
    zeros,
)

BRIGHTEST = 1023
MID_SAMPLE = (BRIGHTEST + 1) // 2
FULL_SHARE = 64  # a blending weight of one


@inline
def clip_samples(samples: Vector) -> Vector:
    return lesser(greater(samples, 0), BRIGHTEST)


@inline
def _copy(lanes: Vector, source: Floats2 | Shorts2, width: int, height: int, out: Floats2 | Shorts2) -> None:
    for x in range(0, width, lane_count(lanes)):
        for y in range(0, height, 2):
            upper, lower = load(lanes, source, y, x), load(lanes, source, y + 1, x)
            store(upper, out, y, x)
            store(lower, out, y + 1, x)


@kernel
def copy_block(source: Floats2, width: int, height: int, out: Floats2) -> None:
    if width % 8:
        _copy(FLOATX4, source, width, height, out)
    elif width % 16:
        _copy(FLOATX8, source, width, height, out)
    else:
        _copy(FLOATX16, source, width, height, out)


@kernel
def copy_shorts(source: Shorts2, width: int, height: int, out: Shorts2) -> None:
    """Of any size."""
    if (width | height) % 8 == 0:
        _copy(INT16X8, source, width, height, out)
    elif (width | height) % 4 == 0:
        _copy(INT16X4, source, width, height, out)
    else:
        for y in range(height):
            for x in range(width):
                out[y, x] = source[y, x]


@inline
def _fill_block(lanes: Vector, value: float, width: int, height: int, out: Floats2) -> None:
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            store(zeros(lanes) + value, out, y, x)


@kernel
def fill_block(value: float, width: int, height: int, out: Floats2) -> None:
    if width % 16:
        _fill_block(FLOATX4, value, width, height, out)
    else:
        _fill_block(FLOATX16, value, width, height, out)


@kernel
def fill_shorts(value: int, width: int, height: int, out: Shorts2) -> None:
    """Of any size."""
    for x in range(0, width - 3, 4):
        for y in range(height):
            store(zeros(INT16X4) + value, out, y, x)
    for x in range(width & ~3, width):
        for y in range(height):
            out[y, x] = value


@inline
def _subtract(lanes: Vector, first: Floats2, second: Floats2, width: int, height: int, out: Floats2) -> None:
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            store(load(lanes, first, y, x) - load(lanes, second, y, x), out, y, x)


@kernel
def subtract(first: Floats2, second: Floats2, width: int, height: int, out: Floats2) -> None:
    if width % 16:
        _subtract(FLOATX4, first, second, width, height, out)
    else:
        _subtract(FLOATX16, first, second, width, height, out)


@inline
def _add_clipped(
    lanes: Vector, first: Floats2, second: Floats2, width: int, height: int, out: Floats2
) -> None:
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            store(clip_samples(load(lanes, first, y, x) + load(lanes, second, y, x)), out, y, x)


@kernel
def add_clipped(first: Floats2, second: Floats2, width: int, height: int, out: Floats2) -> None:
    if width % 16:
        _add_clipped(FLOATX4, first, second, width, height, out)
    else:
        _add_clipped(FLOATX16, first, second, width, height, out)


@inline
def _average(lanes: Vector, first: Floats2, second: Floats2, width: int, height: int, out: Floats2) -> None:
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            store(nearest((load(lanes, first, y, x) + load(lanes, second, y, x)) * 0.5), out, y, x)


@kernel
def average(first: Floats2, second: Floats2, width: int, height: int, out: Floats2) -> None:
    if width % 16:
        _average(FLOATX4, first, second, width, height, out)
    else:
        _average(FLOATX16, first, second, width, height, out)


@inline
def _blend(
    lanes: Vector, first: Floats2, second: Floats2, shares: Floats2, width: int, height: int, out: Floats2
) -> None:
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            other = load(lanes, second, y, x)
            step = (load(lanes, first, y, x) - other) * load(lanes, shares, y, x)
            store(other + nearest(step * (1 / FULL_SHARE)), out, y, x)


@kernel
def blend(first: Floats2, second: Floats2, shares: Floats2, width: int, height: int, out: Floats2) -> None:
    """`shares` are those of `first`."""
    if width % 16:
        _blend(FLOATX4, first, second, shares, width, height, out)
    else:
        _blend(FLOATX16, first, second, shares, width, height, out)


@inline
def _weigh(lanes: Vector, block: Floats2, shares: Floats2, width: int, height: int, out: Floats2) -> None:
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            weighed = load(lanes, block, y, x) * load(lanes, shares, y, x)
            store(nearest(weighed * (1 / FULL_SHARE)), out, y, x)


@kernel
def weigh(block: Floats2, shares: Floats2, width: int, height: int, out: Floats2) -> None:
    if width % 16:
        _weigh(FLOATX4, block, shares, width, height, out)
    else:
        _weigh(FLOATX16, block, shares, width, height, out)


@inline
def _weigh_and_add(
    lanes: Vector, block: Floats2, shares: Floats2, rest: Floats2, width: int, height: int, out: Floats2
) -> None:
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            mixed = load(lanes, block, y, x) * load(lanes, shares, y, x) + load(lanes, rest, y, x)
            store(clip_samples(nearest(mixed * (1 / FULL_SHARE))), out, y, x)


@kernel
def weigh_and_add(
    block: Floats2, shares: Floats2, rest: Floats2, width: int, height: int, out: Floats2
) -> None:
    """`rest` is already multiplied by its shares."""
    if width % 16:
        _weigh_and_add(FLOATX4, block, shares, rest, width, height, out)
    else:
        _weigh_and_add(FLOATX16, block, shares, rest, width, height, out)


@kernel
def halve(source: Floats2, width: int, height: int, out: Floats2) -> None:
    """Means of 2×2 samples. The size is that of `out`."""
    for x in range(0, width, 4):
        for y in range(height):
            rows = load(FLOATX8, source, 2 * y, 2 * x) + load(FLOATX8, source, 2 * y + 1, 2 * x)
            store(nearest(add_pairs(rows) * 0.25), out, y, x)


@kernel
def sum_magnitudes(source: Floats2, width: int, height: int, out: Floats2) -> None:
    """Of 2×2 samples. The size is that of `out`."""
    for x in range(0, width, 4):
        for y in range(height):
            rows = abs(load(FLOATX8, source, 2 * y, 2 * x)) + abs(load(FLOATX8, source, 2 * y + 1, 2 * x))
            store(add_pairs(rows), out, y, x)


@kernel
def blur(source: Floats2, width: int, height: int, out: Floats2) -> None:
    """The 3×3 binomial filter. It reads one sample beyond each side."""
    for x in range(0, width, 4):
        above, middle = _blur_row(source[-1], x), _blur_row(source[0], x)
        for y in range(height):
            below = _blur_row(source[y + 1], x)
            store(nearest((above + 2 * middle + below) * (1 / 16)), out, y, x)
            above, middle = middle, below


@inline
def _blur_row(row: Floats1, x: int) -> Vector:
    return load(FLOATX4, row, x - 1) + 2 * load(FLOATX4, row, x) + load(FLOATX4, row, x + 1)


@inline
def _extend_edges(lanes: Vector, plane: Floats2, width: int, height: int, margin: int) -> None:
    step = lane_count(lanes)
    for y in range(height):
        left, right = zeros(lanes) + plane[y, 0], zeros(lanes) + plane[y, width - 1]
        for x in range(0, margin, step):
            store(left, plane, y, x - margin)
            store(right, plane, y, width + x)
    for y in range(margin):
        for start in range(-margin, width + margin, step):
            x = min(start, width + margin - step)
            store(load(lanes, plane, 0, x), plane, -1 - y, x)
            store(load(lanes, plane, height - 1, x), plane, height + y, x)


@kernel
def extend_edges(plane: Floats2, width: int, height: int, margin: int) -> None:
    """Repeat the outermost samples into the margin around the plane."""
    if margin % 16:
        _extend_edges(FLOATX4, plane, width, height, margin)
    else:
        _extend_edges(FLOATX16, plane, width, height, margin)
