"""The hot kernels as plain loops. The tests run them as Python, and the benchmark compiles them with Numba.

Each takes its kernel's arguments, except `convolve`, which has the plain layout of its arrays.
"""

from __future__ import annotations

import numpy as np
from numpy import ndarray as Array

from rtcodec.kernels import interpolation, transform
from rtcodec.kernels.convolution import CHANNEL_GROUP, LARGEST_ACTIVATION, WEIGHT_BITS
from rtcodec.kernels.interpolation import PHASES, TAPS, TAPS_BEFORE
from rtcodec.kernels.transform import BASIS_BITS, COEFFICIENT_BITS, Transform

FILTERS = np.array(interpolation.FILTERS)
BASES = np.array(transform.WHOLE_BASES)


def absolute_error(first: Array, second: Array, width: int, height: int) -> int:
    total = 0
    for y in range(height):
        for x in range(width):
            total += int(abs(first[y, x] - second[y, x]))
    return total


def squared_error(first: Array, second: Array, weights: Array, cell: int, width: int, height: int) -> float:
    total = 0.0
    for y in range(height):
        for column in range((width + cell - 1) // cell):
            for x in range(column * cell, min((column + 1) * cell, width)):
                total += weights[y // cell, column] * (first[y, x] - second[y, x]) ** 2
    return total


def hadamard_cost(
    target: Array, gains: Array, block: Array, weights: Array, width: int, height: int, knee: float
) -> float:
    total, cell = 0.0, np.empty(64)
    for top in range(0, height, 8):
        for left in range(0, width, 8):
            for index in range(64):
                y, x = top + index // 8, left + index % 8
                cell[index] = target[y, x] - gains[y, x] * block[y, x]
            for bit in (1, 2, 4, 8, 16, 32):
                for index in range(64):
                    if not index & bit:
                        one, other = cell[index], cell[index + bit]
                        cell[index], cell[index + bit] = one + other, one - other
            for index in range(64):
                magnitude = abs(cell[index]) / 8
                total += weights[top // 8, left // 8] * magnitude * min(magnitude, knee)
    return total


def interpolate(plane: Array, x: int, y: int, width: int, height: int, scratch: Array, out: Array) -> None:
    left, top = x // PHASES - TAPS_BEFORE, y // PHASES - TAPS_BEFORE
    for row in range(height + TAPS - 1):
        for column in range(width):
            total = 0.0
            for tap in range(TAPS):
                total += FILTERS[x % PHASES, tap] * plane[top + row, left + column + tap]
            scratch[row, column] = np.rint(total)
    for row in range(height):
        for column in range(width):
            total = 0.0
            for tap in range(TAPS):
                total += FILTERS[y % PHASES, tap] * scratch[row + tap, column]
            out[row, column] = np.rint(total)


def forward_transform(block: Array, transform: Transform, scratch: Array, out: Array) -> None:
    width, height, across, down = transform
    for v in range(height):
        for x in range(width):
            total = 0.0
            for y in range(height):
                total += BASES[down, height + v, y] * block[y, x]
            scratch[v, x] = total / (1 << BASIS_BITS)
    for v in range(height):
        for u in range(width):
            total = 0.0
            for x in range(width):
                total += BASES[across, width + u, x] * scratch[v, x]
            out[v, u] = total / (1 << BASIS_BITS)


def inverse_transform(
    coefficients: Array, transform: Transform, used: int, scratch: Array, out: Array
) -> None:
    (width, height, across, down), shift = transform, BASIS_BITS + COEFFICIENT_BITS
    for v in range(min(used, height)):
        for x in range(width):
            total = np.int64(1 << BASIS_BITS >> 1)
            for u in range(min(used, width)):
                total += BASES[across, width + u, x] * coefficients[v, u]
            scratch[v, x] = np.int32(total) >> BASIS_BITS
    for y in range(height):
        for x in range(width):
            total = np.int64(1 << shift >> 1)
            for v in range(min(used, height)):
                total += BASES[down, height + v, y] * scratch[v, x]
            out[y, x] = np.int32(total) >> shift


def average(first: Array, second: Array, width: int, height: int, out: Array) -> None:
    for y in range(height):
        for x in range(width):
            out[y, x] = np.rint((first[y, x] + second[y, x]) / 2)


def blend(first: Array, second: Array, shares: Array, width: int, height: int, out: Array) -> None:
    for y in range(height):
        for x in range(width):
            out[y, x] = second[y, x] + np.rint((first[y, x] - second[y, x]) * shares[y, x] / 64)


def convolve(weights: Array, biases: Array, floor: int, source: Array, out: Array) -> None:
    """Weights are by output, row, column and input, and maps by row, column and channel."""
    height, width, outputs = out.shape
    for y in range(height):
        for x in range(width):
            for output in range(outputs):
                total = biases[output]
                for row in range(3):
                    for column in range(3):
                        taps, pixel = weights[output, row, column], source[y + row, x + column]
                        for channel in range(len(pixel)):
                            total += taps[channel] * pixel[channel]
                out[y, x, output] = min(max(total >> WEIGHT_BITS, floor), LARGEST_ACTIVATION)


def interleaved(weights: Array) -> Array:
    """Plain weights, in the order that a `Convolution` holds them."""
    outputs, _, _, inputs = weights.shape
    groups = outputs // CHANNEL_GROUP
    paired = weights.reshape(groups, CHANNEL_GROUP, 3, 3 * inputs // 2, 2)
    return np.ascontiguousarray(paired.transpose(0, 2, 3, 1, 4)).reshape(groups, 3, -1)
