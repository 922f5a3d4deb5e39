"""Blocks at fractional positions. The format relies on this."""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.blocks import copy_block
from rtcodec.kernels.toolchain import Floats2, at, inline, kernel, table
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
# fmt: on
WHOLE_FILTERS = table(np.array(_TAPS + [taps[::-1] for taps in _TAPS[-2:0:-1]], np.int32))
FILTERS = table((WHOLE_FILTERS / TAP_SCALE).astype(np.float32))


@inline
def _across(lanes: Vector, source: Floats2, phase: int, width: int, height: int, out: Floats2) -> None:
    taps = FILTERS[phase]
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            running = load(lanes, source, y, x - TAPS_BEFORE) * taps[0]
            for tap in range(1, TAPS):
                running += load(lanes, source, y, x - TAPS_BEFORE + tap) * taps[tap]
            store(nearest(running), out, y, x)


@inline
def _down(lanes: Vector, source: Floats2, phase: int, width: int, height: int, out: Floats2) -> None:
    taps = FILTERS[phase]
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            running = load(lanes, source, y - TAPS_BEFORE, x) * taps[0]
            for tap in range(1, TAPS):
                running += load(lanes, source, y - TAPS_BEFORE + tap, x) * taps[tap]
            store(nearest(running), out, y, x)


@inline
def _both(
    lanes: Vector,
    source: Floats2,
    phases: tuple[int, int],
    size: tuple[int, int],
    rows: Floats2,
    out: Floats2,
) -> None:
    width, height = size
    if phases[1] == 0:
        _across(lanes, source, phases[0], width, height, out)
        return
    if phases[0]:
        _across(lanes, at(source, -TAPS_BEFORE, 0), phases[0], width, height + TAPS - 1, rows)
        source = at(rows, TAPS_BEFORE, 0)
    _down(lanes, source, phases[1], width, height, out)


@kernel
def interpolate(
    plane: Floats2, x: int, y: int, width: int, height: int, scratch: Floats2, out: Floats2
) -> None:
    """The block whose corner is at (x, y), in 1/32 samples. The result may overshoot the samples' range."""
    source = at(plane, y >> PHASE_BITS, x >> PHASE_BITS)
    phases = x & (PHASES - 1), y & (PHASES - 1)
    if phases[0] == 0 and phases[1] == 0:
        copy_block(source, width, height, out)
    elif width % 16 == 0:
        _both(FLOATX16, source, phases, (width, height), scratch, out)
    elif width % 8 == 0:
        _both(FLOATX8, source, phases, (width, height), scratch, out)
    else:
        _both(FLOATX4, source, phases, (width, height), scratch, out)
