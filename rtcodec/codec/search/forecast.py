"""How many bits each root would take at each level, judged from the passes so far."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

LOWEST_LEVEL, HIGHEST_LEVEL = -6.0, 120.0
LEVELS = np.linspace(LOWEST_LEVEL, HIGHEST_LEVEL, 8 * int(HIGHEST_LEVEL - LOWEST_LEVEL) + 1)
LEVELS_PER_OCTAVE = 3.5  # of bits, with the references fixed: about 2 in a still scene, and 6 in a busy one
STEEPEST, FLATTEST = 1.5, 7.0
FEWEST_BITS = 0.25  # of a root


class Forecast:
    """Octaves of bits run straight between what was seen, and at a typical slope beyond it."""

    def __init__(self, level: float, root_bits: NDArray[np.floating], levels_per_octave: float) -> None:
        self._levels_per_octave = levels_per_octave
        self._seen: list[list[tuple[float, float]]] = [[] for _ in root_bits]
        self._bits = np.array([self._curve([(level, max(bits, FEWEST_BITS))]) for bits in root_bits])
        self._to_come = np.cumsum(self._bits[::-1], axis=0)[::-1]

    def _curve(self, points: list[tuple[float, float]]) -> NDArray[np.floating]:
        (first, most), (last, least) = points[0], points[-1]
        levels = [first - HIGHEST_LEVEL, *(level for level, _ in points), last + HIGHEST_LEVEL]
        reach = HIGHEST_LEVEL / self._levels_per_octave
        octaves = np.log2([most, *(bits for _, bits in points), least])
        octaves[0], octaves[-1] = octaves[0] + reach, octaves[-1] - reach
        return np.exp2(np.interp(LEVELS, levels, octaves))

    def learn(self, levels: list[float], root_bits: NDArray[np.floating], first_root: int = 0) -> None:
        """A pass's figures. They replace older ones that they contradict: bits must fall with the level."""
        for index in range(first_root, len(levels)):
            level, bits = levels[index], max(float(root_bits[index]), FEWEST_BITS)
            agreeing = [
                old
                for old in self._seen[index]
                if old[0] != level and (old[0] - level) * (old[1] - bits) <= 0
            ]
            self._seen[index] = sorted([*agreeing, (level, bits)])
            self._bits[index] = self._curve(self._seen[index])
        self._to_come = np.cumsum(self._bits[::-1], axis=0)[::-1]

    def level_for(self, bits: float, first_root: int = 0) -> float:
        """At which the roots from this one on would take so many bits."""
        return float(np.interp(bits, self._to_come[first_root, ::-1], LEVELS[::-1]))

    def root_bits(self, level: float) -> NDArray[np.floating]:
        return self._bits[:, min(int(np.searchsorted(LEVELS, level)), len(LEVELS) - 1)]

    def levels_per_octave(self, bits: float) -> float:
        """Around so many bits."""
        return min(max(self.level_for(0.7 * bits) - self.level_for(1.4 * bits), STEEPEST), FLATTEST)
