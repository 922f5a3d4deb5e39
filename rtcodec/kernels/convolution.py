"""3×3 convolution in 16-bit integers, exact on every CPU.

A row of a feature map holds its pixels one after another, each with all its channels, and a map has a
frame of one pixel around it.

The format relies on this.
"""

from __future__ import annotations

import numpy as np
from numba.core.registry import cpu_target

from rtcodec.kernels.toolchain import Ints1, Shorts1, Shorts2, Shorts3, Struct, at, inline, kernel
from rtcodec.kernels.toolchain.vectors import (
    INT16X32,
    INT32X16,
    Vector,
    dot_pairs,
    greater,
    lesser,
    load,
    load_pair,
    store,
)

CHANNEL_GROUP = 16  # output channels in one vector
# Made at once. Eight keep AVX-512 busy, but overflow the registers of other CPUs.
PIXELS = 8 if "+avx512bw" in cpu_target.target_context.codegen().magic_tuple()[2] else 4
WEIGHT_BITS = 12
LARGEST_ACTIVATION = 32767

Sums = tuple[Vector, ...]  # of a group of outputs, for eight pixels; only the first PIXELS are made


class Convolution(Struct):
    # Indexed by group of outputs and row of the kernel. Along each: column, pair of inputs, output, the pair.
    weights: Shorts3
    biases: Ints1  # with the rounding offset
    inputs: int  # channels, even
    outputs: int  # channels, a multiple of CHANNEL_GROUP
    floor: int  # 0 rectifies


def arranged(weights: np.ndarray) -> np.ndarray:
    """From weights by output, input, row and column, to a `Convolution`'s."""
    outputs, inputs = weights.shape[:2]
    paired = weights.reshape(-1, CHANNEL_GROUP, inputs // 2, 2, 3, 3).transpose(0, 4, 5, 2, 1, 3)
    return np.ascontiguousarray(paired).reshape(outputs // CHANNEL_GROUP, 3, -1)


@inline
def start_sums(start: Vector) -> Sums:
    return start, start, start, start, start, start, start, start


@inline
def _products(weights: Vector, row: Shorts1, index: int) -> Vector:
    return dot_pairs(weights, load_pair(INT16X32, row, index))


@inline
def accumulate(sums: Sums, taps: Shorts1, row: Shorts1, count: int, step: int) -> Sums:
    """Weigh `count` activations for each of PIXELS pixels, which are `step` apart in the row."""
    a, b, c, d, e, f, g, h = sums
    for index in range(0, count, 2):
        weights = load(INT16X32, taps, index * CHANNEL_GROUP)
        a += _products(weights, row, index)
        b += _products(weights, row, index + step)
        c += _products(weights, row, index + 2 * step)
        d += _products(weights, row, index + 3 * step)
        if PIXELS == 8:
            e += _products(weights, row, index + 4 * step)
            f += _products(weights, row, index + 5 * step)
            g += _products(weights, row, index + 6 * step)
            h += _products(weights, row, index + 7 * step)
    return a, b, c, d, e, f, g, h


@inline
def _sums(layer: Convolution, group: int, source: Shorts2) -> Sums:
    inputs, sums = layer.inputs, start_sums(load(INT32X16, layer.biases, group * CHANNEL_GROUP))
    for y in range(3):
        sums = accumulate(sums, layer.weights[group, y], at(source[y - 1], -inputs), 3 * inputs, inputs)
    return sums


@kernel
def convolve(layer: Convolution, source: Shorts2, width: int, height: int, out: Shorts2) -> None:
    """It makes up to eight pixels at once, so a row may run over."""
    outputs, floor = layer.outputs, layer.floor
    for y in range(height):
        for x in range(0, width, PIXELS):
            for group in range(outputs // CHANNEL_GROUP):
                sums = _sums(layer, group, at(source, y, x * layer.inputs))
                for pixel in range(PIXELS):
                    activations = lesser(greater(sums[pixel] >> WEIGHT_BITS, floor), LARGEST_ACTIVATION)
                    store(activations, out, y, (x + pixel) * outputs + group * CHANNEL_GROUP)
