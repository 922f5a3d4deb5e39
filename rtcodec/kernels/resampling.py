"""Planes at another size. The format relies on this."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from rtcodec.kernels.blocks import BRIGHTEST
from rtcodec.kernels.exact import rounded
from rtcodec.kernels.interpolation import PHASES, TAPS, WHOLE_FILTERS
from rtcodec.kernels.toolchain import Floats2, Ints2, kernel
from rtcodec.kernels.toolchain.vectors import FLOATX16, load, nearest, store, zeros

LANES = 16
WEIGHT_SCALE = 1 << 12  # the most that keeps the sums of both passes under 2²⁴
REACH = PHASES * TAPS // 2
# The interpolation filter as one curve, by distance in 1/32 samples, from -REACH to REACH.
IMPULSE_RESPONSE = np.append(0, np.asarray(WHOLE_FILTERS)[::-1].T).astype(np.int64)


@kernel
def mix_rows(
    source: Floats2, rows: Ints2, weights: Floats2, taps: int, width: int, height: int, out: Floats2
) -> None:
    """Each row of `out` is a weighted sum of `taps` rows of the source, rounded. The width is 16 or more."""
    for y in range(height):
        for start in range(0, width, LANES):
            x, running = min(start, width - LANES), zeros(FLOATX16)
            for tap in range(taps):
                running += load(FLOATX16, source, rows[y, tap], x) * weights[y, tap]
            store(nearest(running), out, y, x)


@functools.lru_cache(32)
def filter_between(old: int, new: int) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """For each of `new` samples that span the same length as `old` ones: those that it mixes, and how.

    The curve is as wide as the coarser of the two grids needs. Beyond an edge, the last sample repeats.
    """
    coarse = max(old, new)
    taps, centres = -(-TAPS * coarse // new), (2 * np.arange(new)[:, None] + 1) * old  # in 1/(2 new) samples
    places = (centres - new - TAPS * coarse) // (2 * new) + 1 + np.arange(taps)
    distances = rounded(PHASES * ((2 * places + 1) * new - centres), 2 * coarse)
    sums = IMPULSE_RESPONSE[distances.clip(-REACH, REACH) + REACH].cumsum(axis=1)
    # Rounding the running sums makes each sample's weights add up to exactly one.
    weights = np.diff((2 * WEIGHT_SCALE * sums // sums[:, -1:] + 1) // 2, prepend=0)
    return places.clip(0, old - 1).astype(np.int32), (weights / WEIGHT_SCALE).astype(np.float32)


def resample(plane: np.ndarray, width: int, height: int) -> NDArray[np.float32]:
    """Of 10-bit samples: across, and then down."""
    for length in (width, height):
        source = np.ascontiguousarray(plane.T, np.float32)
        rows, weights = filter_between(len(source), length)
        plane = np.empty((length, source.shape[1]), np.float32)
        mix_rows(source, rows, weights, rows.shape[1], source.shape[1], length, plane)
    return plane.clip(0, BRIGHTEST, out=plane)
