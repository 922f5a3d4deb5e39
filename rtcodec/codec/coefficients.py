"""How a transform block's levels are told.

They go by diagonals from the lowest frequency up. Each level that is not zero says whether it is the last.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtcodec.codec import entropy
from rtcodec.codec.entropy import NO_FEATURES, code_bits, code_flag, code_unary, half_octaves
from rtcodec.codec.frame import Frame
from rtcodec.codec.mask import BORDER_HINT, COMPANION_HINT, HINTS, PREDICTION_HINT
from rtcodec.codec.quantiser import LARGEST_LEVEL, NEXT_STATES, dequantise
from rtcodec.kernels.toolchain import at, inline, kernel, table
from rtcodec.kernels.toolchain.bits import bit_length, push_nibbles
from rtcodec.kernels.toolchain.vectors import INT32X4, store, zeros

LAST_HEAD = 0  # and the next one, after a magnitude over one
MAGNITUDE_HEAD = 2
LARGEST_UNARY = 14
LONGEST_ESCAPE = 15
TRAIL_FEATURES = 5


def _scans() -> np.ndarray:
    """From index size * size on, the (x, y) of each position in a block of that size."""
    scans = np.zeros((2 * 32 * 32, 2), np.int16)
    for size in (4, 8, 16, 32):
        places = sorted(((x, y) for x in range(size) for y in range(size)), key=lambda xy: (sum(xy), xy[0]))
        scans[size * size : 2 * size * size] = places
    return scans


SCANS = table(_scans())


class Trail(NamedTuple):
    """What the levels so far say about the next. A diagonal holds two bits for each x: its magnitude, up to 3."""

    state: int  # the quantiser's
    diagonal: int
    one_back: int
    two_back: int
    count: int  # levels that are not zero
    run: int  # zeros since the last of them


@inline
def next_diagonal(trail: Trail) -> Trail:
    return Trail(trail.state, 0, trail.diagonal, trail.one_back, trail.count, trail.run)


@inline
def follow(trail: Trail, x: int, magnitude: int) -> Trail:
    state, diagonal = NEXT_STATES[trail.state, magnitude & 1], trail.diagonal | min(magnitude, 3) << 2 * x
    run = 0 if magnitude else trail.run + 1
    return Trail(state, diagonal, trail.one_back, trail.two_back, trail.count + (magnitude > 0), run)


@inline
def push_trail(context: int, trail: Trail, x: int) -> int:
    beside = (trail.one_back << 2) >> 2 * x & 15  # the neighbours to the left and above
    beyond = (trail.two_back << 4) >> 2 * x
    further = (beyond & 3) + (beyond >> 2 & 3) + (beyond >> 4 & 3) + ((trail.diagonal << 2) >> 2 * x & 3)
    recent = trail.state + 4 * (trail.one_back != 0) + 8 * (trail.two_back != 0)
    return push_nibbles(context, beside, further, recent, half_octaves(trail.count), half_octaves(trail.run))


@inline
def _hint(frame: Frame, hint: int, x: int, y: int) -> int:
    """From -7 to 7: the hint's sign, and its magnitude in octaves from an eighth of a step."""
    value = int(frame.scratch.hints[HINTS + hint, y, x])
    octaves = min(bit_length(abs(value) * frame.leaf.scale >> 16), 7)
    return octaves if value > 0 else -octaves


@inline
def position_contexts(frame: Frame, x: int, y: int) -> tuple[int, int]:
    """The context of the magnitude, less the trail's part, and that of the sign."""
    leaf = frame.leaf
    predicted, border = _hint(frame, PREDICTION_HINT, x, y), _hint(frame, BORDER_HINT, x, y)
    companion = _hint(frame, COMPANION_HINT, x, y)
    shape = bit_length(leaf.size) - 3 + 4 * leaf.plane
    setting = leaf.form + 8 * leaf.is_intra
    shared = push_nibbles(NO_FEATURES, shape, setting, leaf.qp >> 2, half_octaves(x), half_octaves(y))
    survey = leaf.context & 255  # the mask's two features
    hints = abs(predicted) + 8 * frame.tools.mask, abs(border), abs(companion)
    magnitude = push_nibbles(shared << 8 | survey, hints[0], hints[1], hints[2])
    return magnitude, push_nibbles(shared, predicted + 8, border + 8, companion + 8)


@inline
def escape_bits(magnitude: int) -> int:
    return 2 * bit_length(magnitude - LARGEST_UNARY + 1) - 1


@kernel
def _code_escape(frame: Frame, magnitude: int) -> int:
    """Exp-Golomb, for what the unary code does not reach."""
    excess, length = magnitude - LARGEST_UNARY + 1, 0
    while length < LONGEST_ESCAPE and code_bits(frame.coder, entropy.COEFFICIENT, 1, excess >> length > 1):
        length += 1
    excess = (1 << length) + code_bits(frame.coder, entropy.COEFFICIENT, length, excess)
    return min(excess + LARGEST_UNARY - 1, LARGEST_LEVEL)


@kernel
def _last_position(frame: Frame) -> int:
    leaf = frame.leaf
    levels, scan = at(frame.levels[leaf.plane], leaf.y, leaf.x), at(SCANS, leaf.size * leaf.size, 0)
    position = leaf.size * leaf.size - 1
    while position and levels[scan[position, 1], scan[position, 0]] == 0:
        position -= 1
    return position


@kernel
def code_levels(frame: Frame) -> int:
    """Code the open leaf's levels, whose hints are ready. Returns how many positions that took."""
    leaf, coder = frame.leaf, frame.coder
    levels, scan = at(frame.levels[leaf.plane], leaf.y, leaf.x), at(SCANS, leaf.size * leaf.size, 0)
    last, trail, diagonal = _last_position(frame), Trail(0, 0, 0, 0, 0, 0), 0
    for position in range(leaf.size * leaf.size):
        x, y = scan[position, 0], scan[position, 1]
        if x + y > diagonal:
            trail, diagonal = next_diagonal(trail), x + y
        context, sign_context = position_contexts(frame, x, y)
        context, level = push_trail(context, trail, x), levels[y, x]
        magnitude = code_unary(coder, entropy.COEFFICIENT, context, MAGNITUDE_HEAD, LARGEST_UNARY, abs(level))
        if magnitude == LARGEST_UNARY:
            magnitude = _code_escape(frame, abs(level))
        is_negative = magnitude > 0 and code_flag(coder, entropy.SIGN, sign_context, 0, level < 0)
        levels[y, x] = -magnitude if is_negative else magnitude
        if magnitude and code_flag(
            coder, entropy.COEFFICIENT, context, LAST_HEAD + (magnitude > 1), position == last
        ):
            return position + 1
        trail = follow(trail, x, magnitude)
    return leaf.size * leaf.size


@kernel
def dequantise_levels(frame: Frame, positions: int) -> int:
    """Fill the scratch's `coefficients`. Returns the side of the square that they need, a multiple of four."""
    leaf, coefficients = frame.leaf, frame.scratch.coefficients
    levels, scan = at(frame.levels[leaf.plane], leaf.y, leaf.x), at(SCANS, leaf.size * leaf.size, 0)
    used = min((scan[positions - 1, 0] + scan[positions - 1, 1] + 4) & ~3, leaf.size)
    for y in range(used):
        for x in range(0, used, 4):
            store(zeros(INT32X4), coefficients, y, x)
    state = 0
    for position in range(positions):
        x, y = scan[position, 0], scan[position, 1]
        coefficients[y, x] = dequantise(state, levels[y, x], leaf.step)
        state = NEXT_STATES[state, levels[y, x] & 1]
    return used
