"""Fitting a frame into a number of bits.

Each pass leaves a profile: what every root took, and at which level. The next pass steers by it, choosing
before each root the level at which the roots still to come would use just what is left.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from rtcodec.codec.search.effort import BOTTOM_RUNG
from rtcodec.codec.search.passes import Attempt, Passes, Steering, qp_at

LEVELS_PER_OCTAVE = 4.0  # of bits, with the references fixed
LOWEST_LEVEL, HIGHEST_LEVEL = -6.0, 120.0
LEAST_ROOT_BITS = 2.0
FAR_OFF = 4.0  # levels; a pass that was further from the right one is searched afresh
HOPELESS = 5  # budgets; a pass that has spent this much is given up
MOST_EXPLORATIONS = 6
QP_SLACK = 1.0  # levels that the quantiser may lag by, since changing it costs bits
EXPLORING_SHARE = 0.7  # of the time left
REVISIT_TIME = 0.3  # against a full search
TAIL_PER_MISS = 12  # a correction of n bits is spread over the last roots that hold this many times n
CLEAR_MISS = 0.15  # octaves
POLISH_GROWTH = 1.03  # of the bits at one level
LEEWAY = 3.0  # levels that steering may stray from the pass's own


@dataclass(frozen=True)
class Allowance:
    """In bits. The search aims at `aim`, and is content from `least` to `most`."""

    least: float
    aim: float
    most: int


@dataclass(frozen=True)
class Profile:
    level: float
    root_bits: np.ndarray  # at that level

    def level_for(self, bits: float, first_root: int = 0) -> float:
        expected = self.root_bits[first_root:].sum() + LEAST_ROOT_BITS
        level = self.level + LEVELS_PER_OCTAVE * math.log2(expected / max(bits, LEAST_ROOT_BITS))
        return min(max(level, LOWEST_LEVEL), HIGHEST_LEVEL)


def profile_of(attempt: Attempt, root_count: int) -> Profile:
    """Roots that the attempt did not reach are taken to be like the others."""
    bits, levels = np.diff(attempt.bits) + 1e-3, np.array(attempt.levels)
    level = float(np.average(levels, weights=bits))
    bits *= 2 ** ((levels - level) / LEVELS_PER_OCTAVE)
    return Profile(level, np.append(bits, [bits.mean()] * (root_count - len(bits))))


class Bracket:
    """The levels known to be too fine and too coarse. Bits fall with the level, but far from smoothly."""

    def __init__(self, aim: float) -> None:
        self._aim = aim
        self._over = self._under = 0.0  # octaves by which the two ends missed
        self._lowest, self._highest = LOWEST_LEVEL, HIGHEST_LEVEL

    def narrow(self, profile: Profile) -> None:
        miss = math.log2((profile.root_bits.sum() + LEAST_ROOT_BITS) / self._aim)
        if miss > CLEAR_MISS and profile.level < self._highest:
            self._lowest, self._over = profile.level, miss
        elif miss < -CLEAR_MISS and profile.level > self._lowest:
            self._highest, self._under = profile.level, -miss

    def temper(self, level: float) -> float:
        """A level well inside the bracket is trusted. Any other gives way to the chord."""
        if not (self._over and self._under):
            return level
        margin = (self._highest - self._lowest) / 8
        if self._lowest + margin < level < self._highest - margin:
            return level
        return self._lowest + (self._highest - self._lowest) * self._over / (self._over + self._under)


class BudgetSearch:
    """One frame's search for the best attempt that fits."""

    def __init__(self, passes: Passes, allowance: Allowance, reserve: float, end: float) -> None:
        self._passes, self._end = passes, end
        self._most_bytes = allowance.most // 8
        self._most = 8 * self._most_bytes - reserve
        self._least = min(allowance.least, 8 * self._most_bytes - 8) - reserve
        self._is_tight = self._least > 0.8 * self._most
        self._aim = max(
            (self._least + self._most) / 2 if self._is_tight else min(allowance.aim, self._most), 1
        )
        self._bracket = Bracket(self._aim)
        self._best: Attempt | None = None
        self._revisit_seconds = 0.0

    def _is_whole(self, attempt: Attempt) -> bool:
        return len(attempt.levels) == len(self._passes.roots)

    def _fits(self, attempt: Attempt) -> bool:
        """Of the attempt just written."""
        is_small = attempt.bits[-1] <= self._most and len(self._passes.payload_so_far()) <= self._most_bytes
        return is_small and self._is_whole(attempt)

    def _judge(self, attempt: Attempt) -> Profile:
        if self._fits(attempt) and (self._best is None or sum(attempt.errors) < sum(self._best.errors)):
            self._best = attempt
        profile = profile_of(attempt, len(self._passes.roots))
        self._bracket.narrow(profile)
        return profile

    def _is_content(self) -> bool:
        return self._best is not None and self._best.bits[-1] >= self._least

    def _has_time(self) -> bool:
        return time.perf_counter() + self._revisit_seconds < self._end

    def _steering(self, profile: Profile, level: float, aim: float, firmness: float) -> Steering:
        def steer(index: int, spent: float) -> float | None:
            if index and spent > HOPELESS * aim + 64:
                return None
            wanted = level + firmness * (profile.level_for(aim - spent, index) - profile.level_for(aim))
            return min(max(wanted, level - LEEWAY), level + LEEWAY * (1 if spent < aim else 3))

        return steer

    def _explore(self, profile: Profile, is_unsure: bool, will_polish: bool) -> tuple[Attempt, Profile]:
        """Full searches until one is near the mark. While the level is a wild guess they are hasty ones."""
        level, last_qp = profile.level, self._passes.base.header.qp
        for exploration in range(MOST_EXPLORATIONS):
            is_probe = is_unsure and exploration < MOST_EXPLORATIONS - 1
            firmness = 0 if is_probe or not self._is_tight else 0.4 if will_polish else 0.8
            qp = last_qp if abs(level - last_qp) <= QP_SLACK else qp_at(level)
            started = time.perf_counter()
            end = started + (self._end - started) * (EXPLORING_SHARE / 2 if is_probe else EXPLORING_SHARE)
            steering = self._steering(profile, level, self._aim, firmness)
            attempt = self._passes.explore(qp, steering, end, BOTTOM_RUNG if is_probe else 0)
            self._revisit_seconds = REVISIT_TIME * (time.perf_counter() - started)
            profile = self._judge(attempt)
            level = self._bracket.temper(profile.level_for(self._aim))
            distance = abs(level - profile.level)
            is_near = distance <= FAR_OFF and self._is_whole(attempt)
            if not self._has_time() or (not is_probe and (is_near or self._is_content())):
                break
            is_unsure = distance > 2 * FAR_OFF
        return attempt, profile

    def _revisit(self, attempt: Attempt, profile: Profile, is_polishing: bool, urgency: int) -> Attempt:
        """A polish covers the whole frame. A correction covers only as many of the last roots as it needs."""
        aim = self._aim * (1 - 0.01 * (2**urgency - 1))
        if is_polishing:
            profile = Profile(profile.level, profile.root_bits * POLISH_GROWTH)
        level, qp, kept = self._bracket.temper(profile.level_for(aim - attempt.bits[0])), attempt.header.qp, 0
        if not self._is_tight and self._is_content():
            level = profile.level
        if abs(qp_at(level) - qp) > QP_SLACK:
            qp = qp_at(level)
        elif self._is_whole(attempt) and not is_polishing:
            tail = TAIL_PER_MISS * abs(attempt.bits[-1] - aim)
            kept = max(int(np.searchsorted(attempt.bits, attempt.bits[-1] - tail)) - 1, 0)
        steering = self._steering(profile, level, aim, 1 if self._is_tight else 0)
        return self._passes.revisit(attempt, kept, qp, steering, self._end)

    def _cut_to_fit(self, attempt: Attempt) -> Attempt | None:
        kept = min(int(np.searchsorted(attempt.bits, self._most)) - 1, len(attempt.levels))
        while kept >= 0:
            shorter = self._passes.cut_short(attempt, kept)
            if len(self._passes.payload_so_far()) <= self._most_bytes:
                return shorter
            kept = min(kept - 1, kept * 3 // 4)
        return None

    def run(
        self, profile: Profile, is_unsure: bool, polishes: bool, corrections: int
    ) -> tuple[Attempt | None, Profile]:
        """Returns None if not even background fits, and the profile to start the next frame from."""
        attempt, profile = self._explore(profile, is_unsure, polishes)
        for round_number in range(-int(polishes), corrections + MOST_EXPLORATIONS):
            is_enough = self._is_content() or (self._best is not None and round_number >= corrections)
            if (is_enough and round_number >= 0) or not self._has_time():
                break
            started = time.perf_counter()
            attempt = self._revisit(
                attempt, profile, round_number < 0, 0 if self._best else max(round_number, 0)
            )
            self._revisit_seconds = time.perf_counter() - started
            profile = self._judge(attempt)
        if self._best is None:
            return self._cut_to_fit(attempt), profile
        return self._best, profile
