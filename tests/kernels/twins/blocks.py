"""Twins of the kernels that work sample by sample, measure distortion, interpolate and transform."""

import numpy as np
from scipy import ndimage

from rtcodec.kernels import (
    blocks,
    convolution,
    detail,
    distortion,
    interpolation,
    least_squares,
    splits,
    transform,
)
from tests.kernels.harness import ANYTHING, out, scratch, twin, window
from tools.speed import twins as plain

FLOAT32 = 1e-5  # the tolerance where sums outgrow 24 bits; the decoder must not depend on those
OVERSHOT = -512, 1535  # what interpolation can make of samples


@twin(blocks.copy_block)
def copy_block(draw, check):
    width, height = 4 * draw.integer(1, 16), 2 * draw.integer(1, 32)
    check(source := draw.samples(height, width), width, height, out(source))


@twin(blocks.copy_shorts)
def copy_shorts(draw, check):
    width, height = draw.block_size(draw.one_of(1, 4, 8))
    check(source := draw.array(-32768, 32767, height, width), width, height, out(source))


@twin(blocks.fill_block)
def fill_block(draw, check):
    (width, height), value = draw.block_size(), draw.integer(0, 1023)
    check(value, width, height, out(np.full((height, width), value)))


@twin(blocks.fill_shorts)
def fill_shorts(draw, check):
    (width, height), value = draw.block_size(1), draw.integer(-32768, 32767)
    check(value, width, height, out(np.full((height, width), value)))


@twin(blocks.subtract)
def subtract(draw, check):
    width, height = draw.block_size()
    first, second = draw.samples(2, height, width)
    check(first, second, width, height, out(first - second))


@twin(blocks.add_clipped)
def add_clipped(draw, check):
    width, height = draw.block_size()
    first, second = draw.samples(height, width), draw.array(-2000, 2000, height, width)
    check(first, second, width, height, out((first + second).clip(0, 1023)))


@twin(blocks.average, rounds=20)
def average(draw, check):
    width, height = draw.block_size()
    first, second = draw.array(*OVERSHOT, 2, height, width)
    plain.average(first, second, width, height, expected := np.empty((height, width)))
    check(first, second, width, height, out(expected))


@twin(blocks.blend, rounds=20)
def blend(draw, check):
    width, height = draw.block_size()
    (first, second), shares = draw.array(*OVERSHOT, 2, height, width), draw.noise(0, 64, height, width)
    plain.blend(first, second, shares, width, height, expected := np.empty((height, width)))
    check(first, second, shares, width, height, out(expected))


@twin(blocks.weigh)
def weigh(draw, check):
    width, height = draw.block_size()
    block, shares = draw.array(-4096, 4096, height, width), draw.array(0, 255, height, width)
    check(block, shares, width, height, out(np.rint(block * shares / 64)))


@twin(blocks.weigh_and_add)
def weigh_and_add(draw, check):
    width, height = draw.block_size()
    (block, other), shares = draw.array(*OVERSHOT, 2, height, width), draw.noise(0, 64, height, width)
    rest = other * (64 - shares)
    check(block, shares, rest, width, height, out(np.rint((block * shares + rest) / 64).clip(0, 1023)))


@twin(blocks.halve)
def halve(draw, check):
    width, height = draw.block_size()
    source = draw.samples(2 * height, 2 * width)
    check(source, width, height, out(np.rint(source.reshape(height, 2, width, 2).mean(axis=(1, 3)))))


@twin(blocks.blur)
def blur(draw, check):
    width, height = draw.block_size()
    source = draw.samples(height + 2, width + 2)
    blurred = ndimage.convolve(source, np.outer([1, 2, 1], [1, 2, 1]))[1:-1, 1:-1]
    check(window(source, 1, 1), width, height, out(np.rint(blurred / 16)))


@twin(detail.extract_detail)
def extract_detail(draw, check):
    width, height = 8 * draw.integer(1, 8), 8 * draw.integer(1, 8)
    source = draw.samples(height + 2, width + 2)
    blurred = np.rint(ndimage.convolve(source, np.outer([1, 2, 1], [1, 2, 1])) / 16)
    fine = (source - blurred)[1:-1, 1:-1]
    check(window(source, 1, 1), width, height, out(fine), returns=int((fine.astype(np.int64) ** 2).sum()))


@twin(detail.add_detail)
def add_detail(draw, check):
    width, height, gain = 8 * draw.integer(1, 8), 8 * draw.integer(1, 8), draw.integer(-1024, 1024)
    block = draw.samples(height, width)
    fine = draw.samples(height, width) - block
    sharpened = np.clip(block + np.rint(fine * gain / (1 << detail.GAIN_BITS)), 0, 1023)
    check(fine, gain, width, height, out(sharpened, block))


@twin(blocks.extend_edges)
def extend_edges(draw, check):
    (width, height), margin = draw.block_size(), draw.one_of(4, 8, 12, 16, 80)
    plane = draw.samples(height, width)
    padded = out(np.pad(plane, margin, "edge"), np.pad(plane, margin, constant_values=-1), (margin, margin))
    check(padded, width, height, margin)


@twin(distortion.absolute_error)
def absolute_error(draw, check):
    width, height = draw.one_of((64, 64), (4 * draw.integer(1, 16), 2 * draw.integer(1, 32)))
    arguments = *draw.array(*OVERSHOT, 2, height, width), width, height
    check(*arguments, returns=plain.absolute_error(*arguments))


@twin(distortion.squared_error)
def squared_error(draw, check):
    cell = draw.one_of(4, 8)
    width, height = draw.block_size(draw.one_of(4, 8))
    weights = draw.noise(0, 64, -(-height // cell), -(-width // cell)) / 8
    arguments = *draw.samples(2, height, width), weights, cell, width, height
    check(*arguments, returns=plain.squared_error(*arguments), tolerance=FLOAT32)


@twin(distortion.hadamard_cost, rounds=20)
def hadamard_cost(draw, check):
    width, height = draw.block_size(8)
    (target, block), gains = draw.samples(2, height, width), draw.noise(0, 64, height, width) / 64
    weights = draw.noise(0, 64, height // 8, width // 8) / 8
    arguments = target, gains, block, weights, width, height, draw.one_of(0.5, 40.0, 9000.0)
    check(*arguments, returns=plain.hadamard_cost(*arguments), tolerance=FLOAT32)


@twin(distortion.coefficient_cost)
def coefficient_cost(draw, check):
    (width, height), knee = draw.one_of(*transform.SHAPES), draw.one_of(0.5, 40.0, 9000.0)
    values = draw.array(-32768, 32767, height, width)
    costs = np.where(abs(values) < knee, values**2, knee**2 + (abs(values) - knee) * knee / 2)
    check(values, width, height, knee, returns=costs.sum(), tolerance=FLOAT32)


@twin(distortion.error_grid)
def error_grid(draw, check):
    """Exact under a low cap, since the decoder ranks shapes by it."""
    size, cap = draw.one_of(8, 16, 32, 64), draw.one_of(1, 32, 128, 5000)
    first, second = draw.array(*OVERSHOT, 2, size, size)
    errors = abs(first - second) * np.minimum(abs(first - second), cap)
    cells = errors.reshape(8, size // 8, 8, size // 8).sum(axis=(1, 3))
    check(first, second, size, cap, out(cells.ravel()), tolerance=FLOAT32 * (cap > 128))


@twin(interpolation.interpolate, rounds=60)
def interpolate(draw, check):
    width, height = draw.one_of(4, 8, 12, 16, 24, 32, 64), draw.one_of(2, 4, 8)
    x, y = (3 * 32 + draw.one_of(0, draw.integer(1, 31)) for _ in range(2))
    plane, expected = draw.samples(height + 7, width + 7), np.empty((height, width))
    plain.interpolate(plane, x, y, width, height, np.empty((height + 7, width)), expected)
    # From an origin beyond the block, positions are negative.
    check(
        window(plane, 5, 5), x - 5 * 32, y - 5 * 32, width, height, scratch(height + 7, width), out(expected)
    )


@twin(interpolation.interpolate_finely, rounds=60)
def interpolate_finely(draw, check):
    width, height = draw.one_of(4, 8, 12, 16, 24, 32, 64), draw.one_of(2, 4, 8)
    phases = [draw.one_of(0, draw.integer(1, 31)) for _ in range(2)]
    plane = expected = draw.samples(height + 11, width + 11)
    for axis, taps in zip((1, 0), np.array(interpolation.LONG_FILTERS, float)[phases], strict=True):
        expected = np.rint(np.lib.stride_tricks.sliding_window_view(expected, 12, axis) @ taps)
    check(window(plane, 5, 5), *phases, width, height, scratch(height + 11, width), out(expected))


def draw_transform(draw):
    """And the shape of its block."""
    width, height = transform.SHAPES[draw.number % len(transform.SHAPES)]
    return transform.Transform(width, height, draw.integer(0, 2), draw.integer(0, 2)), (height, width)


@twin(transform.forward_transform)
def forward_transform(draw, check):
    kind, shape = draw_transform(draw)
    block, expected = draw.array(-1023, 1023, *shape), np.empty(shape)
    plain.forward_transform(block, kind, np.empty(shape), expected)
    check(block, kind, scratch(*shape), out(expected), tolerance=FLOAT32)


@twin(transform.rounded_transform)
def rounded_transform(draw, check):
    kind, (height, width) = draw_transform(draw)
    block, bases = draw.array(-1023, 1023, height, width), np.array(transform.BASES, float) / 1024
    halfway = np.rint(bases[kind.down, height : 2 * height, :height] @ block / 4)
    expected = np.rint(4 * halfway @ bases[kind.across, width : 2 * width, :width].T)
    check(block, kind, scratch(height, width), out(expected))


@twin(transform.inverse_transform)
def inverse_transform(draw, check):
    """The largest coefficients make the sums wrap, as a damaged stream may."""
    kind, shape = draw_transform(draw)
    used, largest = 4 * draw.integer(1, 9), draw.one_of(4000, 1 << 17, 1 << 30)
    values, expected = draw.array(-largest, largest, *np.minimum(shape, used)), np.empty(shape)
    plain.inverse_transform(values, kind, used, np.empty(shape, int), expected)
    check(values, kind, used, scratch(len(values), kind.width), out(expected))


@twin(convolution.convolve, rounds=15)
def convolve(draw, check):
    width, height = draw.one_of((8, 2), (16, 1))
    inputs, outputs, floor = draw.one_of(2, 6, 16), draw.one_of(16, 32), draw.one_of(0, -32767)
    largest = draw.one_of(2000, 32767)
    heaviest = min((1 << 30) // (9 * inputs * largest), 32767)  # no sum may wrap
    weights, biases = draw.array(-heaviest, heaviest, outputs, 3, 3, inputs), draw.noise(-9999, 9999, outputs)
    source, expected = (
        draw.array(-largest, largest, height + 2, width + 2, inputs),
        np.empty((height, width, outputs)),
    )
    plain.convolve(weights, biases, floor, source, expected)
    layer = {
        "weights": plain.interleaved(weights),
        "biases": biases,
        "inputs": inputs,
        "outputs": outputs,
        "floor": floor,
    }
    check(
        layer,
        window(source.reshape(height + 2, -1), 1, inputs),
        width,
        height,
        out(expected.reshape(height, -1)),
    )


@twin(least_squares.fit_planes)
def fit_planes(draw, check):
    (width, height), count = draw.block_size(8), draw.integer(1, 6)
    planes = draw.array(-1023, 1023, count + 1, height, width)
    products = np.einsum("ayx,byx->ab", planes, planes).astype(float)
    normal = products[:-1, :-1] + np.diag(products.diagonal()[:-1] * (least_squares.RIDGE - 1) + 1e-3)
    expected = np.full((count + 1, count + 1), ANYTHING)
    expected[:count, count] = np.linalg.solve(normal, products[:-1, -1])
    check(planes, count, width, height, out(expected), tolerance=5e-3)


@twin(splits.score_shapes)
def score_shapes(draw, check):
    count = draw.integer(1, 70)
    grids, values = draw.array(-4, 4, 64, count + -count % 16), draw.array(-65535, 65535, 64)
    check(grids, count, values, out(values @ grids))


@twin(splits.count_below)
def count_below(draw, check):
    keys = draw.array(1 - (1 << 30), (1 << 30) - 1, 16 * draw.integer(1, 5))
    key = draw.one_of(*keys)
    check(keys, len(keys), key, returns=(keys < key).sum())


@twin(splits.draw_edge)
def draw_edge(draw, check):
    size, (across, down) = draw.one_of(8, 16, 32, 64), draw.noise(-2048, 2048, 2)
    corner = draw.integer(0, 4096) - (across + down) * size // 2
    y, x = np.indices((size, size))
    check(corner, across, down, size, out(np.rint((corner + x * across + y * down) / 64).clip(0, 64)))


@twin(splits.add_step)
def add_step(draw, check):
    (width, height), step = draw.block_size(8), draw.one_of(-64, 64)
    labels, before = draw.array(0, 65535, height, width), draw.noise(0, 64, height, width)
    start = draw.one_of(0, 65536, *labels[0])
    check(labels, start, step, width, height, out(before + step * (labels >= start), before))


@twin(splits.sum_beyond)
def sum_beyond(draw, check):
    size = draw.one_of(8, 16, 32, 64)
    labels, values = draw.array(0, 65535, size, size), draw.array(-1023, 1023, size, size)
    start = draw.one_of(0, 65536, *labels[0])
    check(labels, start, values, size, returns=values[labels >= start].sum())


@twin(splits.grow_shares)
def grow_shares(draw, check):
    (width, height), gain = draw.block_size(), draw.one_of(1.0, 1.5, 2.5)
    shares = draw.array(0, 64, height, width)
    check(out(np.minimum(np.rint(gain * shares), 64), shares), gain, width, height)


@twin(distortion.error_contrast)
def error_contrast(draw, check):
    size, cap = draw.one_of(8, 16, 32, 64), draw.one_of(1, 128, 5000)
    target, *blocks = draw.samples(3, size, size)
    ours, theirs = (abs(target - block) * np.minimum(abs(target - block), cap) for block in blocks)
    check(target, *blocks, size, cap, out(ours - theirs))


@twin(blocks.sum_magnitudes)
def sum_magnitudes(draw, check):
    width, height = draw.block_size()
    source = draw.array(-3000, 3000, 2 * height, 2 * width)
    check(source, width, height, out(np.abs(source).reshape(height, 2, width, 2).sum(axis=(1, 3))))
