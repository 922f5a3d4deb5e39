"""Measures of how two blocks differ. The format relies on this."""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.toolchain import Floats1, Floats2, inline, kernel, table
from rtcodec.kernels.toolchain.vectors import (
    FLOATX4,
    FLOATX8,
    FLOATX16,
    Vector,
    add_pairs,
    hadamard_eights,
    lane_count,
    lesser,
    load,
    store,
    total,
    zeros,
)

GRID = 8  # cells a side, in `error_grid`
SECOND_EIGHT = table(np.repeat(np.arange(2, dtype=np.float32), 8))


@inline
def _absolute_error(lanes: Vector, first: Floats2, second: Floats2, width: int, height: int) -> float:
    running = zeros(lanes)
    for x in range(0, width, lane_count(lanes)):
        for y in range(0, height, 2):
            upper = abs(load(lanes, first, y, x) - load(lanes, second, y, x))
            running += upper + abs(load(lanes, first, y + 1, x) - load(lanes, second, y + 1, x))
    return total(running)


@kernel
def absolute_error(first: Floats2, second: Floats2, width: int, height: int) -> int:
    """Exact for blocks of up to 64×64. The height is even."""
    if width % 8:
        return int(_absolute_error(FLOATX4, first, second, width, height))
    if width % 16:
        return int(_absolute_error(FLOATX8, first, second, width, height))
    return int(_absolute_error(FLOATX16, first, second, width, height))


@inline
def _squared_error(
    lanes: Vector, first: Floats2, second: Floats2, weights: Floats2, shift: int, width: int, height: int
) -> float:
    side = lane_count(lanes)
    running = zeros(lanes)
    for row in range(height // side):
        for column in range(width // side):
            cell = zeros(lanes)
            for y in range(row * side, row * side + side):
                error = load(lanes, first, y, column * side) - load(lanes, second, y, column * side)
                cell += error * error
            running += cell * weights[row >> shift, column >> shift]
    return total(running)


@kernel
def squared_error(
    first: Floats2, second: Floats2, weights: Floats2, cell: int, width: int, height: int
) -> float:
    """With one weight for each cell of 4×4 or 8×8 samples."""
    if (cell | width | height) & 4:
        return _squared_error(FLOATX4, first, second, weights, cell >> 3, width, height)
    return _squared_error(FLOATX8, first, second, weights, 0, width, height)


@inline
def _coding_cost(coefficients: Vector, knee: float, slope: float) -> Vector:
    magnitudes = abs(coefficients)
    dropped = lesser(magnitudes, knee)
    return dropped * dropped + (magnitudes - dropped) * slope


@inline
def _four_point(a: Vector, b: Vector, c: Vector, d: Vector, knee: float, slope: float) -> Vector:
    a, b, c, d = a + b, a - b, c + d, c - d
    first = _coding_cost(a + c, knee, slope) + _coding_cost(a - c, knee, slope)
    return first + (_coding_cost(b + d, knee, slope) + _coding_cost(b - d, knee, slope))


@inline
def _error_row(lanes: Vector, blocks: tuple[Floats2, Floats2, Floats2], y: int, x: int) -> Vector:
    target, gains, block = blocks
    return hadamard_eights(load(lanes, target, y, x) - load(lanes, gains, y, x) * load(lanes, block, y, x))


@inline
def _hadamard_cost(
    lanes: Vector,
    blocks: tuple[Floats2, Floats2, Floats2],
    weights: Floats2,
    width: int,
    height: int,
    knee: float,
) -> float:
    running, is_second = zeros(lanes), load(lanes, SECOND_EIGHT, 0)
    for y in range(0, height, 8):
        for x in range(0, width, lane_count(lanes)):
            a, b = _error_row(lanes, blocks, y, x), _error_row(lanes, blocks, y + 1, x)
            c, d = _error_row(lanes, blocks, y + 2, x), _error_row(lanes, blocks, y + 3, x)
            e, f = _error_row(lanes, blocks, y + 4, x), _error_row(lanes, blocks, y + 5, x)
            g, h = _error_row(lanes, blocks, y + 6, x), _error_row(lanes, blocks, y + 7, x)
            sums = _four_point(a + e, b + f, c + g, d + h, knee, knee)
            sums += _four_point(a - e, b - f, c - g, d - h, knee, knee)
            first, last = weights[y >> 3, x >> 3], weights[y >> 3, (x + lane_count(lanes) - 1) >> 3]
            running += sums * (is_second * (last - first) + first)
    return total(running) / 64


@kernel
def hadamard_cost(
    target: Floats2, gains: Floats2, block: Floats2, weights: Floats2, width: int, height: int, knee: float
) -> float:
    """A quick guess at what `target - gains * block` costs in squared error and bits together.

    A Hadamard coefficient under `knee` would be dropped, and costs its square. A larger one would be
    coded, and costs little more however large it is.
    """
    knee *= 8  # the transform's gain
    if width % 16:
        return _hadamard_cost(FLOATX8, (target, gains, block), weights, width, height, knee)
    return _hadamard_cost(FLOATX16, (target, gains, block), weights, width, height, knee)


@kernel
def coefficient_cost(coefficients: Floats2, width: int, height: int, knee: float) -> float:
    """The same guess as `hadamard_cost`, from true coefficients."""
    running = zeros(FLOATX4)
    for y in range(height):
        row = zeros(FLOATX4)
        for x in range(0, width, 4):
            row += _coding_cost(load(FLOATX4, coefficients, y, x), knee, knee / 2)
        running += row
    return total(running)


@kernel
def error_grid(first: Floats2, second: Floats2, size: int, cap: float, out: Floats1) -> None:
    """For each of 8×8 cells, row by row, the sum of errors, each squared up to `cap` and linear beyond."""
    side = size // GRID
    for row in range(GRID):
        for x in range(0, size, 8):
            running = zeros(FLOATX8)
            for y in range(row * side, row * side + side):
                error = abs(load(FLOATX8, first, y, x) - load(FLOATX8, second, y, x))
                running += error * lesser(error, cap)
            _store_cells(running, side, out, row * GRID + x // side)


@inline
def _store_cells(sums: Vector, side: int, out: Floats1, index: int) -> None:
    if side == 1:
        store(sums, out, index)
    elif side == 2:
        store(add_pairs(sums), out, index)
    elif side == 4:
        store(add_pairs(add_pairs(sums)), out, index)
    else:
        out[index] = total(sums)


@kernel
def error_contrast(
    target: Floats2, first: Floats2, second: Floats2, size: int, cap: float, out: Floats2
) -> None:
    """For each sample, the first block's error less the second's, each measured as in `error_grid`."""
    for y in range(size):
        for x in range(0, size, 8):
            wanted = load(FLOATX8, target, y, x)
            ours, theirs = abs(wanted - load(FLOATX8, first, y, x)), abs(wanted - load(FLOATX8, second, y, x))
            store(ours * lesser(ours, cap) - theirs * lesser(theirs, cap), out, y, x)
