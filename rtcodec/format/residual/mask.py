"""Mask-based residual coding: the decoder predicts where the residual lies, and what it looks like.

The mask is high along the prediction's edges, which are the previous picture's edges moved, and the seams
between hypotheses; and where motion changed the picture, which includes what it uncovered. It serves in
three ways: as a window on the inverse transform, so that samples outside it are free; as context for which
blocks are coded; and, through the spectra of the same signals, as context for each level and sign.
"""

from __future__ import annotations

import math

from rtcodec.format.entropy.contexts import strength
from rtcodec.format.frame import BLUE, LUMA, RED, Frame
from rtcodec.format.predict.motion import PREVIOUS
from rtcodec.kernels.blocks import FULL_SHARE, blur, copy_block, extend_edges, fill_block, halve, subtract
from rtcodec.kernels.distortion import absolute_error
from rtcodec.kernels.toolchain import Floats2, at, kernel
from rtcodec.kernels.toolchain.vectors import (
    FLOATX4,
    INT32X4,
    convert,
    lesser,
    load,
    nearest,
    store,
    total,
    zeros,
)
from rtcodec.kernels.transform import Transform, rounded_transform

# The signals whose spectra hint at the residual's.
HINTS = 3
PREDICTION_HINT, BORDER_HINT, COMPANION_HINT = range(HINTS)
LARGEST_ACTIVITY = 255


@kernel
def edge_strength(block: Floats2, width: int, height: int, step: int) -> int:
    """A feature for the steps between neighbouring samples. It reads nothing outside the block."""
    down = absolute_error(block, at(block, 1, 0), width, height - 2)
    across = absolute_error(block, at(block, 0, 1), width - 4, height) if width > 4 else down
    return strength(down + across, 2 * width * height, step)


@kernel
def _border_mismatch(frame: Frame, predicted: Floats2, out: Floats2) -> None:
    """How far the prediction is from continuing the samples above and to the left."""
    leaf = frame.leaf
    known = at(frame.picture[leaf.plane], leaf.y, leaf.x)
    fill_block(0, leaf.width, leaf.height, out)
    for x in range(leaf.width if leaf.y else 0):
        step = 3 * (known[-1, x] - predicted[0, x]) - known[-2, x] + predicted[1, x]
        out[0, x] = min(max(int(step) >> 1, -511), 511)
    for y in range(leaf.height if leaf.x else 0):
        step = 3 * (known[y, -1] - predicted[y, 0]) - known[y, -2] + predicted[y, 1]
        out[y, 0] += min(max(int(step) >> 1, -511), 511)


@kernel
def _companion(frame: Frame, predicted: Floats2, out: Floats2) -> None:
    """For luma, what motion changed. For blue, the luma residual. For red, the blue one."""
    leaf = frame.leaf
    plane, x, y, width, height = leaf.plane, leaf.x, leaf.y, leaf.width, leaf.height
    if plane == LUMA:
        subtract(predicted, at(frame.references[PREVIOUS, LUMA], y, x), width, height, out)
    elif plane == RED:
        subtract(at(frame.picture[BLUE], y, x), at(frame.prediction[BLUE], y, x), width, height, out)
    else:
        luma = frame.scratch.blocks[0]
        subtract(
            at(frame.picture[LUMA], 2 * y, 2 * x),
            at(frame.prediction[LUMA], 2 * y, 2 * x),
            2 * width,
            2 * height,
            luma,
        )
        halve(luma, width, height, out)


@kernel
def draw_hints(frame: Frame) -> None:
    """The open leaf's hints, as samples."""
    leaf, hints = frame.leaf, frame.scratch.hints
    predicted = at(frame.prediction[leaf.plane], leaf.y, leaf.x)
    _border_mismatch(frame, predicted, hints[BORDER_HINT])
    if frame.tools.mask:
        copy_block(predicted, leaf.width, leaf.height, hints[PREDICTION_HINT])
        _companion(frame, predicted, hints[COMPANION_HINT])


@kernel
def transform_hints(frame: Frame, transform: Transform) -> None:
    hints = frame.scratch.hints
    for hint in range(HINTS):
        if frame.tools.mask or hint == BORDER_HINT:
            rounded_transform(hints[hint], transform, frame.scratch.halfway, hints[HINTS + hint])
        else:
            fill_block(0, transform.width, transform.height, hints[HINTS + hint])


@kernel
def draw_activity(frame: Frame, plane: int, x: int, y: int, width: int, height: int, out: Floats2) -> None:
    """The mask, from 0 to LARGEST_ACTIVITY."""
    padded, raw = at(frame.scratch.blocks[0], 4, 4), at(frame.scratch.blocks[1], 4, 4)
    before = at(frame.references[PREVIOUS, plane], y, x)
    change_weight = 0 if frame.is_key_frame else 1
    copy_block(at(frame.prediction[plane], y, x), width, height, padded)
    extend_edges(padded, width, height, 4)
    for row in range(height):
        for column in range(0, width, 4):
            across = load(FLOATX4, padded, row, column + 1) - load(FLOATX4, padded, row, column - 1)
            down = load(FLOATX4, padded, row + 1, column) - load(FLOATX4, padded, row - 1, column)
            change = load(FLOATX4, padded, row, column) - load(FLOATX4, before, row, column)
            activity = abs(across) + abs(down) + abs(change) * change_weight
            store(lesser(nearest(activity * 0.25), LARGEST_ACTIVITY), raw, row, column)
    extend_edges(raw, width, height, 4)
    blur(raw, width, height, out)


@kernel
def draw_window(frame: Frame) -> None:
    """The open leaf's mask as shares, scaled so that the windowed transform keeps a gain near one."""
    leaf, window = frame.leaf, frame.scratch.window
    width, height = leaf.width, leaf.height
    draw_activity(frame, leaf.plane, leaf.x, leaf.y, width, height, window)
    running = zeros(FLOATX4)
    for y in range(height):
        for x in range(0, width, 4):
            running += load(FLOATX4, window, y, x)
    mean = int(total(running)) // (width * height) + 1
    energy = zeros(INT32X4)
    for y in range(height):
        for x in range(0, width, 4):
            softened = lesser(load(FLOATX4, window, y, x) + ((mean + 3) >> 2), 2 * mean)
            energy += convert(INT32X4, softened * softened)
            store(softened, window, y, x)
    # A square root is correctly rounded on every IEEE machine.
    gain = (FULL_SHARE << 16) // int(math.sqrt((total(energy) << 16) // (width * height)))
    for y in range(height):
        for x in range(0, width, 4):
            store(nearest(load(FLOATX4, window, y, x) * gain * (1 / 256)), window, y, x)
