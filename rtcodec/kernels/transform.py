"""Separable integer transforms of rectangles, from 4×4 to 32×32. The format relies on this."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtcodec.kernels.exact import UNIT, cosine, rounded, sine, square_root
from rtcodec.kernels.toolchain import Floats2, Ints2, at, inline, kernel, table
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.kernels.toolchain.vectors import (
    FLOATX4,
    FLOATX8,
    FLOATX16,
    INT32X4,
    INT32X8,
    Vector,
    lane_count,
    load,
    nearest,
    store,
    zeros,
)

COSINE, RISING_SINE, FALLING_SINE = range(3)  # DCT-II, DST-VII, and DST-VII mirrored
SMALLEST_TRANSFORM, LARGEST_TRANSFORM = 4, 32
SIDES = (4, 8, 16, 32)
SHAPES = [(width, height) for height in SIDES for width in SIDES]
BASIS_BITS = 10  # a basis is the orthonormal one times 2**10, rounded
COEFFICIENT_BITS = 2  # fraction bits of the inverse transform's input


class Transform(NamedTuple):
    width: int
    height: int
    across: int  # the kind along a row
    down: int


@inline
def shape_of(width: int, height: int) -> int:
    """Its index in SHAPES."""
    return bit_length(width) - 3 + 4 * (bit_length(height) - 3)


def _scaled(waves: list[int], gain: int) -> np.ndarray:
    return np.array([rounded(wave * gain << BASIS_BITS, UNIT * UNIT) for wave in waves])


def _bases() -> np.ndarray:
    """Indexed by kind, size + frequency, and position."""
    bases = np.zeros((3, 2 * LARGEST_TRANSFORM, LARGEST_TRANSFORM), np.int32)
    for size in SIDES:
        frequency, position = np.indices((size, size))
        period = 2 * size + 1
        cosines = _scaled([cosine(step, 2 * size) for step in range(4 * size)], square_root(2, size))
        sines = _scaled([sine(step, period) for step in range(2 * period)], square_root(4, period))
        rising = sines[(2 * frequency + 1) * (position + 1) % (2 * period)]
        bases[COSINE, size : 2 * size, :size] = cosines[frequency * (2 * position + 1) % (4 * size)]
        bases[COSINE, size, :size] = _scaled([UNIT], square_root(1, size))
        bases[RISING_SINE, size : 2 * size, :size] = rising
        bases[FALLING_SINE, size : 2 * size, :size] = rising[:, ::-1]
    return bases


def _transposed(bases: np.ndarray) -> np.ndarray:
    result = np.zeros_like(bases)
    for size in SIDES:
        result[:, size : 2 * size, :size] = bases[:, size : 2 * size, :size].transpose(0, 2, 1)
    return result


WHOLE_BASES = table(_bases())
WHOLE_TRANSPOSES = table(_transposed(WHOLE_BASES))
BASES = table(WHOLE_BASES.astype(np.float32))
TRANSPOSES = table(WHOLE_TRANSPOSES.astype(np.float32))


@inline
def _four_rows(
    lanes: Vector, left: Floats2 | Ints2, right: Floats2 | Ints2, inner: int, y: int, x: int
) -> tuple[Vector, ...]:
    """Part of a matrix product. Four sums at once keep the multipliers busy."""
    a = b = c = d = zeros(lanes)
    for index in range(inner):
        row = load(lanes, right, index, x)
        a += row * left[y, index]
        b += row * left[y + 1, index]
        c += row * left[y + 2, index]
        d += row * left[y + 3, index]
    return a, b, c, d


@inline
def _multiply_floats(
    lanes: Vector,
    left: Floats2,
    right: Floats2,
    sizes: tuple[int, int, int],
    scale: float,
    is_whole: bool,
    out: Floats2,
) -> None:
    width, height, inner = sizes
    for y in range(0, height, 4):
        for x in range(0, width, lane_count(lanes)):
            sums = _four_rows(lanes, left, right, inner, y, x)
            for row in range(4):
                store(nearest(sums[row] * scale) if is_whole else sums[row] * scale, out, y + row, x)


@kernel
def _multiply(
    left: Floats2,
    right: Floats2,
    transform: Transform,
    inner: int,
    scale: float,
    is_whole: bool,
    out: Floats2,
) -> None:
    sizes = transform.width, transform.height, inner
    if transform.width >= 16:
        _multiply_floats(FLOATX16, left, right, sizes, scale, is_whole, out)
    elif transform.width == 8:
        _multiply_floats(FLOATX8, left, right, sizes, scale, is_whole, out)
    else:
        _multiply_floats(FLOATX4, left, right, sizes, scale, is_whole, out)


@inline
def transform_down(block: Floats2, transform: Transform, is_whole: bool, out: Floats2) -> None:
    """The first half of a forward transform. Its width may be that of several blocks side by side."""
    bases = at(BASES[transform.down], transform.height, 0)
    _multiply(bases, block, transform, transform.height, 0.25 / (1 << BASIS_BITS), is_whole, out)


@inline
def transform_across(halfway: Floats2, transform: Transform, is_whole: bool, out: Floats2) -> None:
    """The second half. Its height may be that of several blocks, one above another."""
    transposes = at(TRANSPOSES[transform.across], transform.width, 0)
    _multiply(halfway, transposes, transform, transform.width, 4 / (1 << BASIS_BITS), is_whole, out)


@inline
def _forward(block: Floats2, transform: Transform, is_whole: bool, scratch: Floats2, out: Floats2) -> None:
    transform_down(block, transform, is_whole, scratch)
    transform_across(scratch, transform, is_whole, out)


@kernel
def forward_transform(block: Floats2, transform: Transform, scratch: Floats2, out: Floats2) -> None:
    """Orthonormal coefficients. For the encoder alone, since its sums are not exact."""
    _forward(block, transform, False, scratch, out)


@kernel
def rounded_transform(block: Floats2, transform: Transform, scratch: Floats2, out: Floats2) -> None:
    """The same, coarsely rounded. Exact for samples within ±1023: no sum then reaches 2**24."""
    _forward(block, transform, True, scratch, out)


@inline
def _inverse(
    lanes: Vector, coefficients: Ints2, transform: Transform, used: int, scratch: Ints2, out: Floats2
) -> None:
    width, height, across, down = transform
    for y in range(0, min(used, height), 4):
        for x in range(0, width, lane_count(lanes)):
            sums = _four_rows(lanes, coefficients, at(WHOLE_BASES[across], width, 0), min(used, width), y, x)
            for row in range(4):
                store((sums[row] + (1 << (BASIS_BITS - 1))) >> BASIS_BITS, scratch, y + row, x)
    shift = BASIS_BITS + COEFFICIENT_BITS
    for y in range(0, height, 4):
        for x in range(0, width, lane_count(lanes)):
            sums = _four_rows(lanes, at(WHOLE_TRANSPOSES[down], height, 0), scratch, min(used, height), y, x)
            for row in range(4):
                store((sums[row] + (1 << (shift - 1))) >> shift, out, y + row, x)


@kernel
def inverse_transform(
    coefficients: Ints2, transform: Transform, used: int, scratch: Ints2, out: Floats2
) -> None:
    """At most `used` rows and columns are read, a multiple of four. Sums wrap at 32 bits."""
    if transform.width == 4:
        _inverse(INT32X4, coefficients, transform, used, scratch, out)
    else:
        _inverse(INT32X8, coefficients, transform, used, scratch, out)
