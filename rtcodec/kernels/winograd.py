"""The same convolution, for chosen tiles of 2×2 pixels, in Winograd's 16 products in place of 36.

All is in whole numbers, so the result is exactly the plain one. Tiles whose activations are too large for
that are convolved plainly.

The format relies on this.
"""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.convolution import (
    CHANNEL_GROUP,
    LARGEST_ACTIVATION,
    PIXELS,
    WEIGHT_BITS,
    Convolution,
    accumulate,
    convolve,
    start_sums,
)
from rtcodec.kernels.toolchain import Ints2, Ints3, Shorts1, Shorts2, Shorts3, Struct, at, inline, kernel
from rtcodec.kernels.toolchain.vectors import (
    INT16X16,
    INT16X32,
    INT32X16,
    Vector,
    greater,
    largest,
    lesser,
    load,
    store,
    zeros,
)

TILE = 2  # pixels a side
PRODUCTS = 16
CHANNELS = 32  # of every layer's input
LANES = INT16X32 if PIXELS == 8 else INT16X16  # channels that are spread at once, as registers allow
BATCH = 8  # tiles at once: enough to reuse the weights, and few enough to stay in the nearest cache
GAIN_BITS = 2  # the spread weights are four times too large, which makes them whole
SPREADING = np.array([[2, 0, 0], [1, 1, 1], [1, -1, 1], [0, 0, 2]])


class TiledConvolution(Struct):
    plain: Convolution
    weights: Shorts3  # by group of outputs and product. Along each: pair of inputs, output, the pair.
    limit: int  # the largest activation for which nothing overflows


class TileScratch(Struct):
    spread: Shorts2  # by product; along each: tile, CHANNELS
    products: Ints3  # product, tile, output of a group
    plain: Shorts2  # two rows of eight pixels


def tiled(plain: Convolution, weights: np.ndarray, is_input_rectified: bool) -> TiledConvolution:
    """`weights` are those of `plain`, by output, input, row and column."""
    wide = weights.astype(np.int64)
    spread = SPREADING @ wide @ SPREADING.T
    paired = spread.reshape(-1, CHANNEL_GROUP, CHANNELS // 2, 2, PRODUCTS).transpose(0, 4, 2, 1, 3)
    rising, falling = (np.maximum(sign * wide, 0).sum(axis=(1, 2, 3)) for sign in (1, -1))
    gain = (np.maximum(rising, falling) if is_input_rectified else rising + falling).max() + 1
    # A sum of four activations must fit 16 bits, and four times an output 32.
    limit = min(LARGEST_ACTIVATION // 4, (1 << 31 - GAIN_BITS) // gain)
    return TiledConvolution(
        plain=plain,
        weights=np.ascontiguousarray(paired, np.int16).reshape(len(paired), PRODUCTS, -1),
        limit=limit if np.abs(spread).max() <= LARGEST_ACTIVATION else -1,
    )


@inline
def _spread_row(row: Shorts1) -> tuple[Vector, ...]:
    """Four pixels, from the one before the tile. Last comes their largest magnitude."""
    a, b = load(LANES, row, -CHANNELS), load(LANES, row, 0)
    c, d = load(LANES, row, CHANNELS), load(LANES, row, 2 * CHANNELS)
    return a - c, b + c, c - b, b - d, greater(greater(abs(a), abs(b)), greater(abs(c), abs(d)))


@kernel
def _spread_tile(source: Shorts2, out: Shorts2) -> int:
    """Returns the largest magnitude that it read."""
    peak = zeros(LANES)
    for channel in range(0, CHANNELS, 4 * PIXELS):
        a, b = _spread_row(at(source[-1], channel)), _spread_row(at(source[0], channel))
        c, d = _spread_row(at(source[1], channel)), _spread_row(at(source[2], channel))
        for column in range(4):
            store(a[column] - c[column], out, column, channel)
            store(b[column] + c[column], out, 4 + column, channel)
            store(c[column] - b[column], out, 8 + column, channel)
            store(b[column] - d[column], out, 12 + column, channel)
        peak = greater(peak, greater(greater(a[4], b[4]), greater(c[4], d[4])))
    return largest(peak)


@kernel
def _multiply(weights: Shorts2, count: int, scratch: TileScratch) -> None:
    spread, products = scratch.spread, scratch.products
    for product in range(PRODUCTS):
        for first in range(0, count, PIXELS):
            row = at(spread[product], first * CHANNELS)
            sums = accumulate(start_sums(zeros(INT32X16)), weights[product], row, CHANNELS, CHANNELS)
            for tile in range(PIXELS):
                store(sums[tile], products, product, first + tile, 0)


@inline
def _gather_column(products: Ints3, tile: int, column: int, sign: int) -> Vector:
    """Of the tile's first row if `sign` is 1, and of its second if it is -1."""
    middle = (
        load(INT32X16, products, 4 + column, tile, 0) + load(INT32X16, products, 8 + column, tile, 0) * sign
    )
    return middle + load(INT32X16, products, (0 if sign > 0 else 12) + column, tile, 0) * sign


@inline
def _gather_row(
    layer: Convolution, products: Ints3, tile: int, sign: int, biases: Vector, out: Shorts1
) -> None:
    b, c = _gather_column(products, tile, 1, sign), _gather_column(products, tile, 2, sign)
    left, right = (
        _gather_column(products, tile, 0, sign) + b + c,
        b - c - _gather_column(products, tile, 3, sign),
    )
    for sums, place in ((left, 0 * tile), (right, layer.outputs)):
        activations = ((sums >> GAIN_BITS) + biases) >> WEIGHT_BITS
        store(lesser(greater(activations, layer.floor), LARGEST_ACTIVATION), out, place)


@kernel
def _convolve_plainly(layer: Convolution, source: Shorts2, scratch: TileScratch, out: Shorts2) -> None:
    convolve(layer, source, TILE, TILE, scratch.plain)
    for y in range(TILE):
        for index in range(0, TILE * layer.outputs, CHANNEL_GROUP):
            store(load(INT16X16, scratch.plain, y, index), out, y, index)


@kernel
def convolve_tiles(
    layer: TiledConvolution, source: Shorts2, tiles: Ints2, count: int, scratch: TileScratch, out: Shorts2
) -> None:
    """A tile is the row and the column of its first pixel. Rows are read up to eight pixels further."""
    plain, outputs = layer.plain, layer.plain.outputs
    for first in range(0, count, BATCH):
        batch, size, too_large = at(tiles, first, 0), min(BATCH, count - first), 0
        for tile in range(size):
            corner = at(source, batch[tile, 0], batch[tile, 1] * CHANNELS)
            too_large |= (_spread_tile(corner, at(scratch.spread, tile * CHANNELS)) > layer.limit) << tile
        for channel in range(0, outputs, CHANNEL_GROUP):
            _multiply(layer.weights[channel // CHANNEL_GROUP], size, scratch)
            biases = load(INT32X16, plain.biases, channel)
            for tile in range(size):
                corner = at(out, batch[tile, 0], batch[tile, 1] * outputs + channel)
                _gather_row(plain, scratch.products, tile, 1, biases, corner[0])
                _gather_row(plain, scratch.products, tile, -1, biases, corner[1])
        for tile in range(size):
            if too_large >> tile & 1:
                y, x = batch[tile, 0], batch[tile, 1]
                _convolve_plainly(plain, at(source, y, x * CHANNELS), scratch, at(out, y, x * outputs))
