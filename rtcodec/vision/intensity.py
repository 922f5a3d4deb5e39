"""Regions of nearly even brightness: a minimum description length estimate, then clustering by EM."""

from __future__ import annotations

import numpy as np

from rtcodec.format.regions.partition import Numbers
from rtcodec.format.regions.tree import Labels
from rtcodec.kernels.toolchain import Floats1, Floats2, kernel
from rtcodec.picture import Plane
from rtcodec.vision import label_maps

MEDIUM_NOISE = 10.0  # grey levels
SOFTNESSES = np.geomspace(64, 2, 12)  # grey levels: the continuation, from a convex cost to nearly a count
SWEEPS = 3  # at each softness
STEPS_PER_GREY = 4  # of the table of pulls
CLUSTERS = 10
COOLING = np.geomspace(1e-3, 0.1, 20)  # inverse temperatures, for squared grey levels
EM_STEPS = 5  # at each temperature
SMALLEST_REGION = 30  # pixels


@kernel
def _relax(luma: Floats2, width: int, height: int, pulls: Floats1, flat: Floats2) -> None:
    """A Gauss-Seidel sweep: each pixel goes to the mean of its own grey and of the neighbours that pull."""
    for y in range(height):
        for x in range(width):
            own, total, weight = flat[y, x], luma[y, x], 1.0
            for v in range(max(y - 1, 0), min(y + 2, height)):
                for u in range(max(x - 1, 0), min(x + 2, width)):
                    if u != x or v != y:
                        pull = pulls[int(abs(flat[v, u] - own) * STEPS_PER_GREY)]
                        total += pull * flat[v, u]
                        weight += pull
            flat[y, x] = total / weight


def flatten(luma: Plane, noise: float) -> Numbers:
    """The piecewise constant picture that is shortest to describe, with the rest as noise of this deviation.

    Its cost counts unequal neighbours. That count is softened to a Gaussian, which is narrowed step by step.
    """
    given, flat = luma.astype(np.float32), luma.astype(np.float32)
    differences = np.arange(256 * STEPS_PER_GREY) / STEPS_PER_GREY
    for softness in SOFTNESSES:
        pulls = 2 * (noise / softness) ** 2 * np.exp(-np.minimum((differences / softness) ** 2, 30))
        for _ in range(SWEEPS):
            _relax(given, luma.shape[1], luma.shape[0], pulls.astype(np.float32), flat)
    return flat.astype(np.float64)


def cluster(values: Numbers, count: int = CLUSTERS) -> Labels:
    """Each value's cluster, by expectation-maximisation at a falling temperature, run on the histogram."""
    rounded = np.rint(values).astype(np.intp)
    histogram, greys = np.bincount(rounded.ravel(), minlength=256), np.arange(256)
    centres = np.linspace(values.min(), values.max(), count)
    for coldness in COOLING:
        centres += np.linspace(-0.5, 0.5, count)  # so that centres that have met while hot can part again
        for _ in range(EM_STEPS):
            distances = (greys - centres[:, None]) ** 2
            shares = np.exp(-np.minimum(coldness * (distances - distances.min(axis=0)), 30))
            weights = shares / shares.sum(axis=0) * histogram
            centres = weights @ greys / weights.sum(axis=1)
    return np.abs(greys - centres[:, None]).argmin(axis=0).astype(np.int32)[rounded]


def segment_by_intensity(luma: Plane, noise: float = MEDIUM_NOISE) -> Labels:
    """Connected regions, numbered from 0. More noise gives fewer."""
    classes = cluster(flatten(luma, noise))
    return label_maps.connected(label_maps.without_specks(classes, SMALLEST_REGION))
