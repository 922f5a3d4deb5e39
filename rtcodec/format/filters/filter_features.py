"""What the learned filter sees, and how its answer goes back into the picture.

It works at the chroma planes' resolution, so each of its pixels holds six samples: four of luma, and two
of chroma. Samples are scaled by the quantiser, so that one network serves all rates.
"""

from __future__ import annotations

import numpy as np

from rtcodec.format.frame import AVERAGE, BACKGROUND, BLUE, EDGE, INTRA, LUMA, REGION, Area, Frame
from rtcodec.format.limits import LARGEST_QP
from rtcodec.format.predict.motion import PIXEL, PREVIOUS, is_warped, vector_at
from rtcodec.format.tiles import NOT_CODED, form_of, height_of, tile_at, width_of
from rtcodec.kernels.blocks import BRIGHTEST, blur, copy_block, extend_edges, halve
from rtcodec.kernels.exact import UNIT, exponential, rounded
from rtcodec.kernels.toolchain import Floats2, Floats3, Shorts1, Shorts2, at, inline, kernel, table
from rtcodec.kernels.toolchain.bits import bit_length

SAMPLES = 6
DETAIL, RESIDUAL, CHANGE, FACTS = 0, SAMPLES, 2 * SAMPLES, 2 * SAMPLES + 4  # first channels
INPUTS = FACTS + 10
OUTPUTS = 16  # one vector; the first SAMPLES are used
ONE = 512  # as an activation
LARGEST_INPUT = 8 * ONE
GAIN_BITS = 4
GAINS = table(
    np.array([rounded(180 * exponential(30 - qp, 15), UNIT) for qp in range(LARGEST_QP + 1)], np.int32)
)
CHROMA_GAIN = 2  # chroma has less contrast and less error
OUTPUT_GAIN = 4
FULL_STRENGTH = 2


@inline
def _place(x: int, y: int, sample: int) -> tuple[int, int, int]:
    """The plane, row and column of one of a pixel's samples."""
    return (LUMA, 2 * y + (sample >> 1), 2 * x + (sample & 1)) if sample < 4 else (sample - 3, y, x)


@inline
def _scaled(difference: float, gain: int) -> int:
    return min(max(int(difference) * gain >> GAIN_BITS, -LARGEST_INPUT), LARGEST_INPUT)


@inline
def _describe_coding(frame: Frame, x: int, y: int, facts: Shorts1) -> None:
    cell, tile = frame.cells[y >> 1, x >> 1], tile_at(frame, LUMA, 2 * x, 2 * y)
    last_x, last_y = (width_of(tile) >> 1) - 1, (height_of(tile) >> 1) - 1
    vector_x, vector_y = vector_at(cell.first, x >> 1, y >> 1)
    is_mixed = cell.kind == AVERAGE or is_warped(cell.first)
    facts[0] = (cell.fineness - frame.qp) * (ONE // 8)
    facts[1] = (frame.qp - 32) * (ONE // 8)
    facts[2] = ONE * (cell.kind == INTRA) - ONE * (EDGE <= cell.kind <= REGION)
    facts[3] = ONE * (form_of(tile) != NOT_CODED)
    facts[4] = ONE * (x & last_x == 0) - ONE * (x & last_x == last_x)
    facts[5] = ONE * (y & last_y == 0) - ONE * (y & last_y == last_y)
    facts[6] = ONE * (cell.kind != INTRA and is_mixed) - ONE * (cell.kind == BACKGROUND)
    facts[7] = (
        0 if cell.kind == INTRA else bit_length((abs(vector_x) + abs(vector_y)) * 8 // PIXEL) * (ONE // 4)
    )
    facts[8] = (bit_length(last_x) + bit_length(last_y) - 6) * (ONE // 4)


@kernel
def gather_features(frame: Frame, means: Floats3, spare: Floats2, out: Shorts2) -> None:
    """`means` and `spare` are scratch planes with margins."""
    width, height, gain = frame.width >> 1, frame.height >> 1, GAINS[frame.qp]
    for plane in range(3):
        if plane == LUMA:
            halve(frame.picture[LUMA], width, height, spare)
        else:
            copy_block(frame.picture[plane], width, height, spare)
        extend_edges(spare, width, height, 4)
        blur(spare, width, height, means[plane])
    picture, prediction, before = frame.picture, frame.prediction, frame.references[PREVIOUS]
    for y in range(height):
        for x in range(width):
            pixel = at(out[y], x * INPUTS)
            for sample in range(SAMPLES):
                plane, row, column = _place(x, y, sample)
                value, scale = picture[plane, row, column], gain * (1 if plane == LUMA else CHROMA_GAIN)
                pixel[DETAIL + sample] = _scaled(value - means[plane, y, x], scale)
                pixel[RESIDUAL + sample] = _scaled(value - prediction[plane, row, column], scale)
                if plane == LUMA:
                    pixel[CHANGE + sample] = (
                        0 if frame.is_key_frame else _scaled(value - before[plane, row, column], scale) >> 1
                    )
            _describe_coding(frame, x, y, at(pixel, FACTS))
            pixel[INPUTS - 1] = 2 * int(means[LUMA, y, x]) - BRIGHTEST


@kernel
def correct(frame: Frame, answers: Shorts2, area: Area, strength: int, out: Floats3) -> None:
    """A superblock with the filter's answers added. Background stays, so that it cannot drift."""
    scale = (strength << (16 + GAIN_BITS)) // (FULL_STRENGTH * OUTPUT_GAIN * GAINS[frame.qp])
    for y in range(area.y >> 1, min(area.y + area.size, frame.height) >> 1):
        for x in range(area.x >> 1, min(area.x + area.size, frame.width) >> 1):
            here = 0 if frame.cells[y >> 1, x >> 1].kind == BACKGROUND else scale
            for sample in range(SAMPLES):
                plane, row, column = _place(x, y, sample)
                change = answers[y, x * OUTPUTS + sample] * (here if plane < BLUE else here // CHROMA_GAIN)
                value = int(frame.picture[plane, row, column]) + ((change + (1 << 15)) >> 16)
                out[plane, row, column] = min(max(value, 0), BRIGHTEST)
