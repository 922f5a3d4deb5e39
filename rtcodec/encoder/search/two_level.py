"""Fitting two grey levels to a block."""

from __future__ import annotations

from rtcodec.encoder.search.search import Search
from rtcodec.format.frame import LUMA, Area
from rtcodec.format.predict.two_level import GREY_SHIFT, sample_of
from rtcodec.kernels.toolchain import Floats2, at, kernel

ROUNDS = 2
LEAST_BITS_A_ROW = 1.5


@kernel
def _mean_on_side(source: Floats2, size: int, threshold: float, is_light: bool) -> float:
    running, count = 0.0, 0
    for y in range(size):
        for x in range(size):
            is_counted = (source[y, x] > threshold) == is_light
            running, count = running + source[y, x] * is_counted, count + is_counted
    return running / count if count else threshold


@kernel
def fit_two_levels(search: Search, area: Area) -> float:
    """Two-means clustering, into the frame's `levels`. Returns about the least that the block can cost."""
    source, greys = at(search.source[LUMA], area.y, area.x), at(search.frame.levels[LUMA], area.y, area.x)
    dark = light = _mean_on_side(source, area.size, -1, True)
    for _ in range(ROUNDS):
        threshold = (dark + light) / 2
        dark, light = (
            _mean_on_side(source, area.size, threshold, False),
            _mean_on_side(source, area.size, threshold, True),
        )
    error = 0.0
    for y in range(area.size):
        for x in range(area.size):
            greys[y, x] = int(light if 2 * source[y, x] > dark + light else dark) >> GREY_SHIFT
            miss = source[y, x] - sample_of(greys[y, x])
            error += miss * miss
    return search.weight * error + search.lagrangian * LEAST_BITS_A_ROW * area.size
