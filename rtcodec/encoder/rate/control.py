"""What each kind of target asks of a frame, from one frame to the next."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from rtcodec.encoder.passes.frame import Attempt, Passes
from rtcodec.encoder.passes.superblocks import qp_at
from rtcodec.encoder.rate.budget import Allowance, BudgetSearch
from rtcodec.encoder.rate.forecast import HIGHEST_LEVEL, LEVELS_PER_OCTAVE, LOWEST_LEVEL, Forecast
from rtcodec.encoder.settings import Budget, Effort, Tool
from rtcodec.format.state import State
from rtcodec.picture import Picture

# Constant quality, in levels against the chosen quantiser. A frame that the next ones lean on is finer.
KEY_FRAME_OFFSET = -12.0
CASCADE = (0.0, 2.0, 1.0, 2.0, 1.0, 2.0, 1.0, 2.0)
GOLDEN_PERIOD = len(CASCADE)

CONTENT_SHARES = {Effort.FAST: 0.94, Effort.DEFAULT: 0.97, Effort.BEST: 0.99}  # of a hard budget
CORRECTIONS = {Effort.FAST: 1, Effort.DEFAULT: 3, Effort.BEST: 8}
SWITCH_BITS = 0.5  # set aside for each superblock's filter switch
FIRST_LEVEL_AT_ONE_BIT = 28.0  # a sample
KEY_FRAME_SLOPE = 5.0  # levels for each octave of bits
LEVEL_GAIN = 0.8  # how far the next frame starts towards where this one ended
AFTER_KEY_FRAME = 3.0  # levels between a key frame and the next frame, whose weights are heavier
BUFFER_GAIN = 0.25

LEVELS_PER_DB = 2.0
NEAR_ENOUGH = 0.04  # dB over the target
MOST_QUALITY_PASSES = 7


def code_at(passes: Passes, level: float, effort: Effort, end: float) -> Attempt:
    """Constant quality: search, and then polish if there is time."""
    started = time.perf_counter()
    attempt = passes.explore(qp_at(level), lambda *_: level, end)
    now = time.perf_counter()
    if effort == Effort.FAST or now + (now - started) > end:
        return attempt
    return passes.revisit(attempt, 0, qp_at(level), lambda *_: level, end)


class BudgetControl:
    def __init__(self, superblock_count: int, samples: int) -> None:
        self._samples = samples
        self._shares: np.ndarray = np.ones(superblock_count)  # of the bits, by superblock
        self._fullness = 0.0  # bits borrowed from frames to come
        self._level = FIRST_LEVEL_AT_ONE_BIT  # that the next frame starts from
        self._levels_per_octave = LEVELS_PER_OCTAVE
        self._bits = 0

    def first_level(self, budget: Budget, is_key_frame: bool) -> float:
        if is_key_frame or not self._bits:
            return FIRST_LEVEL_AT_ONE_BIT - KEY_FRAME_SLOPE * math.log2(budget.bits / self._samples)
        return self._level - LEVELS_PER_OCTAVE * math.log2(budget.bits / self._bits)

    def code(
        self, passes: Passes, budget: Budget, effort: Effort, level: float, end: float
    ) -> Attempt | None:
        is_key_frame, superblock_count = passes.header.is_key_frame, len(self._shares)
        is_unsure, is_hard = is_key_frame or not self._bits, is_key_frame or not budget.buffer_bits
        self._fullness = min(self._fullness, budget.buffer_bits)
        most = int(budget.bits + budget.buffer_bits - self._fullness)
        least = CONTENT_SHARES[effort] * (most if is_hard else budget.bits - self._fullness)
        shares = np.ones(superblock_count) if is_unsure else self._shares + 0.1 * self._shares.mean()
        slope = KEY_FRAME_SLOPE if is_key_frame else self._levels_per_octave
        forecast = Forecast(level, shares * budget.bits / shares.sum(), slope)
        reserve = min(1 + SWITCH_BITS * superblock_count * (Tool.FILTER in passes.header.tools), most / 16)
        search = BudgetSearch(passes, Allowance(level, least, most), forecast, reserve, end)
        attempt = search.run(effort != Effort.FAST, CORRECTIONS[effort])
        found = search.level()
        self._shares, self._bits = forecast.superblock_bits(found), budget.bits
        if is_key_frame:
            self._level = found + AFTER_KEY_FRAME
        else:
            self._level = level + (LEVEL_GAIN if is_hard else BUFFER_GAIN) * (found - level)
            self._levels_per_octave = (slope + forecast.levels_per_octave(budget.bits)) / 2
        return attempt

    def most_bytes(self, budget: Budget) -> int:
        return int(budget.bits + budget.buffer_bits - self._fullness) // 8

    def record(self, budget: Budget, payload_bytes: int) -> None:
        """With a buffer, the level drifts so as to keep it about a third full."""
        excess = 8 * payload_bytes - budget.bits
        self._fullness = max(self._fullness + excess, 0)
        if budget.buffer_bits:
            pressure = 0.5 * excess + 0.15 * (self._fullness - budget.buffer_bits / 3)
            self._level += BUFFER_GAIN * LEVELS_PER_OCTAVE * min(max(pressure / budget.bits, -1), 1)
            self._level = min(max(self._level, LOWEST_LEVEL), HIGHEST_LEVEL)


class QualityControl:
    def __init__(self) -> None:
        self._level: float | None = None

    def first_level(self, psnr: float) -> float:
        return (52 - psnr) * LEVELS_PER_DB if self._level is None else self._level

    def code(
        self, passes: Passes, measure: Callable[[Picture], float], psnr: float, end: float
    ) -> tuple[bytes, State]:
        """Narrow a bracket of levels. Out of time or of levels, the best picture so far is the answer."""
        level, explored = self.first_level(psnr), math.inf
        fine, coarse = -math.inf, math.inf  # known to reach the target, and known not to
        results: list[tuple[float, int, float, bytes, State]] = []
        attempt = None
        while True:
            started = time.perf_counter()
            steering = lambda *_, level=level: level  # noqa: E731
            if attempt and abs(level - explored) < LEVELS_PER_OCTAVE:
                attempt = passes.revisit(attempt, 0, qp_at(level), steering, end)
            else:
                attempt, explored = passes.explore(qp_at(level), steering, end), level
            payload, state = passes.finish(attempt)
            assert state is not None
            surplus = measure(state.picture) - psnr
            results.append((max(-surplus, 0), len(payload), level, payload, state))
            fine, coarse = (level, coarse) if surplus >= 0 else (fine, level)
            is_done = fine > -math.inf and (0 <= surplus < NEAR_ENOUGH or len(results) >= MOST_QUALITY_PASSES)
            if is_done or coarse <= LOWEST_LEVEL or 2 * time.perf_counter() - started > end:
                break
            level += LEVELS_PER_DB * (surplus - NEAR_ENOUGH / 2) * (1 + len(results) / 2)
            level = min(
                max(level if fine < level < coarse else (fine + coarse) / 2, LOWEST_LEVEL), HIGHEST_LEVEL
            )
        *_, self._level, payload, state = min(results, key=lambda result: result[:2])
        return payload, state
