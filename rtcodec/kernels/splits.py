"""Shapes that split a block in two, and their ranking.

A shape is summed up by a grid of 8×8 cells, each from -4 (all second) to 4 (all first). A set of grids is
stored by cell, then by shape, so that one pass scores them all.
"""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.blocks import FULL_SHARE
from rtcodec.kernels.distortion import GRID
from rtcodec.kernels.toolchain import Floats1, Floats2, Ints1, kernel, table
from rtcodec.kernels.toolchain.vectors import (
    FLOATX8,
    FLOATX16,
    INT32X16,
    greater,
    lesser,
    load,
    nearest,
    store,
    total,
    zeros,
)

CELLS = GRID * GRID
GRID_SCALE = 4
SHAPE_GROUP = 16  # sets are padded to a multiple of this
RAMP = table(np.arange(64, dtype=np.float32))


@kernel
def score_shapes(grids: Floats2, count: int, values: Floats1, out: Floats1) -> None:
    """For each shape, the sum over the cells of its grid times `values`."""
    for shape in range(0, count, SHAPE_GROUP):
        a = b = c = d = zeros(FLOATX16)
        for cell in range(0, CELLS, 4):
            a += load(FLOATX16, grids, cell, shape) * values[cell]
            b += load(FLOATX16, grids, cell + 1, shape) * values[cell + 1]
            c += load(FLOATX16, grids, cell + 2, shape) * values[cell + 2]
            d += load(FLOATX16, grids, cell + 3, shape) * values[cell + 3]
        store((a + b) + (c + d), out, shape)


@kernel
def count_below(keys: Ints1, count: int, key: int) -> int:
    """Keys are within ±2**30."""
    running = zeros(INT32X16)
    for index in range(0, count, SHAPE_GROUP):
        running -= (load(INT32X16, keys, index) - key) >> 31
    return total(running)


@kernel
def draw_edge(corner: int, across: int, down: int, size: int, out: Floats2) -> None:
    """Shares that start at `corner` and rise by `across` and `down` each sample, all in 1/64 of a unit."""
    for y in range(size):
        for x in range(0, size, 8):
            shares = nearest((load(FLOATX8, RAMP, x) * across + (corner + y * down)) * (1 / 64))
            store(lesser(greater(shares, 0), FULL_SHARE), out, y, x)


@kernel
def draw_interval(labels: Floats2, low: int, high: int, is_inverse: bool, size: int, out: Floats2) -> None:
    """A full share where low <= label < high and none elsewhere, or the other way round."""
    for y in range(size):
        for x in range(0, size, 8):
            here = load(FLOATX8, labels, y, x)
            inside = lesser(greater(lesser(here - (low - 1), high - here), 0), 1) * FULL_SHARE
            store(FULL_SHARE - inside if is_inverse else inside, out, y, x)
