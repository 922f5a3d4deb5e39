"""Training the networks that prune the search."""

import numpy as np
import pytest

from rtcodec.encoder.search import pruning
from rtcodec.kernels.perceptron import INPUTS, run_perceptron
from tests.scenes import caller
from tools.pruning.collect import collect_take
from tools.pruning.fitting import Examples, fit_network


def rate(network, features):
    return run_perceptron(network, np.tile(features, 2))  # the second half is scratch


def test_a_network_learns_the_bits_that_a_step_gains_for_its_work():
    random, count = np.random.default_rng(0), 8000
    features = random.uniform(0, 100, (count, INPUTS)).astype(np.float32)
    features[:, 3] = random.choice([1, 50], count)
    works = np.full(count, 64.0)
    gains = works * np.where(features[:, 3] > 1, 2.0**-5, 2.0**-9) * random.exponential(size=count)
    network = fit_network(Examples(features, gains, works, np.full(count, -7, np.float32)), random)
    ratings = np.array([rate(network, row) for row in features[:400]])
    is_worth_it = features[:400, 3] > 1
    assert np.median(ratings[is_worth_it]) == pytest.approx(-5, abs=0.7)
    assert np.median(ratings[~is_worth_it]) == pytest.approx(-9, abs=0.7)


def test_the_shipped_networks_rate_highest_the_steps_that_gain_most():
    pictures = [caller(130, 66, number) for number in range(6)]
    owners, examples = collect_take(pictures, np.random.default_rng(1))
    assert {pruning.INTER, pruning.QUADRANTS, pruning.RESIDUAL} <= set(owners % pruning.STEPS)
    networks, is_step = pruning.load_networks(), owners % pruning.STEPS != pruning.QUADRANTS_FIRST
    ratings = np.array([rate(networks[n], row) for n, row in zip(owners, examples.features, strict=True)])
    high, low = (is_step & side for side in (ratings > np.median(ratings), ratings <= np.median(ratings)))
    yields = [examples.gains[side].sum() / examples.works[side].sum() for side in (high, low)]
    assert yields[0] > 3 * yields[1] > 0
