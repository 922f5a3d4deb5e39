"""How long to hold voice back, so that nearly all of it has come when it is due.

A *lag* is our clock less the speaker's. The clocks need not agree, and may drift: only recent lags count.
"""

from __future__ import annotations

import math
import statistics
from collections import deque

MEMORY = 12.0  # s of arrivals
FAR_MEMORY = 30.0  # s more from a round trip of a second up, where a steady delay beats a short one
LEAST_ARRIVALS = 12  # that are kept however old, so that a short word after a silence finds the buffer ready
MOST_ARRIVALS = 2100  # one for each slot of the longest memory; only a flood brings more
CALM_TIME, LARGEST_JITTER = 4.0, 0.1  # s; a lag so much above all of that time was a queue's
LATE_SHARE = 0.03  # of chunks, which it is not worth waiting for
MARGIN = 0.03  # s
LONGEST_BUFFER = 2.0  # s beyond the quickest arrival
LONGEST_REPAIR_WAIT = 0.7  # s; one-way, parity takes that long
KEPT_LENGTHS = 3
KEPT_PICTURES = 15
PICTURE_LEAD = 0.06  # s by which sound may come before its picture
LONGEST_PICTURE_WAIT = 0.4  # s that sound waits for a slow picture; beyond it, talking matters more


class JitterEstimator:
    def __init__(self) -> None:
        self._arrivals = deque[tuple[float, float]](maxlen=MOST_ARRIVALS)  # when, and the lag of its end
        self._lengths: deque[float] = deque(maxlen=KEPT_LENGTHS)  # s, of the last chunks
        self._pictures: deque[float] = deque(maxlen=KEPT_PICTURES)  # lags at which they were ready
        self._longest_wait = LONGEST_PICTURE_WAIT
        self._needed = 0.0  # the lag that the voice alone needs

    @property
    def quickest(self) -> float:
        return min(lag for _, lag in self._arrivals)

    @property
    def target(self) -> float:
        """The lag at which to play."""
        if len(self._pictures) < KEPT_PICTURES // 3:
            return self._needed
        wait = statistics.median(self._pictures) - PICTURE_LEAD - self._needed
        return self._needed + min(max(wait, 0.0), self._longest_wait)

    def add(self, end: float, length: float, now: float, round_trip: float) -> None:
        """A chunk has come that ends at this time of the speaker's. A longer beat so counts at once."""
        self._arrivals.append((now, now - end))
        self._lengths.append(length)
        memory = MEMORY + FAR_MEMORY * min(1.0, round_trip)
        while len(self._arrivals) > LEAST_ARRIVALS and self._arrivals[0][0] < now - memory:
            self._arrivals.popleft()
        self._forget_congestion(now, min(round_trip / 2, LONGEST_REPAIR_WAIT))
        lags = sorted(lag for _, lag in self._arrivals)
        usual = lags[-1 - int(LATE_SHARE * len(lags) + 0.5)]
        if round_trip == math.inf:  # nobody waits for an answer, so it is ready for parity from the start
            usual = max(usual, lags[0] + LONGEST_REPAIR_WAIT)
        self._needed = min(usual, lags[0] + LONGEST_BUFFER) + max(self._lengths) + MARGIN

    def _forget_congestion(self, now: float, repair_wait: float) -> None:
        """A queue that has drained is no jitter, and waiting for another would only hinder talking."""
        newest = list(self._arrivals)[-LEAST_ARRIVALS:]
        recent = newest + [each for each in self._arrivals if each[0] > now - CALM_TIME]
        longest = max(lag for _, lag in recent) + repair_wait + LARGEST_JITTER
        self._arrivals = deque((each for each in self._arrivals if each[1] <= longest), MOST_ARRIVALS)

    def add_picture(self, lag: float, buffer: float) -> None:
        self._pictures.append(lag)
        self._longest_wait = LONGEST_PICTURE_WAIT + buffer

    def forget_pictures(self) -> None:
        self._pictures.clear()
