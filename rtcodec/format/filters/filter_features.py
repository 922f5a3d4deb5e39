"""What the learned filter sees, and how its answer goes back into the picture.

It works at the chroma planes' resolution, so each of its pixels holds six samples: four of luma, and two
of chroma. Samples are scaled by the quantiser, so that one network serves all rates.
"""

from __future__ import annotations

import numpy as np

from rtcodec.format.frame import (
    AVERAGE,
    BACKGROUND,
    BLUE,
    EDGE,
    INTRA,
    LUMA,
    PLANES,
    RED,
    REGION,
    Area,
    Frame,
)
from rtcodec.format.limits import LARGEST_QP
from rtcodec.format.predict.motion import PIXEL, PREVIOUS, is_warped, vector_at
from rtcodec.format.tiles import NOT_CODED, form_of, height_of, tile_at, width_of
from rtcodec.kernels.blocks import BRIGHTEST, blur, copy_block, extend_edges, halve, sum_magnitudes
from rtcodec.kernels.convolution import LARGEST_ACTIVATION
from rtcodec.kernels.exact import UNIT, exponential, rounded
from rtcodec.kernels.toolchain import Floats3, Ints2, Shorts1, Shorts2, at, inline, kernel, table
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.kernels.toolchain.vectors import (
    FLOATX1,
    FLOATX2,
    FLOATX4,
    FLOATX8,
    INT32X8,
    Vector,
    convert,
    greater,
    join,
    lesser,
    load,
    store,
    zeros,
)

SAMPLES = 6
# First channels. The first weight set starts at DETAIL.
LOST_DETAIL, DETAIL, RESIDUAL, CHANGE = range(0, 4 * SAMPLES, SAMPLES)
FACTS = CHANGE + 4
INPUTS = FACTS + 10
# The answers are a change for each sample, and then gates. Each adds a share of one of the inputs above.
LUMA_GATES, CHROMA_GATES = SAMPLES, SAMPLES + 4  # first channels; CHANGE has no chroma
OUTPUTS = 16  # one vector
ONE_BITS = 9
ONE = 1 << ONE_BITS  # as an activation
LARGEST_INPUT = 8 * ONE
GAIN_BITS = 4
GAINS = table(
    np.array([rounded(180 * exponential(30 - qp, 15), UNIT) for qp in range(LARGEST_QP + 1)], np.int32)
)
CHROMA_GAIN = 2  # chroma has less contrast and less error
SAMPLE_GAINS = table(np.array([1, 1, 1, 1, CHROMA_GAIN, CHROMA_GAIN, 0, 0], np.int32))
IS_LUMA = table(np.array([1, 1, 1, 1, 0, 0, 0, 0], np.float32))
OUTPUT_GAIN = 4
MISMATCH = ONE // 8  # where the lost detail is this strong on average, half of it is believed
LOST_DETAIL_GAIN = 8
MISMATCHES, SPARE = PLANES, PLANES + 1  # planes of the means, after the picture's
FULL_STRENGTH = 2


@inline
def _place(x: int, y: int, sample: int) -> tuple[int, int, int]:
    """The plane, row and column of one of a pixel's samples."""
    return (LUMA, 2 * y + (sample >> 1), 2 * x + (sample & 1)) if sample < 4 else (sample - 3, y, x)


@inline
def _pixel_of(planes: Floats3, x: int, y: int) -> Vector:
    """Its six samples, and two zeros."""
    luma, nothing = at(planes[LUMA], 2 * y, 2 * x), zeros(FLOATX2)
    chroma = join(load(FLOATX1, planes, BLUE, y, x), load(FLOATX1, planes, RED, y, x))
    return join(join(load(FLOATX2, luma, 0, 0), load(FLOATX2, luma, 1, 0)), join(chroma, nothing))


@inline
def _scaled(differences: Vector, gains: Vector) -> Vector:
    return lesser(greater(convert(INT32X8, differences) * gains >> GAIN_BITS, -LARGEST_INPUT), LARGEST_INPUT)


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
def _measure_means(frame: Frame, means: Floats3) -> None:
    width, height, spare = frame.width >> 1, frame.height >> 1, means[SPARE]
    for plane in range(PLANES + frame.has_lost_detail):
        if plane == LUMA:
            halve(frame.picture[LUMA], width, height, spare)
        elif plane == MISMATCHES:
            sum_magnitudes(frame.lost_detail[LUMA], width, height, spare)
        else:
            copy_block(frame.picture[plane], width, height, spare)
        extend_edges(spare, width, height, 4)
        blur(spare, width, height, means[plane])


@inline
def _believed(frame: Frame, means: Floats3, x: int, y: int, gains: Vector) -> Vector:
    """The lost detail, faded out where there is so much that the two pictures must show different things."""
    if not frame.has_lost_detail:
        return zeros(INT32X8)
    mismatch = int(means[MISMATCHES, y, x]) * GAINS[frame.qp] >> (GAIN_BITS + 2)
    belief = ONE * LOST_DETAIL_GAIN * MISMATCH**2 // (MISMATCH**2 + mismatch * mismatch)
    lost = _scaled(_pixel_of(frame.lost_detail, x, y), gains) * belief >> ONE_BITS
    return lesser(greater(lost, -LARGEST_INPUT), LARGEST_INPUT)


@kernel
def gather_features(frame: Frame, tiles: Ints2, count: int, means: Floats3, out: Shorts2) -> None:
    """For tiles of 2×2 pixels. `means` is scratch with margins."""
    _measure_means(frame, means)
    gains, is_luma = load(INT32X8, SAMPLE_GAINS, 0) * GAINS[frame.qp], load(FLOATX8, IS_LUMA, 0)
    for index in range(4 * count):
        y, x = tiles[index >> 2, 0] + (index >> 1 & 1), tiles[index >> 2, 1] + (index & 1)
        pixel, samples = at(out[y], x * INPUTS), _pixel_of(frame.picture, x, y)
        chroma = join(load(FLOATX1, means, BLUE, y, x), load(FLOATX1, means, RED, y, x))
        mean = is_luma * means[LUMA, y, x] + join(zeros(FLOATX4), join(chroma, zeros(FLOATX2)))
        # Each store runs over into the channels that the next one fills.
        store(_believed(frame, means, x, y, gains), pixel, LOST_DETAIL)
        store(_scaled(samples - mean, gains), pixel, DETAIL)
        store(_scaled(samples - _pixel_of(frame.prediction, x, y), gains), pixel, RESIDUAL)
        change = samples - _pixel_of(frame.references[PREVIOUS], x, y)
        store(_scaled(change * (1 - frame.is_key_frame), gains) >> 1, pixel, CHANGE)
        _describe_coding(frame, x, y, at(pixel, FACTS))
        pixel[INPUTS - 1] = 2 * int(means[LUMA, y, x]) - BRIGHTEST


@kernel
def open_gates(features: Shorts2, tiles: Ints2, count: int, answers: Shorts2) -> None:
    """Add to each sample's change the inputs that its gates let through."""
    is_luma = load(INT32X8, IS_LUMA, 0)
    for index in range(4 * count):
        y, x = tiles[index >> 2, 0] + (index >> 1 & 1), tiles[index >> 2, 1] + (index & 1)
        pixel, answer, passed = at(features[y], x * INPUTS), at(answers[y], x * OUTPUTS), zeros(INT32X8)
        for group in range(CHROMA_GATES - LUMA_GATES):
            chroma_gate = answer[CHROMA_GATES + group] * (group * SAMPLES != CHANGE)
            gates = is_luma * (answer[LUMA_GATES + group] - chroma_gate) + chroma_gate
            passed += load(INT32X8, pixel, group * SAMPLES) * gates
        changes = load(INT32X8, answer, 0) + ((passed + ONE // 2) >> ONE_BITS)
        store(lesser(greater(changes, -LARGEST_ACTIVATION), LARGEST_ACTIVATION), answer, 0)


@kernel
def correct(frame: Frame, answers: Shorts2, area: Area, strength: int, out: Floats3) -> None:
    """An area with the filter's answers added. Background is left out, so that it cannot drift."""
    scale = (strength << (16 + GAIN_BITS)) // (FULL_STRENGTH * OUTPUT_GAIN * GAINS[frame.qp])
    for y in range(area.y >> 1, min(area.y + area.size, frame.height) >> 1):
        for x in range(area.x >> 1, min(area.x + area.size, frame.width) >> 1):
            if frame.cells[y >> 1, x >> 1].kind == BACKGROUND:
                continue
            for sample in range(SAMPLES):
                plane, row, column = _place(x, y, sample)
                change = answers[y, x * OUTPUTS + sample] * (scale if plane < BLUE else scale // CHROMA_GAIN)
                value = int(frame.picture[plane, row, column]) + ((change + (1 << 15)) >> 16)
                out[plane, row, column] = min(max(value, 0), BRIGHTEST)
