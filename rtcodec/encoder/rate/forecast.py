"""How many bits each superblock would take at each level, judged from the passes so far."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

LOWEST_LEVEL, HIGHEST_LEVEL = -6.0, 120.0
LEVEL_STEP = 0.4
LEVELS = np.arange(HIGHEST_LEVEL, LOWEST_LEVEL - 0.1, -LEVEL_STEP)  # falling, so that bits rise
LEVELS_PER_OCTAVE = 3.5  # of bits, with the references fixed: about 2 in a still scene, and 6 in a busy one
STEEPEST, FLATTEST = 1.5, 7.0
FEWEST_BITS = 0.25  # of a superblock


class Forecast:
    """Octaves of bits run straight between what was seen, and at a typical slope beyond it."""

    def __init__(self, level: float, superblock_bits: NDArray[np.floating], levels_per_octave: float) -> None:
        self._levels_per_octave = levels_per_octave
        self._seen: list[list[tuple[float, float]]] = [[] for _ in superblock_bits]
        self._typical = np.exp2(-LEVELS / levels_per_octave)  # for a superblock that takes one bit at level 0
        self._bits = np.maximum(superblock_bits, FEWEST_BITS)[:, None] * self._curve([(level, 1)])
        self._add_up()

    def _add_up(self) -> None:
        self._to_come = self._bits[::-1].cumsum(axis=0)[::-1]

    def _curve(self, points: list[tuple[float, float]]) -> NDArray[np.floating]:
        (first, most), (last, least) = points[0], points[-1]
        if len(points) == 1:
            return self._typical * (most * 2 ** (first / self._levels_per_octave))
        levels = [first - HIGHEST_LEVEL, *(level for level, _ in points), last + HIGHEST_LEVEL]
        reach = HIGHEST_LEVEL / self._levels_per_octave
        octaves = [
            math.log2(most) + reach,
            *(math.log2(bits) for _, bits in points),
            math.log2(least) - reach,
        ]
        return np.exp2(np.interp(LEVELS, levels, octaves))

    def learn(
        self, levels: list[float], superblock_bits: NDArray[np.floating], superblocks: Iterable[int]
    ) -> None:
        """A pass's figures. They replace older ones that they contradict: bits must fall with the level."""
        for index in superblocks:
            level, bits = levels[index], max(float(superblock_bits[index]), FEWEST_BITS)
            agreeing = [
                old
                for old in self._seen[index]
                if old[0] != level and (old[0] - level) * (old[1] - bits) <= 0
            ]
            self._seen[index] = sorted([*agreeing, (level, bits)])
            self._bits[index] = self._curve(self._seen[index])
        self._add_up()

    def level_for(self, bits: float, first_superblock: int = 0) -> float:
        """At which the superblocks from this one on would take so many bits."""
        to_come = self._to_come[
            first_superblock
        ].data  # this runs for every superblock, and np.interp is slow to call
        above = bisect.bisect(to_come, bits)
        if not 0 < above < len(LEVELS):
            return float(LEVELS[-1 if above else 0])
        fewer, more = to_come[above - 1], to_come[above]
        return HIGHEST_LEVEL - LEVEL_STEP * (above - (more - bits) / (more - fewer))

    def superblock_bits(self, level: float) -> NDArray[np.floating]:
        return self._bits[:, np.abs(LEVELS - level).argmin()]

    def levels_per_octave(self, bits: float) -> float:
        """Around so many bits."""
        return min(max(self.level_for(0.7 * bits) - self.level_for(1.4 * bits), STEEPEST), FLATTEST)
