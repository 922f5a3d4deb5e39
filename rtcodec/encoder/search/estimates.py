"""A quick look at a spectrum, to spare the trellis the blocks and the positions that cannot pay."""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.toolchain import Floats2, Longs1, inline, kernel, table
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

# Fitted to what the trellis finds. A level costs LEVEL_BITS, and more for each octave of positions before it.
LEVEL_BITS = 2.8
CROWDED_OCTAVE_BITS, LONELY_OCTAVE_BITS = 0.37, 1.12  # the second is added if the level stands alone
CROWD = 6.7  # levels in a block that halve that addition
ENDING_BITS = 1.75
BENEFIT_OF_DOUBT = 0.95  # of a far level's extra cost, when it is only asked whether to search that far


def _positions() -> np.ndarray:
    """By shape and diagonal: how many positions of the scan it takes to get to its end."""
    counts = [
        np.bincount(np.indices(shape).sum(0).ravel(), minlength=2 * LARGEST_TRANSFORM) for shape in SHAPES
    ]
    return np.cumsum(counts, axis=1).astype(np.float32)


POSITIONS = table(_positions())
OCTAVES = table(np.log2(POSITIONS))


@inline
def _crowd(lanes: Vector, spectrum: Floats2, width: int, height: int, lagrangian: float) -> float:
    """About how many levels there will be."""
    crowd = zeros(lanes)
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            values = load(lanes, spectrum, y, x)
            crowd += lesser(greater(values * values * (0.5 / lagrangian) - 2.5, 0), 1)
    return total(crowd)


@inline
def _survey(
    lanes: Vector, spectrum: Floats2, width: int, height: int, lagrangian: float
) -> tuple[float, int]:
    crowd, shape = _crowd(lanes, spectrum, width, height, lagrangian), shape_of(width, height)
    octave_bits = CROWDED_OCTAVE_BITS + LONELY_OCTAVE_BITS * CROWD / (CROWD + crowd)
    gains = furthest = zeros(lanes)
    for x in range(0, width if crowd else 0, lane_count(lanes)):
        for y in range(height):
            values, reaching = load(lanes, spectrum, y, x), load(lanes, OCTAVES, shape, x + y) * octave_bits
            worth = values * values * (1 / lagrangian) - LEVEL_BITS
            gains += greater(worth - reaching, 0)
            surplus = (worth - reaching * BENEFIT_OF_DOUBT) * 1e6
            furthest = greater(furthest, lesser(surplus, load(lanes, POSITIONS, shape, x + y)))
    return total(gains) - ENDING_BITS, int(largest(furthest))


@kernel
def estimate_gain(spectrum: Floats2, width: int, height: int, lagrangian: float, reach: Longs1) -> float:
    """About how many bits coding the spectrum would gain. `reach` gets the positions worth searching."""
    if width == 4:
        gain, reach[0] = _survey(FLOATX4, spectrum, width, height, lagrangian)
    elif width == 8:
        gain, reach[0] = _survey(FLOATX8, spectrum, width, height, lagrangian)
    else:
        gain, reach[0] = _survey(FLOATX16, spectrum, width, height, lagrangian)
    return gain
