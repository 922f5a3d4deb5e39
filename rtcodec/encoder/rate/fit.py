"""Fitting a frame into a number of bits.

Before each superblock, a pass asks the forecast at which qp those still to come would use just what is
left. One full search finds what is worth trying. Quick revisits correct the miss at its end, and at the
best effort one first polishes the whole frame.
"""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass

from rtcodec.encoder.passes.frame import Attempt, Passes
from rtcodec.encoder.passes.steering import FINEST_QP, Steering, qp_for_rest
from rtcodec.encoder.passes.superblocks import nearest_qp
from rtcodec.encoder.rate.forecast import Forecast, learn

FAR_OFF = 4.0  # qp; a pass that was further from the right one is searched afresh
WILDLY_OFF = 16.0  # qp; the same, even when time is short
HOPELESS = 5  # budgets; a pass that has spent this much is given up
LONGEST_DIVE = 7.0  # qp in one step: a still scene goes from no bits to very many within a few
MOST_EXPLORATIONS = 6
LAST_RESORTS = 5  # further corrections while nothing fits, or too little is used
TOO_LITTLE = 0.97  # of the least
FAR_TOO_LITTLE = 0.85  # the same; a correction then gains more than the filter would
QP_SLACK = 1.0  # qp that the quantiser may lag by, since changing it costs bits
CORRECTING_QP_SLACK = 2.5  # more, since a new quantiser upsets the forecast
HASTY_PRICE = -6.0  # of work, in a search that only tells the forecast what a qp costs
PASSES_FOR_A_RETRY = 3  # hasty ones, that there must be time for
FIRMNESS_BEFORE_POLISH, FIRMNESS_WITHOUT_POLISH = 0.4, 0.8  # of the steering
LEEWAY = 2.5  # qp that steering may stray from the pass's own
TAIL_LEEWAY = 1.5  # qp by which a correction may set the last superblocks apart
TRIES_AT_A_SUPERBLOCK = 2  # its bits may jump over the mark
CAUTION = 0.002  # share by which the aim falls after a miss, growing as their square
SAFETY = 0.05  # the most that the aim keeps from either limit, as a share of the upper one


@dataclass(frozen=True)
class Allowance:
    """The search keeps to `qp` as far as that takes from `least` to `most` bits."""

    qp: float
    least: float
    most: int


class BudgetSearch:
    """One frame's search for the best attempt that fits."""

    def __init__(self, passes: Passes, allowance: Allowance, forecast: Forecast, reserve: float) -> None:
        self._passes, self._forecast = passes, forecast
        self._most_bytes = allowance.most // 8
        self._most = 8 * self._most_bytes - reserve
        self._least = min(allowance.least, 8 * self._most_bytes - 8) - reserve
        self._margin = min((self._most - self._least) / 2, SAFETY * self._most)
        self._steering = Steering(
            finer_leeway=LEEWAY,
            coarser_leeway=LEEWAY,
            hopeless_bits=HOPELESS * self._most + 64,
            wanted_qp=allowance.qp,
            least_bits=self._least + self._margin,
            most_bits=self._most - self._margin,
            to_come=forecast.to_come,
        )
        self._best: Attempt | None = None
        self._over: Attempt | None = None  # the last that did not fit
        self._header_bits = 0.0
        self._misses = 0  # corrections in a row that were over
        self._restarts: list[int] = []  # the first superblock of each correction

    def qp(self, first_superblock: int = 0, spent: float | None = None) -> float:
        """For the superblocks from this one on."""
        return qp_for_rest(self._steering, first_superblock, self._header_bits if spent is None else spent)

    def _is_whole(self, attempt: Attempt) -> bool:
        return len(attempt.qps) == len(self._passes.superblocks)

    def _fits(self, attempt: Attempt) -> bool:
        """Of the attempt just written."""
        is_small = attempt.bits[-1] <= self._most and len(self._passes.payload_so_far()) <= self._most_bytes
        return is_small and self._is_whole(attempt)

    def _keep_if_best(self, attempt: Attempt) -> None:
        if self._best is None or attempt.error < self._best.error:
            self._best = attempt

    def _judge(self, attempt: Attempt, first_superblock: int = 0) -> None:
        if self._fits(attempt):
            self._keep_if_best(attempt)
        else:
            self._over = attempt
        self._header_bits = attempt.bits[0]
        learn(self._forecast, attempt.outcomes, first_superblock, len(attempt.qps))

    def _is_full(self, share: float = 1.0) -> bool:
        if self._best is None:
            return False
        return self._best.bits[-1] >= share * self._least or min(self._best.qps) <= FINEST_QP

    def _steer(self, qp: float, firmness: float) -> Steering:
        self._steering.qp, self._steering.firmness = qp, firmness
        return self._steering

    def _note_miss(self, is_over: bool) -> None:
        """Corrections that are over, one after another, aim lower and steer harder."""
        self._misses = self._misses + 1 if is_over else 0
        self._steering.most_bits = self._most - self._margin - CAUTION * self._misses**2 * self._most
        self._steering.coarser_leeway = LEEWAY * (1 + self._misses)

    def _explore_once(self, qp: float, polishes: bool, is_probe: bool) -> Attempt:
        """A probe is a hasty search, which only tells the forecast what the qp costs."""
        last_frame_qp = self._passes.base.header.qp
        frame_qp = last_frame_qp if abs(qp - last_frame_qp) <= QP_SLACK else nearest_qp(qp)
        firmness = FIRMNESS_BEFORE_POLISH if polishes else FIRMNESS_WITHOUT_POLISH
        steering = self._steer(qp, 0 if is_probe else firmness)
        attempt = self._passes.explore(frame_qp, steering, HASTY_PRICE if is_probe else -math.inf)
        self._judge(attempt)
        return attempt

    def _is_near(self, attempt: Attempt, distance: float) -> bool:
        is_pressed = self._passes.passes_left(HASTY_PRICE) < PASSES_FOR_A_RETRY
        return self._is_whole(attempt) and distance <= (WILDLY_OFF if is_pressed else FAR_OFF)

    def _explore(self, polishes: bool) -> Attempt:
        """Full searches until one is near the mark. While the qp is a wild guess they are probes."""
        qp, is_probe = self.qp(), False
        for exploration in range(MOST_EXPLORATIONS):
            attempt = self._explore_once(qp, polishes, is_probe)
            distance, qp = abs(self.qp() - qp), max(self.qp(), qp - LONGEST_DIVE)
            is_settled = not is_probe and (self._is_near(attempt, distance) or self._is_full())
            if is_settled or self._passes.passes_left(HASTY_PRICE) < 1:
                break
            has_tries = exploration < MOST_EXPLORATIONS - 2 and self._passes.passes_left(HASTY_PRICE) > 2
            is_probe = distance > WILDLY_OFF and has_tries
        polishes &= self._passes.first_to_revisit(attempt) == 0
        return self._revisit(attempt, 0, True) if polishes else attempt

    def _superblocks_to_keep(self, attempt: Attempt, qp: float) -> int:
        """As many as leave the rest near the frame's qp."""
        counts = range(min(len(attempt.qps), len(self._passes.superblocks) - 1), 0, -1)
        untried = (count for count in counts if self._restarts.count(count) < TRIES_AT_A_SUPERBLOCK)
        kept = next((n for n in untried if abs(self.qp(n, attempt.bits[n]) - qp) <= TAIL_LEEWAY), 0)
        self._restarts.append(kept)
        return kept

    def _revisit(self, attempt: Attempt, earliest: int, is_polishing: bool) -> Attempt:
        """A polish covers the whole frame. A correction covers as few of the last superblocks as it can,
        and none before the earliest.
        """
        finest, frame_qp, kept = min(attempt.qps) - LONGEST_DIVE, attempt.header.qp, 0
        qp = max(self.qp(), finest)
        lag = abs(min(max(qp, 0), nearest_qp(qp) + 0.5) - frame_qp)
        if lag > (QP_SLACK if is_polishing else CORRECTING_QP_SLACK) and not earliest:
            frame_qp = nearest_qp(qp)
        elif not is_polishing:
            kept = self._superblocks_to_keep(attempt, qp)
        if kept < earliest:
            kept, qp = earliest, max(self.qp(earliest, attempt.bits[earliest]), finest)
        attempt = self._passes.revisit(attempt, kept, frame_qp, self._steer(qp, 1))
        self._judge(attempt, kept)
        return attempt

    def _earliest_correction(self, attempt: Attempt) -> int:
        """The superblock from which there is time for one. A frame far off the mark takes the filter's."""
        if self._passes.first_to_revisit(attempt) and not self._is_full(FAR_TOO_LITTLE):
            room = min(self._passes.take_filter_time(), (1 - FAR_TOO_LITTLE) * self._most)
            self._most, self._least = self._most - room, self._least - room
            self._steering.least_bits -= room
            self._steering.most_bits -= room
        return self._passes.first_to_revisit(attempt)

    def _cut_to_fit(self, attempt: Attempt) -> None:
        """Leave as many of the last superblocks background as it takes."""
        kept = min(bisect.bisect_left(attempt.bits, self._most) - 1, len(attempt.qps))
        while kept >= 0:
            shorter = self._passes.cut_short(attempt, kept)
            if self._fits(shorter):
                self._keep_if_best(shorter)
                return
            kept = min(kept - 1, kept * 3 // 4)

    def run(self, polishes: bool, corrections: int) -> Attempt | None:
        """Returns None if not even background fits."""
        attempt = self._explore(polishes)
        for correction in range(corrections + LAST_RESORTS):
            if self._is_full(1 if correction < corrections else TOO_LITTLE):
                break
            earliest = self._earliest_correction(attempt)
            if earliest >= len(attempt.qps) or (earliest and attempt.bits[earliest] >= self._most):
                break
            attempt = self._revisit(attempt, earliest, False)
            self._note_miss(attempt.bits[-1] > self._most)
        if self._over and not self._is_full(TOO_LITTLE):
            self._cut_to_fit(self._over)
        return self._best
