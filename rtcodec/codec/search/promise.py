"""A quick look at a spectrum, to spare the trellis the blocks and the positions that cannot pay."""

from __future__ import annotations

import numpy as np

from rtcodec.codec.coefficients import SCANS
from rtcodec.kernels.toolchain import Floats2, inline, kernel, table
from rtcodec.kernels.toolchain.vectors import (
    FLOATX4,
    FLOATX8,
    Vector,
    greater,
    lane_count,
    largest,
    lesser,
    load,
    total,
    zeros,
)
from rtcodec.kernels.transform import LARGEST_TRANSFORM

LEVEL_BITS = 3.0  # about what a level costs among others
CROWD = 5.0  # levels in a block that halve the extra cost of a far one


def _positions() -> np.ndarray:
    """By size + y and x: how many positions of the scan it takes to get there."""
    positions = np.zeros((2 * LARGEST_TRANSFORM, LARGEST_TRANSFORM), np.float32)
    for size in (4, 8, 16, 32):
        x, y = np.array(SCANS[size * size : 2 * size * size]).T
        positions[size + y, x] = 1 + np.arange(size * size)
    return positions


POSITIONS = table(_positions())
REACHING_BITS = table(0.9 * np.log2(np.maximum(POSITIONS, 1)))  # extra, for a level that stands alone


@inline
def _promise(lanes: Vector, spectrum: Floats2, size: int, lagrangian: float) -> float:
    gains = zeros(lanes)
    for y in range(size):
        for x in range(0, size, lane_count(lanes)):
            values = load(lanes, spectrum, y, x)
            gains += greater(
                values * values - (load(lanes, REACHING_BITS, size + y, x) + LEVEL_BITS) * lagrangian, 0
            )
    return total(gains) / lagrangian


@kernel
def promise(spectrum: Floats2, size: int, lagrangian: float) -> float:
    """About how many bits' worth coding the spectrum would gain."""
    if size == 4:
        return _promise(FLOATX4, spectrum, size, lagrangian)
    return _promise(FLOATX8, spectrum, size, lagrangian)


@kernel
def reach(spectrum: Floats2, size: int, lagrangian: float) -> int:
    """How many positions are worth searching."""
    crowd = furthest = zeros(FLOATX4)
    for y in range(size):
        for x in range(0, size, 4):
            values = load(FLOATX4, spectrum, y, x)
            crowd += lesser(greater(values * values * (0.5 / lagrangian) - LEVEL_BITS, 0), 1)
    loneliness = CROWD / (CROWD + total(crowd))
    for y in range(size):
        for x in range(0, size, 4):
            values = load(FLOATX4, spectrum, y, x)
            surplus = (
                values * values
                - (load(FLOATX4, REACHING_BITS, size + y, x) * loneliness + LEVEL_BITS + 0.5) * lagrangian
            )
            furthest = greater(furthest, lesser(surplus * 1e6, load(FLOATX4, POSITIONS, size + y, x)))
    return int(largest(furthest))
