"""Shapes that split a block in two, and their ranking.

A shape is summed up by a grid of 8×8 cells, each from -4 (all second) to 4 (all first). A set of grids is
stored by cell, then by shape, so that one pass scores them all.

The format relies on this.
"""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.blocks import FULL_SHARE
from rtcodec.kernels.distortion import GRID
from rtcodec.kernels.toolchain import Floats1, Floats2, Ints1, kernel, table
from rtcodec.kernels.toolchain.vectors import (
    FLOATX4,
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
def add_step(labels: Floats2, start: int, step: int, width: int, height: int, out: Floats2) -> None:
    """Add `step` wherever the label is `start` or more. The width is a multiple of eight."""
    for y in range(height):
        for x in range(0, width, 8):
            is_beyond = lesser(greater(load(FLOATX8, labels, y, x) - (start - 1), 0), 1)
            store(load(FLOATX8, out, y, x) + is_beyond * step, out, y, x)


@kernel
def sum_beyond(labels: Floats2, start: int, values: Floats2, size: int) -> float:
    """Of the values whose label is `start` or more."""
    running = zeros(FLOATX8)
    for y in range(size):
        row = zeros(FLOATX8)
        for x in range(0, size, 8):
            row += lesser(greater(load(FLOATX8, labels, y, x) - (start - 1), 0), 1) * load(
                FLOATX8, values, y, x
            )
        running += row
    return total(running)


@kernel
def grow_shares(shares: Floats2, gain: float, width: int, height: int) -> None:
    for y in range(height):
        for x in range(0, width, 4):
            store(lesser(nearest(load(FLOATX4, shares, y, x) * gain), FULL_SHARE), shares, y, x)
