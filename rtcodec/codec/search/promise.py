"""A quick look at a spectrum, to spare the trellis the blocks and the positions that cannot pay."""

from __future__ import annotations

import math

import numpy as np

from rtcodec.kernels.toolchain import Floats2, inline, kernel, table
from rtcodec.kernels.toolchain.vectors import (
    FLOATX4,
    FLOATX8,
    FLOATX16,
    Vector,
    greater,
    lane_count,
    largest,
    lesser,
    load,
    total,
    zeros,
)
from rtcodec.kernels.transform import LARGEST_TRANSFORM, SHAPES, shape_of

LEVEL_BITS = 3.0  # about what a level costs among others
CROWD = 5.0  # levels in a block that halve the extra cost of a far one
MAGNITUDE_BITS = 0.0


def _positions() -> np.ndarray:
    """By shape and diagonal: how many positions of the scan it takes to get to its end."""
    counts = [
        np.bincount(np.indices(shape).sum(0).ravel(), minlength=2 * LARGEST_TRANSFORM) for shape in SHAPES
    ]
    return np.cumsum(counts, axis=1).astype(np.float32)


POSITIONS = table(_positions())
REACHING_BITS = table(0.9 * np.log2(POSITIONS))  # extra, for a level that stands alone


@inline
def _promise(lanes: Vector, spectrum: Floats2, width: int, height: int, lagrangian: float) -> float:
    gains, prices, scale = zeros(lanes), REACHING_BITS[shape_of(width, height)], 1 / math.sqrt(lagrangian)
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            values = abs(load(lanes, spectrum, y, x)) * scale
            gains += greater(
                values * (values - MAGNITUDE_BITS) - (load(lanes, prices, x + y) + LEVEL_BITS), 0
            )
    return total(gains)


@kernel
def promise(spectrum: Floats2, width: int, height: int, lagrangian: float) -> float:
    """About how many bits' worth coding the spectrum would gain."""
    if width == 4:
        return _promise(FLOATX4, spectrum, width, height, lagrangian)
    if width == 8:
        return _promise(FLOATX8, spectrum, width, height, lagrangian)
    return _promise(FLOATX16, spectrum, width, height, lagrangian)


@kernel
def reach(spectrum: Floats2, width: int, height: int, lagrangian: float) -> int:
    """How many positions are worth searching."""
    crowd = furthest = zeros(FLOATX4)
    shape = shape_of(width, height)
    for y in range(height):
        for x in range(0, width, 4):
            values = load(FLOATX4, spectrum, y, x)
            crowd += lesser(greater(values * values * (0.5 / lagrangian) - LEVEL_BITS, 0), 1)
    loneliness = CROWD / (CROWD + total(crowd))
    for y in range(height):
        for x in range(0, width, 4):
            values = load(FLOATX4, spectrum, y, x)
            price = load(FLOATX4, REACHING_BITS, shape, x + y) * loneliness + LEVEL_BITS + 0.5
            surplus = values * values - price * lagrangian
            furthest = greater(furthest, lesser(surplus * 1e6, load(FLOATX4, POSITIONS, shape, x + y)))
    return int(largest(furthest))
