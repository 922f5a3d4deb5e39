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


def _steering(profile: Profile, level: float, aim: float, firmness: float) -> Steering:
    def steer(index: int, spent: float) -> float | None:
        if index and spent > HOPELESS * aim + 64:
            return None
        wanted = level + firmness * (profile.level_for(aim - spent, index) - level)
        return min(max(wanted, level - LEEWAY), level + LEEWAY * (1 if spent < aim else 2))

    return steer


class BudgetSearch:
    """One frame's search for the best attempt that fits."""

    def __init__(self, passes: Passes, allowance: Allowance, reserve: float, end: float) -> None:
        self._passes, self._end = passes, end
        self._most_bytes = allowance.most // 8
        self._most = 8 * self._most_bytes - reserve
        self._least = min(allowance.least, 8 * self._most_bytes - 8) - reserve
        self._aim = min(
            allowance.aim - reserve,
            (self._least + self._most) / 2 if self._least > 0.9 * self._most else self._most,
        )
        self._best: Attempt | None = None
        self._revisit_seconds = 0.0

    def _judge(self, attempt: Attempt) -> Profile:
        passes = self._passes
        is_whole = len(attempt.levels) == len(passes.roots)
        fits = (
            is_whole and attempt.bits[-1] <= self._most and len(passes.payload_so_far()) <= self._most_bytes
        )
        if fits and (self._best is None or sum(attempt.errors) < sum(self._best.errors)):
            self._best = attempt
        return profile_of(attempt, len(passes.roots))

    def _is_content(self) -> bool:
        return self._best is not None and self._best.bits[-1] >= self._least

    def _has_time(self, seconds: float) -> bool:
        return time.perf_counter() + seconds < self._end

    def _explore(self, profile: Profile, last_qp: int, is_unsure: bool) -> tuple[Attempt, Profile]:
        """Full searches until one is near the mark. While the level is a wild guess they are hasty ones."""
        level, firmness = profile.level, 0.5 if self._least > 0.9 * self._most else 0.0
        for exploration in range(MOST_EXPLORATIONS):
            is_probe = is_unsure and exploration < MOST_EXPLORATIONS - 1
            qp = last_qp if abs(level - last_qp) <= QP_SLACK else qp_at(level)
            started = time.perf_counter()
            end = started + (self._end - started) * (EXPLORING_SHARE / 2 if is_probe else EXPLORING_SHARE)
            steering = _steering(profile, level, self._aim, 0 if is_probe else firmness)
            attempt = self._passes.explore(qp, steering, end, BOTTOM_RUNG if is_probe else 0)
            self._revisit_seconds = REVISIT_TIME * (time.perf_counter() - started)
            profile = self._judge(attempt)
            wanted = profile.level_for(self._aim - attempt.bits[0])
            is_unsure = abs(wanted - profile.level) > 2 * FAR_OFF
            is_near = abs(wanted - profile.level) <= FAR_OFF and len(attempt.levels) == len(
                self._passes.roots
            )
            if not self._has_time(self._revisit_seconds) or (
                not is_probe and (is_near or self._is_content())
            ):
                break
            profile, level = (
                Profile(wanted, profile.root_bits * 2 ** ((profile.level - wanted) / LEVELS_PER_OCTAVE)),
                wanted,
            )
        return attempt, profile

    def _revisit(self, attempt: Attempt, profile: Profile, round_number: int) -> Attempt:
        aim = (
            self._aim if self._best or round_number < 2 else self._aim * (1 - 0.01 * 2 ** (round_number - 2))
        )
        level, qp, kept = profile.level_for(aim - attempt.bits[0]), attempt.header.qp, 0
        if abs(qp_at(level) - qp) > QP_SLACK:
            qp = qp_at(level)
        elif len(attempt.levels) == len(self._passes.roots):
            tail = TAIL_PER_MISS * abs(attempt.bits[-1] - aim) * (1 + round_number)
            kept = max(int(np.searchsorted(attempt.bits, attempt.bits[-1] - tail)) - 1, 0)
        return self._passes.revisit(attempt, kept, qp, _steering(profile, level, aim, 1.0), self._end)

    def _cut_to_fit(self, attempt: Attempt) -> Attempt | None:
        kept = min(int(np.searchsorted(attempt.bits, self._most)) - 1, len(attempt.levels))
        while kept >= 0:
            shorter = self._passes.cut_short(attempt, kept)
            if len(self._passes.payload_so_far()) <= self._most_bytes:
                return shorter
            kept = min(kept - 1, kept * 3 // 4)
        return None

    def run(
        self, profile: Profile, last_qp: int, is_unsure: bool, revisits: int
    ) -> tuple[Attempt | None, Profile]:
        """Returns None if not even background fits, and the profile to start the next frame from."""
        attempt, profile = self._explore(profile, last_qp, is_unsure)
        for round_number in range(revisits + MOST_EXPLORATIONS):
            is_enough = self._is_content() or (self._best is not None and round_number >= revisits)
            if is_enough or not self._has_time(self._revisit_seconds):
                break
            started = time.perf_counter()
            attempt = self._revisit(attempt, profile, round_number)
            self._revisit_seconds = time.perf_counter() - started
            profile = self._judge(attempt)
        if self._best is None or self._best.bits[-1] < self._most / 2 < attempt.bits[-1] / 2:
            shorter = self._cut_to_fit(attempt)
            if shorter and (
                self._best is None or self._passes.workspace.coder.bits_by_element.sum() > self._best.bits[-1]
            ):
                return shorter, profile
        return self._best, profile
