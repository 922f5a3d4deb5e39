"""Twins of the kernels that run networks."""

import numpy as np

from rtcodec.format.filters.loop_filter import build_layer, new_tile_scratch
from rtcodec.kernels import perceptron, winograd
from rtcodec.kernels.convolution import WEIGHT_BITS
from tests.kernels.harness import out, twin, window
from tools.pruning.fitting import as_inputs


@twin(winograd.convolve_tiles, rounds=30)
def convolve_tiles(draw, check):
    """Activations just within the limit take the quick way, and those beyond it the plain one."""
    height, width, inputs, outputs = 6, 12, winograd.CHANNELS, draw.one_of(16, 32)
    heaviest, is_rectified = draw.one_of(100, 400, 20000), draw.one_of(False, True)
    weights = draw.array(-heaviest, heaviest, outputs, inputs, 3, 3)
    biases = draw.noise(-99999, 99999, outputs)
    plain = build_layer(weights, biases, draw.one_of(False, True))
    layer = winograd.tiled(plain, weights, is_rectified)
    largest = draw.one_of(max(layer.limit, 1), max(layer.limit, 1), 32767)
    source = draw.array(0 if is_rectified else -largest, largest, height + 2, width + 10, inputs)
    windows = np.lib.stride_tricks.sliding_window_view(source[:, : width + 2], (3, 3), axis=(0, 1))
    sums = (np.einsum("yxirc,oirc->yxo", windows, weights) + plain.biases).astype(np.int32)  # it may wrap
    answers = np.clip(sums >> WEIGHT_BITS, plain.floor, 32767)
    is_chosen = draw.noise(0, 4, height // 2, width // 2) > 0
    tiles = 2 * draw.random.permutation(np.argwhere(is_chosen))
    before = draw.noise(0, 99, height, width, outputs)
    expected = np.where(is_chosen.repeat(2, 0).repeat(2, 1)[..., None], answers, before)
    result = out(expected.reshape(height, -1), before.reshape(height, -1))
    check(
        layer,
        window(source.reshape(height + 2, -1), 1, inputs),
        tiles,
        len(tiles),
        new_tile_scratch(),
        result,
    )


@twin(perceptron.run_perceptron)
def run_perceptron(draw, check):
    network = draw.noise(-64, 64, perceptron.ROWS, perceptron.HIDDEN) / 64
    features = draw.array(-1000, 1000, perceptron.INPUTS) * draw.one_of(1 / 1024, 1, 4096)
    inputs = as_inputs(features)
    hidden = np.maximum(inputs @ network[: perceptron.INPUTS] + network[perceptron.HIDDEN_BIASES], 0)
    rating = hidden @ network[perceptron.OUTPUT_WEIGHTS] + network[perceptron.OUTPUT_BIAS, 0]
    both = out(np.concatenate([features, inputs]), np.concatenate([features, features]))
    check(network, both, returns=rating, tolerance=1e-4)
