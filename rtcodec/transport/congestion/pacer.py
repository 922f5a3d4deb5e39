"""Spreads datagrams out at the rate that the path takes, and holds the ceiling whatever happens."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

WINDOW = 5.0  # s; no stretch this long carries more than the ceiling allows
TIMER_SLACK = 0.05  # s by which the system may bunch datagrams after we hand them over
USABLE_SHARE = 0.96  # of the ceiling; a window can hold one frame more than its length suggests
BURSTY_SHARE = 0.99  # of a window, for bursts that differ a little in size
LONGEST_CREDIT = 0.06  # s of unused rate that may be spent later
LONGEST_BURST = 0.1  # s at the rate that may leave at once
PATH_MARGIN = 1.08  # a path is taken to be this much faster than we send, so that a burst of ours drains


@dataclass(frozen=True)
class Departure:
    time: float
    rate: float  # bit/s that we aimed at
    burst: float  # bits that a path of about that rate would still hold, this datagram included
    size: int  # bytes
    total: int  # bytes sent so far, this datagram included

    def slower_than(self, other: Departure) -> float:
        """Seconds by which a path of about our rate would delay this one more than the other."""
        return max(0.0, self.burst - other.burst) / self.rate


class Pacer:
    def __init__(self, ceiling: float) -> None:
        self.ceiling = ceiling
        self.rate = USABLE_SHARE * ceiling
        self.total = 0
        self._paid_until = -math.inf
        self._busy_until = -math.inf
        # Sizes are kept as seconds at the ceiling of their time, so that a new ceiling acts at once.
        self._window: deque[tuple[float, float]] = deque()
        self._window_total = 0.0

    def usable_rate(self, period: float) -> float:
        """Bit/s that can leave in a burst every `period` seconds, if a window may hold one burst more."""
        if not period:
            return USABLE_SHARE * self.ceiling
        longest = period * math.ceil((WINDOW + TIMER_SLACK) / period)
        return min(USABLE_SHARE, BURSTY_SHARE * WINDOW / longest) * self.ceiling

    def backlog(self, now: float) -> float:
        """Seconds by which we are ahead of the rate; a little below zero if we are behind."""
        return max(self._paid_until - now, -LONGEST_CREDIT)

    def forgive(self, now: float) -> None:
        """What has left so far delays nothing more, unless the ceiling says so."""
        self._paid_until = min(self._paid_until, now)

    def paced_time(self, size: int, lead: float = 0.0) -> float:
        return max(self._paid_until - LONGEST_BURST - lead, self.allowed_time(size))

    def allowed_time(self, size: int) -> float:
        """When the ceiling lets `size` more bytes go."""
        excess = self._window_total + 8 * size / self.ceiling - WINDOW
        time = -math.inf
        for expiry, seconds in self._window:
            if excess <= 0:
                break
            time, excess = expiry, excess - seconds
        return time

    def allowance(self, now: float) -> float:
        """How many bytes the ceiling lets go now."""
        self._expire(now)
        return (WINDOW - self._window_total) * self.ceiling / 8

    def allowance_beside(self, size: float, first: float, interval: float) -> float:
        """How many bytes may join the first datagram of a beat, if the ceiling is to hold none up."""
        least, total = math.inf, self._window_total
        for expiry, seconds in self._window:
            if (beats := math.ceil((expiry - first) / interval)) > 0:
                least = min(least, (WINDOW - total) * self.ceiling / 8 - beats * size)
            total -= seconds
        return least

    def spend(self, size: int, now: float) -> Departure:
        self._expire(now)
        self._window.append((now + WINDOW + TIMER_SLACK, 8 * size / self.ceiling))
        self._window_total += self._window[-1][1]
        self._paid_until = now + self.backlog(now) + 8 * size / self.rate
        path_rate = PATH_MARGIN * self.rate
        self._busy_until = max(self._busy_until, now) + 8 * size / path_rate
        self.total += size
        return Departure(now, self.rate, (self._busy_until - now) * path_rate, size, self.total)

    def _expire(self, now: float) -> None:
        while self._window and self._window[0][0] <= now:
            self._window_total -= self._window.popleft()[1]
