"""Fitting one step's network, by Adam on the bits and the work that its wrong answers would waste."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rtcodec.kernels.perceptron import HIDDEN, HIDDEN_BIASES, INPUTS, OUTPUT_BIAS, OUTPUT_WEIGHTS, ROWS

STEPS, BATCH = 3000, 512
LEARNING_RATE, DECAY = 0.02, 0.02
MOMENTUM, VARIANCE_MEMORY = 0.9, 0.99
PRICE_SPREAD = 1.0  # octaves; a rating should also hold at prices near the one that it was found at
LARGEST_GAIN = 1000.0  # times the cost of the work; beyond that a step is plainly worth it


class Examples(NamedTuple):
    features: np.ndarray
    gains: np.ndarray  # bits
    works: np.ndarray
    prices: np.ndarray  # octaves of bits for a unit of work


def as_inputs(features: np.ndarray) -> np.ndarray:
    """As `run_perceptron` sees them."""
    fractions, exponents = np.frexp(1 + np.abs(features))
    return (np.sign(features) * (exponents + 2 * fractions - 2)).astype(np.float32)


def _gradient(network: np.ndarray, batch: Examples) -> np.ndarray:
    """Of a logistic loss in which gains argue for a step and work against. It is least at their ratio."""
    hidden = np.maximum(batch.features @ network[:INPUTS] + network[HIDDEN_BIASES], 0)
    ratings = hidden @ network[OUTPUT_WEIGHTS] + network[OUTPUT_BIAS, 0]
    chances, costs = expit((ratings - batch.prices) * math.log(2)), batch.works * np.exp2(batch.prices)
    slopes = costs * chances - np.minimum(batch.gains, LARGEST_GAIN * costs) * (1 - chances)
    back = slopes[:, None] * network[OUTPUT_WEIGHTS] * (hidden > 0)
    gradient = np.zeros_like(network)
    gradient[:INPUTS], gradient[HIDDEN_BIASES] = batch.features.T @ back, back.sum(axis=0)
    gradient[OUTPUT_WEIGHTS], gradient[OUTPUT_BIAS, 0] = slopes @ hidden, slopes.sum()
    return gradient


def fit_network(examples: Examples, random: np.random.Generator) -> np.ndarray:
    inputs = as_inputs(examples.features)
    mean, spread = inputs.mean(axis=0), inputs.std(axis=0) + 0.1
    inputs = (inputs - mean) / spread
    network = (random.normal(size=(ROWS, HIDDEN)) / math.sqrt(INPUTS)).astype(np.float32)
    network[OUTPUT_BIAS] = 0
    network[OUTPUT_BIAS, 0] = math.log2((examples.gains.sum() + 1) / examples.works.sum())
    momentum, variance = np.zeros((2, *network.shape), np.float32)
    # Few examples get few steps, or the network would learn them by heart.
    steps = min(STEPS, 20 * len(inputs) // BATCH)
    for step in range(steps):
        chosen = random.integers(len(inputs), size=BATCH)
        prices = examples.prices[chosen] + PRICE_SPREAD * random.standard_normal(BATCH, np.float32)
        gradient = _gradient(
            network, Examples(inputs[chosen], examples.gains[chosen], examples.works[chosen], prices)
        )
        momentum += (1 - MOMENTUM) * (gradient - momentum)
        variance += max(1 - VARIANCE_MEMORY, 1 / (step + 1)) * (gradient**2 - variance)
        rate = LEARNING_RATE * (1 - step / steps)
        network[:OUTPUT_BIAS] *= 1 - rate * DECAY
        network -= rate * momentum / (np.sqrt(variance) + 1e-8)
    network[:INPUTS] /= spread[:, None]
    network[HIDDEN_BIASES] -= mean @ network[:INPUTS]
    return network
