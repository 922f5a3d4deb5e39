"""Prediction of a block from the samples along its top and left.

A border is one line of samples with the corner at index 0, the row above at 1, 2, ... and the column to
the left at -1, -2, ... It runs the block's width and height together each way, and BORDER_SPARE more.

The format relies on this.
"""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.blocks import clip_samples, fill_block
from rtcodec.kernels.exact import rounded
from rtcodec.kernels.toolchain import Floats1, Floats2, Ints1, at, inline, kernel, table
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.kernels.toolchain.vectors import FLOATX4, FLOATX8, Vector, lane_count, load, nearest, store

PLANAR, FLAT = 0, 1
FIRST_ANGLE, HORIZONTAL, DIAGONAL, VERTICAL, LAST_ANGLE = 2, 18, 34, 50, 66
INTRA_MODES = LAST_ANGLE + 1
BORDER_SPARE = 4
SMOOTHED_FROM = 224**2  # area times squared slope

_RISING = (0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32)
# In 1/32 sample a row, for the 33 modes around the vertical. Those around the horizontal mirror them.
SLOPES = table(np.array([-slope for slope in _RISING[:0:-1]] + list(_RISING), np.int32))
NEAREST_SLOPE = table(np.array([np.argmin(np.abs(SLOPES - slope)) for slope in range(-32, 33)], np.int32))


def _filters() -> np.ndarray:
    """A sharp and a smooth set of four taps, in 1/64, for each of 32 phases."""
    phase = np.arange(32)
    rest, cubic_unit = 32 - phase, 5 * 32**3 // 64
    cubic = [
        -3 * phase * rest * rest,
        0 * phase,
        phase * (5 * 32**2 + rest * (7 * phase - 64)),
        -3 * phase * phase * rest,
    ]
    smooth = [rest, 0 * phase, 32 + phase, phase]
    taps = np.array([rounded(np.array(cubic), cubic_unit), rounded(np.array(smooth), 2)]).transpose(0, 2, 1)
    taps[..., 1] = 64 - taps.sum(axis=2)
    return (taps / 64).astype(np.float32)


FILTERS = table(_filters())
# In 1/64: the border's share at each distance from it, for each block size's bit length.
FADES = table(
    np.array(
        [
            [32 >> min(2 * step >> (length > 3) + (length > 5), 6) for step in range(32)]
            for length in range(7)
        ],
        np.float32,
    )
    / 64
)
RAMP = table(np.arange(1, 33, dtype=np.float32))


@inline
def _fade_border_in(border: Floats1, width: int, height: int, out: Floats2) -> None:
    across, down = FADES[bit_length(width)], FADES[bit_length(height)]
    for y in range(height):
        for x in range(0, width, 4):
            samples = load(FLOATX4, out, y, x)
            pull = (load(FLOATX4, border, 1 + x) - samples) * down[y]
            pull += (border[-1 - y] - samples) * load(FLOATX4, across, x)
            store(samples + nearest(pull), out, y, x)


@inline
def _planar(border: Floats1, width: int, height: int, out: Floats2) -> None:
    right, bottom = border[1 + width], border[-1 - height]
    for y in range(height):
        left = border[-1 - y]
        for x in range(0, width, 4):
            across = load(FLOATX4, RAMP, x) * (right - left) + left * width
            down = load(FLOATX4, border, 1 + x) * (height - 1 - y) + bottom * (y + 1)
            store(nearest(across * (0.5 / width) + down * (0.5 / height)), out, y, x)


@kernel
def border_mean(border: Floats1, width: int, height: int) -> int:
    running = (width + height) >> 1
    for index in range(-height, width):
        running += int(border[index + (index >= 0)])
    return running // (width + height)


@inline
def _carry_down(
    lanes: Vector, line: Floats1, filters: Floats2, slope: int, width: int, height: int, out: Floats2
) -> None:
    for y in range(height):
        shift = (y + 1) * slope
        taps, start = filters[shift & 31], at(line, shift >> 5)
        for x in range(0, width, lane_count(lanes)):
            near = load(lanes, start, x + 1) * taps[1] + load(lanes, start, x + 2) * taps[2]
            far = load(lanes, start, x) * taps[0] + load(lanes, start, x + 3) * taps[3]
            store(clip_samples(nearest(near + far)), out, y, x)


@kernel
def _slanted(
    border: Floats1, side: int, slope: int, width: int, height: int, line: Floats1, out: Floats2
) -> None:
    """Carry the border's `side` (1 the top, -1 the left) down the rows."""
    for index in range((width + height if slope > 0 else width) + BORDER_SPARE):
        line[index] = border[side * index]
    line[-1] = line[0]
    reach = 0 if slope == 0 else 8192 // abs(slope)  # 1/256 sample along the other side
    if slope < 0:
        for index in range(1, 2 - ((height * slope) >> 5)):
            line[-index] = border[-side * min((index * reach + 128) >> 8, height)]
    is_smooth = width * height * slope * slope >= SMOOTHED_FROM or (width * height == 1024 and slope != 0)
    if width % 8:
        _carry_down(FLOATX4, line, FILTERS[int(is_smooth)], slope, width, height, out)
    else:
        _carry_down(FLOATX8, line, FILTERS[int(is_smooth)], slope, width, height, out)
    if slope == 0 or slope >= 8:
        _fade_other_side_in(border, -side, reach, width, height, out)


@inline
def _fade_other_side_in(
    border: Floats1, side: int, reach: int, width: int, height: int, out: Floats2
) -> None:
    fades = FADES[bit_length(width)]
    for x in range(width):
        along = ((x + 1) * reach + 128) >> 8
        share = int(fades[x] * 64)
        if share == 0 or along > width:
            break
        for y in range(height):
            pull = border[side * (1 + y + along)] - (out[y, x] if reach else border[0])
            out[y, x] = min(max(int(out[y, x]) + ((int(pull) * share + 32) >> 6), 0), 1023)


@kernel
def predict_intra(
    border: Floats1, mode: int, width: int, height: int, line: Floats1, spare: Floats2, out: Floats2
) -> None:
    """`line` is scratch as long as a border, and `spare` as large as the block turned on its side."""
    if mode < FIRST_ANGLE:
        if mode == PLANAR:
            _planar(border, width, height, out)
        else:
            fill_block(border_mean(border, width, height), width, height, out)
        _fade_border_in(border, width, height, out)
    elif mode >= DIAGONAL:
        _slanted(border, 1, SLOPES[mode - DIAGONAL], width, height, line, out)
    else:
        _slanted(border, -1, SLOPES[DIAGONAL - mode], height, width, line, spare)
        for y in range(height):
            for x in range(0, width, 4):
                out[y, x], out[y, x + 1] = spare[x, y], spare[x + 1, y]
                out[y, x + 2], out[y, x + 3] = spare[x + 2, y], spare[x + 3, y]


@kernel
def vote_directions(samples: Floats2, width: int, height: int, votes: Ints1) -> None:
    """Each sample adds its gradient's strength to the mode that runs along its edge. Reads one beyond."""
    for y in range(height):
        for x in range(width):
            rising = samples[y - 1, x + 1] - samples[y + 1, x - 1]
            falling = samples[y + 1, x + 1] - samples[y - 1, x - 1]
            across = int(falling + rising + 2 * (samples[y, x + 1] - samples[y, x - 1]))
            down = int(falling - rising + 2 * (samples[y + 1, x] - samples[y - 1, x]))
            if abs(across) > abs(down):
                votes[DIAGONAL + NEAREST_SLOPE[32 + 32 * down // across]] += abs(across) + abs(down)
            elif down:
                votes[DIAGONAL - NEAREST_SLOPE[32 + 32 * across // down]] += abs(across) + abs(down)
