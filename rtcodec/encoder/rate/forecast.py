"""How many bits each superblock would take at each qp, judged from the passes so far."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

FINEST_QP, COARSEST_QP = -6.0, 120.0
QP_STEP = 0.4
QPS = np.arange(COARSEST_QP, FINEST_QP - 0.1, -QP_STEP)  # falling, so that bits rise
QP_PER_OCTAVE = 3.5  # of bits, with the references fixed: about 2 in a still scene, and 6 in a busy one
STEEPEST, FLATTEST = 1.5, 7.0
FEWEST_BITS = 0.25  # of a superblock


class Forecast:
    """Octaves of bits run straight between what was seen, and at a typical slope beyond it."""

    def __init__(self, qp: float, superblock_bits: NDArray[np.floating], qp_per_octave: float) -> None:
        self._qp_per_octave = qp_per_octave
        self._seen: list[list[tuple[float, float]]] = [[] for _ in superblock_bits]
        self._typical = np.exp2(-QPS / qp_per_octave)  # for a superblock that takes one bit at qp 0
        self._bits = np.maximum(superblock_bits, FEWEST_BITS)[:, None] * self._curve([(qp, 1)])
        self._add_up()

    def _add_up(self) -> None:
        self._to_come = self._bits[::-1].cumsum(axis=0)[::-1]

    def _curve(self, points: list[tuple[float, float]]) -> NDArray[np.floating]:
        (first, most), (last, least) = points[0], points[-1]
        if len(points) == 1:
            return self._typical * (most * 2 ** (first / self._qp_per_octave))
        qps = [first - COARSEST_QP, *(qp for qp, _ in points), last + COARSEST_QP]
        reach = COARSEST_QP / self._qp_per_octave
        octaves = [
            math.log2(most) + reach,
            *(math.log2(bits) for _, bits in points),
            math.log2(least) - reach,
        ]
        return np.exp2(np.interp(QPS, qps, octaves))

    def learn(
        self, qps: list[float], superblock_bits: NDArray[np.floating], superblocks: Iterable[int]
    ) -> None:
        """A pass's figures. They replace older ones that they contradict: bits must fall with the qp."""
        for index in superblocks:
            qp, bits = qps[index], max(float(superblock_bits[index]), FEWEST_BITS)
            agreeing = [
                old for old in self._seen[index] if old[0] != qp and (old[0] - qp) * (old[1] - bits) <= 0
            ]
            self._seen[index] = sorted([*agreeing, (qp, bits)])
            self._bits[index] = self._curve(self._seen[index])
        self._add_up()

    def qp_for(self, bits: float, first_superblock: int = 0) -> float:
        """At which the superblocks from this one on would take so many bits."""
        # This runs for every superblock, and np.interp is slow to call.
        to_come = self._to_come[first_superblock].data
        above = bisect.bisect(to_come, bits)
        if not 0 < above < len(QPS):
            return float(QPS[-1 if above else 0])
        fewer, more = to_come[above - 1], to_come[above]
        return COARSEST_QP - QP_STEP * (above - (more - bits) / (more - fewer))

    def superblock_bits(self, qp: float) -> NDArray[np.floating]:
        return self._bits[:, np.abs(QPS - qp).argmin()]

    def qp_per_octave(self, bits: float) -> float:
        """Around so many bits."""
        return min(max(self.qp_for(0.7 * bits) - self.qp_for(1.4 * bits), STEEPEST), FLATTEST)
