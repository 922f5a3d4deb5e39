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
def accumulate(sums: Vector, weights: Vector, row: Shorts1, index: int) -> Vector:
    return sums + dot_pairs(weights, load_pair(INT16X32, row, index))


@inline
def _sums(layer: Convolution, group: int, source: Shorts2) -> tuple[Vector, ...]:
    inputs = layer.inputs
    a = b = c = d = e = f = g = h = load(INT32X16, layer.biases, group * CHANNEL_GROUP)
    for y in range(3):
        row, taps = at(source[y - 1], -inputs), layer.weights[group, y]
        for index in range(0, 3 * inputs, 2):
            weights = load(INT16X32, taps, index * CHANNEL_GROUP)
            a = accumulate(a, weights, row, index)
            b = accumulate(b, weights, row, index + inputs)
            c = accumulate(c, weights, row, index + 2 * inputs)
            d = accumulate(d, weights, row, index + 3 * inputs)
            if PIXELS == 8:
                e = accumulate(e, weights, row, index + 4 * inputs)
                f = accumulate(f, weights, row, index + 5 * inputs)
                g = accumulate(g, weights, row, index + 6 * inputs)
                h = accumulate(h, weights, row, index + 7 * inputs)
    return a, b, c, d, e, f, g, h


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
