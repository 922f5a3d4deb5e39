"""A network with one hidden layer, for the encoder's use alone: the results may differ between CPUs."""

from __future__ import annotations

from rtcodec.kernels.toolchain import Floats1, Floats2, kernel
from rtcodec.kernels.toolchain.vectors import FLOATX16, greater, load, octaves, store, total, zeros

INPUTS = 32
HIDDEN = 16
# A network has a row of weights for each input, and then these.
HIDDEN_BIASES, OUTPUT_WEIGHTS, OUTPUT_BIAS, ROWS = range(INPUTS, INPUTS + 4)


@kernel
def run_perceptron(network: Floats2, inputs: Floats1) -> float:
    """Each input counts by its sign and octaves, which are left in the INPUTS places after it."""
    for index in range(0, INPUTS, 16):
        values = load(FLOATX16, inputs, index)
        store(octaves(1 + greater(values, 0)) - octaves(1 + greater(0 - values, 0)), inputs, INPUTS + index)
    even, odd = load(FLOATX16, network, HIDDEN_BIASES, 0), zeros(FLOATX16)
    for index in range(0, INPUTS, 2):
        even += load(FLOATX16, network, index, 0) * inputs[INPUTS + index]
        odd += load(FLOATX16, network, index + 1, 0) * inputs[INPUTS + index + 1]
    hidden = greater(even + odd, 0)
    return total(hidden * load(FLOATX16, network, OUTPUT_WEIGHTS, 0)) + network[OUTPUT_BIAS, 0]
