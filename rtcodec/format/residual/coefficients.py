"""How a transform block's levels are told.

They go by diagonals from the lowest frequency up. Each level that is not zero says whether it is the last.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.syntax import (
    NO_FEATURES,
    code_bits,
    code_flag,
    code_unary,
    half_octaves,
    in_setting,
)
from rtcodec.format.frame import Frame
from rtcodec.format.residual.mask import BORDER_HINT, COMPANION_HINT, HINTS, PREDICTION_HINT
from rtcodec.format.residual.quantiser import LARGEST_LEVEL, NEXT_STATES, dequantise
from rtcodec.kernels.toolchain import at, inline, kernel, table
from rtcodec.kernels.toolchain.bits import bit_length, push_nibbles
from rtcodec.kernels.toolchain.vectors import INT32X4, store, zeros
from rtcodec.kernels.transform import LARGEST_TRANSFORM, SHAPES

LAST_HEAD = 0  # and the next one, after a magnitude over one
MAGNITUDE_HEAD = 2
LARGEST_UNARY = 14
LONGEST_ESCAPE = 15
TRAIL_FEATURES, PLACE_FEATURES, SIGN_FEATURES = 7, 7, 5


def _scans() -> np.ndarray:
    """For each shape, the (x, y) of each position."""
    scans = np.zeros((len(SHAPES), LARGEST_TRANSFORM**2, 2), np.uint8)
    for scan, (width, height) in zip(scans, SHAPES, strict=True):
        x, y = np.indices((width, height)).reshape(2, -1)
        scan[: width * height] = np.stack([x, y], 1)[np.argsort(x + y, kind="stable")]
    return scans


SCANS = table(_scans())


class Trail(NamedTuple):
    """What the levels so far say about the next. A diagonal holds each magnitude, up to 3, in two bits."""

    state: int  # the quantiser's
    diagonal: int
    one_back: int
    two_back: int
    coded: int  # levels that are not zero
    run: int  # zeros since the last of them
    lines: int  # a bit for each column that has one, and from bit 32 on for each row
    recent: int  # a running mean of the magnitudes, in 1/128


@inline
def start_trail() -> Trail:
    return Trail(0, 0, 0, 0, 0, 0, 0, 0)


@inline
def next_diagonal(trail: Trail) -> Trail:
    return Trail(
        trail.state, 0, trail.diagonal, trail.one_back, trail.coded, trail.run, trail.lines, trail.recent
    )


@inline
def follow(trail: Trail, x: int, y: int, magnitude: int) -> Trail:
    state, diagonal = NEXT_STATES[trail.state, magnitude & 1], trail.diagonal | min(magnitude, 3) << 2 * x
    count, run = trail.coded + (magnitude > 0), 0 if magnitude else trail.run + 1
    lines = trail.lines | (1 << x | 1 << 32 + y) * (magnitude > 0)
    recent = trail.recent - ((trail.recent + 7) >> 3) + 16 * magnitude
    return Trail(state, diagonal, trail.one_back, trail.two_back, count, run, lines, recent)


@inline
def trail_features(trail: Trail, x: int, y: int) -> tuple[int, ...]:
    beside = (trail.one_back << 2) >> 2 * x & 15  # the neighbours to the left and above
    beyond = (trail.two_back << 4) >> 2 * x
    further = (beyond & 3) + (beyond >> 2 & 3) + (beyond >> 4 & 3) + ((trail.diagonal << 2) >> 2 * x & 3)
    state = trail.state + 4 * (trail.one_back != 0) + 8 * (trail.two_back != 0)
    lines = (trail.lines << 1) >> x & 3 | (trail.lines >> 31 + y & 3) << 2
    count, run, recent = half_octaves(trail.coded), half_octaves(trail.run), half_octaves(trail.recent >> 2)
    return min(run, 15), min(count, 15), state, further, beside, lines, min(recent, 15)


@inline
def _hint(frame: Frame, hint: int, x: int, y: int) -> int:
    """From -7 to 7: the hint's sign, and its magnitude in octaves from an eighth of a step."""
    value = int(frame.scratch.hints[HINTS + hint, y, x])
    octaves = min(bit_length(abs(value) * frame.leaf.scale >> 16), 7)
    return octaves if value > 0 else -octaves


@inline
def _nearby(frame: Frame, hint: int, x: int, y: int) -> int:
    """The hint's magnitude at the four frequencies around this one, in half octaves."""
    spectrum, leaf = frame.scratch.hints[HINTS + hint], frame.leaf
    further = abs(spectrum[y, min(x + 1, leaf.width - 1)]) + abs(spectrum[min(y + 1, leaf.height - 1), x])
    nearer = abs(spectrum[y, x - 1 if x + y > 1 and x else x + 1]) + abs(
        spectrum[y - 1 if x + y > 1 and y else y + 1, x]
    )
    return half_octaves(int(further + nearer) * leaf.scale >> 18)


@inline
def level_setting(frame: Frame) -> int:
    return push_nibbles(
        frame.leaf.context, frame.leaf.form + 8 * frame.leaf.is_intra, mode_class(frame.leaf.mode)
    )


@inline
def mode_class(mode: int) -> int:
    return (mode + 6) >> 2 if mode > 1 else mode


@inline
def position_contexts(frame: Frame, x: int, y: int) -> tuple[int, int]:
    """The context of the magnitude, less the trail's part, and that of the sign."""
    predicted, border = _hint(frame, PREDICTION_HINT, x, y), _hint(frame, BORDER_HINT, x, y)
    companion = _hint(frame, COMPANION_HINT, x, y)
    place = push_nibbles(NO_FEATURES, half_octaves(x), half_octaves(y))
    nearby = push_nibbles(
        NO_FEATURES, _nearby(frame, PREDICTION_HINT, x, y), _nearby(frame, COMPANION_HINT, x, y)
    )
    magnitude = push_nibbles(
        nearby,
        half_octaves(x),
        half_octaves(y),
        abs(predicted) + 8 * frame.tools.mask,
        abs(border),
        abs(companion),
    )
    return magnitude, push_nibbles(place, predicted + 8, border + 8, companion + 8)


@inline
def escape_bits(magnitude: int) -> int:
    return 2 * bit_length(magnitude - LARGEST_UNARY + 1) - 1


@kernel
def _code_escape(frame: Frame, magnitude: int) -> int:
    """Exp-Golomb, for what the unary code does not reach."""
    excess, length = magnitude - LARGEST_UNARY + 1, 0
    while length < LONGEST_ESCAPE and code_bits(frame.coder, syntax.COEFFICIENT, 1, excess >> length > 1):
        length += 1
    excess = (1 << length) + code_bits(frame.coder, syntax.COEFFICIENT, length, excess)
    return min(excess + LARGEST_UNARY - 1, LARGEST_LEVEL)


@kernel
def _last_position(frame: Frame) -> int:
    leaf = frame.leaf
    levels, scan = at(frame.levels[leaf.plane], leaf.y, leaf.x), SCANS[leaf.shape]
    position = leaf.width * leaf.height - 1
    while position and levels[scan[position, 1], scan[position, 0]] == 0:
        position -= 1
    return position


@kernel
def code_levels(frame: Frame) -> int:
    """Code the open leaf's levels, whose hints are ready. Returns how many positions that took."""
    leaf, coder = frame.leaf, frame.coder
    levels, scan = at(frame.levels[leaf.plane], leaf.y, leaf.x), SCANS[leaf.shape]
    last, trail, diagonal = _last_position(frame), start_trail(), 0
    topic, sign_topic = (
        in_setting(syntax.COEFFICIENT, level_setting(frame)),
        in_setting(syntax.SIGN, level_setting(frame)),
    )
    for position in range(leaf.width * leaf.height):
        x, y = scan[position, 0], scan[position, 1]
        if x + y > diagonal:
            trail, diagonal = next_diagonal(trail), x + y
        context, sign_context = position_contexts(frame, x, y)
        features, level = trail_features(trail, x, y), levels[y, x]
        for feature in range(TRAIL_FEATURES):
            context = context << 4 | features[TRAIL_FEATURES - 1 - feature]
        magnitude = code_unary(coder, topic, context, MAGNITUDE_HEAD, LARGEST_UNARY, abs(level))
        if magnitude == LARGEST_UNARY:
            magnitude = _code_escape(frame, abs(level))
        is_negative = magnitude > 0 and code_flag(coder, sign_topic, sign_context, 0, level < 0)
        levels[y, x] = -magnitude if is_negative else magnitude
        if magnitude and code_flag(coder, topic, context, LAST_HEAD + (magnitude > 1), position == last):
            return position + 1
        trail = follow(trail, x, y, magnitude)
    return leaf.width * leaf.height


@kernel
def dequantise_levels(frame: Frame, positions: int) -> int:
    """Fill the scratch's `coefficients`. Returns how many rows and columns they need, a multiple of four."""
    leaf, coefficients = frame.leaf, frame.scratch.coefficients
    levels, scan = at(frame.levels[leaf.plane], leaf.y, leaf.x), SCANS[leaf.shape]
    used = (scan[positions - 1, 0] + scan[positions - 1, 1] + 4) & ~3
    for y in range(min(used, leaf.height)):
        for x in range(0, min(used, leaf.width), 4):
            store(zeros(INT32X4), coefficients, y, x)
    state = 0
    for position in range(positions):
        x, y = scan[position, 0], scan[position, 1]
        coefficients[y, x] = dequantise(state, levels[y, x], leaf.step)
        state = NEXT_STATES[state, levels[y, x] & 1]
    return used
