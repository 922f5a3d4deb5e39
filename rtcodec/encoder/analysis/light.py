"""Finding a change of light over the whole picture, as a camera's automatic exposure makes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.frame import SMALLEST_NODE
from rtcodec.format.predict.light import GAIN_BITS, LARGEST_CHANGE, STEADY_LIGHT, Light
from rtcodec.format.state import Samples, planes_of
from rtcodec.kernels.blocks import MID_SAMPLE

WORTH_BITS = 60.0  # that a change must save; it takes about 22
OUTLIER_BITS = 4.0  # a cell whose mean is off by more than this is worth has changed in some other way
LEAST_MAJORITY = 0.15  # of the samples, for brighter or for darker
ROUNDS = 3


def _cell_means(samples: Samples) -> NDArray[np.floating]:
    luma = planes_of(samples)[0]
    rows = luma.reshape(-1, SMALLEST_NODE, luma.shape[1]).sum(axis=1, dtype=np.int32)
    return rows.reshape(-1, SMALLEST_NODE).sum(axis=1) / SMALLEST_NODE**2


def find_light(source: Samples, previous: Samples, weights: NDArray[np.floating], lagrangian: float) -> Light:
    """A robust straight line from the previous picture's cells to the source's."""
    sampled = np.s_[: len(source) * 2 // 3 : 5, ::5]
    signs = np.sign(source[sampled] - previous[sampled])
    if abs(signs.sum()) < LEAST_MAJORITY * signs.size:
        return STEADY_LIGHT
    before = _cell_means(previous)
    changes, prices = _cell_means(source) - before, weights.ravel() * SMALLEST_NODE**2 / lagrangian

    def bits(misses: NDArray[np.floating]) -> float:
        return float(np.log1p(prices * misses**2 / OUTLIER_BITS).sum()) * OUTLIER_BITS

    terms = np.stack([(before - MID_SAMPLE) / (1 << GAIN_BITS), np.ones_like(before)])
    fit = np.array([0.0, np.sort(changes)[len(changes) // 2]])
    for _ in range(ROUNDS):
        trusted = terms * prices / (1 + prices * (changes - fit @ terms) ** 2 / OUTLIER_BITS)
        fit = np.linalg.solve(trusted @ terms.T + 1e-6 * np.eye(2), trusted @ changes)
    fit = np.rint(fit).clip(-LARGEST_CHANGE, LARGEST_CHANGE)
    is_worth_it = bits(changes) - bits(changes - fit @ terms) > WORTH_BITS
    return Light(int(fit[0]), int(fit[1])) if is_worth_it else STEADY_LIGHT
