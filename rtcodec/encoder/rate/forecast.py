"""How many bits each superblock would take at each qp, judged from the passes so far.

Octaves of bits run straight between what was seen, and at a typical slope beyond it.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.passes.steering import COARSEST_QP, QP_COUNT, QP_STEP, qp_for
from rtcodec.encoder.passes.superblocks import BITS, IS_STARVED, QP
from rtcodec.kernels.toolchain import Doubles1, Doubles2, Doubles3, Longs1, Struct, inline, kernel

QP_PER_OCTAVE = 3.5  # of bits, with the references fixed: about 2 in a still scene, and 6 in a busy one
STEEPEST, FLATTEST = 1.5, 7.0
BEND = 1.25  # by which that is more beyond the coarsest qp seen, and less beyond the finest
FEWEST_BITS = 0.25  # of a superblock
MOST_SEEN = 8  # points of a superblock's curve


class Forecast(Struct):
    qp_per_octave: float
    superblock_count: int
    seen: Doubles3  # by superblock: points of a qp and its octaves of bits, the qp falling
    seen_counts: Longs1  # 0 while the one point is only a guess
    to_come: Doubles2  # bits from each superblock on, by qp; a last row of zeros


def new_forecast(qp: float, superblock_bits: NDArray[np.floating], qp_per_octave: float) -> Forecast:
    count = len(superblock_bits)
    seen = np.empty((count, MOST_SEEN + 1, 2))
    seen[:, 0, 0], seen[:, 0, 1] = qp, np.log2(np.maximum(superblock_bits, FEWEST_BITS))
    forecast = Forecast(
        qp_per_octave=qp_per_octave,
        superblock_count=count,
        seen=seen,
        seen_counts=np.zeros(count, np.int64),
        to_come=np.zeros((count + 1, QP_COUNT)),
    )
    add_up(forecast)
    return forecast


@inline
def _add_curve(forecast: Forecast, points: Doubles2, count: int, later: Doubles1, out: Doubles1) -> None:
    place = 0
    for end in range(count + 1):
        anchor, slope = points[min(end, count - 1)], (BEND if end else 1 / BEND) / forecast.qp_per_octave
        if 0 < end < count:
            slope = (anchor[1] - points[end - 1, 1]) / (points[end - 1, 0] - anchor[0])
        bits = 2 ** (anchor[1] + (anchor[0] - COARSEST_QP + place * QP_STEP) * slope)
        growth = 2 ** (QP_STEP * slope)
        while place < QP_COUNT and (end == count or COARSEST_QP - place * QP_STEP > anchor[0]):
            out[place], bits, place = later[place] + bits, bits * growth, place + 1


@kernel
def add_up(forecast: Forecast) -> None:
    for index in range(forecast.superblock_count - 1, -1, -1):
        count = max(forecast.seen_counts[index], 1)
        _add_curve(
            forecast, forecast.seen[index], count, forecast.to_come[index + 1], forecast.to_come[index]
        )


@kernel
def _add_point(points: Doubles2, count: int, qp: float, octaves: float) -> int:
    """It replaces the older ones that it contradicts: bits must fall with the qp. Returns the new count."""
    kept = 0
    for index in range(min(count, MOST_SEEN)):
        if abs(points[index, 0] - qp) > 1e-3 and (points[index, 0] - qp) * (points[index, 1] - octaves) <= 0:
            points[kept, 0], points[kept, 1], kept = points[index, 0], points[index, 1], kept + 1
    place = kept
    while place and points[place - 1, 0] < qp:
        points[place, 0], points[place, 1], place = points[place - 1, 0], points[place - 1, 1], place - 1
    points[place, 0], points[place, 1] = qp, octaves
    return kept + 1


@kernel
def learn(forecast: Forecast, outcomes: Doubles2, first: int, end: int) -> None:
    """From a pass's superblocks, but not from those that ran out of time."""
    for index in range(first, end):
        row = outcomes[index]
        if not row[IS_STARVED]:
            octaves = math.log2(max(outcomes[index + 1, BITS] - row[BITS], FEWEST_BITS))
            forecast.seen_counts[index] = _add_point(
                forecast.seen[index], forecast.seen_counts[index], row[QP], octaves
            )
    add_up(forecast)


def shares_at(forecast: Forecast, qp: float) -> NDArray[np.floating]:
    """Each superblock's, of the frame's bits."""
    to_come = forecast.to_come[:, round((COARSEST_QP - qp) / QP_STEP)]
    return (to_come[:-1] - to_come[1:]) / to_come[0]


def slope_around(forecast: Forecast, bits: float) -> float:
    """In qp for each octave of bits."""
    whole = forecast.to_come[0]
    return min(max(qp_for(whole, 0.7 * bits) - qp_for(whole, 1.4 * bits), STEEPEST), FLATTEST)
