"""Blocks at fractional positions. The format relies on this."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rtcodec.kernels.blocks import copy_block
from rtcodec.kernels.toolchain import Floats1, Floats2, at, inline, kernel, table
from rtcodec.kernels.toolchain.vectors import (
    FLOATX4,
    FLOATX8,
    FLOATX16,
    Vector,
    lane_count,
    load,
    nearest,
    store,
)

PHASE_BITS = 5
PHASES = 1 << PHASE_BITS  # positions between two samples
TAPS = 8
TAPS_BEFORE = TAPS // 2 - 1
TAP_SCALE = 256
LONG_TAPS, LONG_TAP_SCALE = 12, 1024

Pair = tuple[int, int]  # across and down

# By phase, up to a half; the rest mirror them. Each is a sinc under a Kaiser window of shape 4.2. A lower
# shape is sharper, but its ripple builds up from frame to frame.
# fmt: off
_TAPS = [
    (  0,   0,   0, 256,   0,   0,   0,   0),
    ( -1,   2,  -7, 256,   7,  -2,   1,   0),
    ( -2,   5, -13, 254,  15,  -5,   2,   0),
    ( -2,   7, -19, 252,  24,  -8,   3,  -1),
    ( -3,   8, -24, 250,  33, -11,   4,  -1),
    ( -3,  10, -29, 246,  42, -14,   5,  -1),
    ( -4,  11, -32, 241,  52, -17,   6,  -1),
    ( -4,  13, -36, 236,  62, -20,   7,  -2),
    ( -4,  14, -39, 230,  72, -23,   8,  -2),
    ( -4,  14, -41, 223,  83, -26,   9,  -2),
    ( -5,  15, -42, 215,  94, -29,  10,  -2),
    ( -5,  16, -43, 207, 105, -32,  11,  -3),
    ( -5,  16, -44, 198, 116, -34,  12,  -3),
    ( -5,  16, -44, 189, 126, -36,  13,  -3),
    ( -4,  16, -44, 179, 137, -38,  14,  -4),
    ( -4,  16, -43, 169, 148, -40,  14,  -4),
    ( -4,  15, -42, 159, 159, -42,  15,  -4),
]
# The same for the long filter, under a window of shape 5.2. It keeps more of what lies near Nyquist's limit.
_LONG_TAPS = [
    (   0,    0,    0,    0,    0, 1024,    0,    0,    0,    0,    0,    0),
    (  -1,    2,   -6,   12,  -29, 1023,   31,  -12,    6,   -3,    1,    0),
    (  -2,    5,  -11,   23,  -56, 1018,   64,  -26,   12,   -5,    2,    0),
    (  -2,    7,  -16,   34,  -80, 1009,   99,  -39,   18,   -8,    3,   -1),
    (  -3,    9,  -20,   43, -102,  997,  136,  -53,   25,  -11,    4,   -1),
    (  -3,   10,  -24,   52, -122,  982,  174,  -66,   31,  -14,    5,   -1),
    (  -4,   12,  -28,   60, -139,  964,  214,  -80,   37,  -17,    6,   -1),
    (  -4,   13,  -31,   67, -154,  943,  255,  -94,   44,  -20,    7,   -2),
    (  -4,   14,  -34,   73, -167,  919,  297, -108,   50,  -22,    8,   -2),
    (  -5,   15,  -36,   78, -177,  892,  339, -121,   56,  -25,   10,   -2),
    (  -5,   16,  -38,   82, -185,  862,  383, -133,   62,  -28,   11,   -3),
    (  -5,   16,  -39,   85, -190,  831,  426, -145,   67,  -31,   12,   -3),
    (  -5,   16,  -40,   87, -194,  797,  470, -156,   72,  -33,   13,   -3),
    (  -5,   17,  -40,   88, -195,  760,  514, -166,   76,  -35,   14,   -4),
    (  -5,   16,  -40,   88, -194,  722,  557, -174,   80,  -36,   14,   -4),
    (  -4,   16,  -40,   87, -192,  683,  600, -182,   83,  -38,   15,   -4),
    (  -4,   16,  -39,   85, -188,  642,  642, -188,   85,  -39,   16,   -4),
]
# fmt: on


def _all_phases(half: Sequence[tuple[int, ...]]) -> np.ndarray:
    return np.array([*half, *(taps[::-1] for taps in half[-2:0:-1])], np.int32)


WHOLE_FILTERS = table(_all_phases(_TAPS))
FILTERS = table((WHOLE_FILTERS / TAP_SCALE).astype(np.float32))
LONG_FILTERS = table((_all_phases(_LONG_TAPS) / LONG_TAP_SCALE).astype(np.float32))


@inline
def _across(lanes: Vector, source: Floats2, taps: Floats1, count: int, size: Pair, out: Floats2) -> None:
    source = at(source, 0, 1 - count // 2)
    for x in range(0, size[0], lane_count(lanes)):
        for y in range(size[1]):
            running = load(lanes, source, y, x) * taps[0]
            for tap in range(1, count):
                running += load(lanes, source, y, x + tap) * taps[tap]
            store(nearest(running), out, y, x)


@inline
def _down(lanes: Vector, source: Floats2, taps: Floats1, count: int, size: Pair, out: Floats2) -> None:
    source = at(source, 1 - count // 2, 0)
    for x in range(0, size[0], lane_count(lanes)):
        for y in range(size[1]):
            running = load(lanes, source, y, x) * taps[0]
            for tap in range(1, count):
                running += load(lanes, source, y + tap, x) * taps[tap]
            store(nearest(running), out, y, x)


@inline
def _both(
    lanes: Vector,
    source: Floats2,
    filters: tuple[Floats2, int],
    phases: Pair,
    size: Pair,
    rows: Floats2,
    out: Floats2,
) -> None:
    taps, count = filters
    if phases[1] == 0:
        _across(lanes, source, taps[phases[0]], count, size, out)
        return
    if phases[0]:
        taller = size[0], size[1] + count - 1
        _across(lanes, at(source, 1 - count // 2, 0), taps[phases[0]], count, taller, rows)
        source = at(rows, count // 2 - 1, 0)
    _down(lanes, source, taps[phases[1]], count, size, out)


@inline
def _interpolate(
    filters: tuple[Floats2, int], plane: Floats2, x: int, y: int, size: Pair, scratch: Floats2, out: Floats2
) -> None:
    source = at(plane, y >> PHASE_BITS, x >> PHASE_BITS)
    phases = x & (PHASES - 1), y & (PHASES - 1)
    if phases[0] == 0 and phases[1] == 0:
        copy_block(source, size[0], size[1], out)
    elif size[0] % 16 == 0:
        _both(FLOATX16, source, filters, phases, size, scratch, out)
    elif size[0] % 8 == 0:
        _both(FLOATX8, source, filters, phases, size, scratch, out)
    else:
        _both(FLOATX4, source, filters, phases, size, scratch, out)


@kernel
def interpolate(
    plane: Floats2, x: int, y: int, width: int, height: int, scratch: Floats2, out: Floats2
) -> None:
    """The block whose corner is at (x, y), in 1/32 samples. The result may overshoot the samples' range."""
    _interpolate((FILTERS, TAPS), plane, x, y, (width, height), scratch, out)


@kernel
def interpolate_finely(
    plane: Floats2, x: int, y: int, width: int, height: int, scratch: Floats2, out: Floats2
) -> None:
    """The same, with the long filter."""
    _interpolate((LONG_FILTERS, LONG_TAPS), plane, x, y, (width, height), scratch, out)
