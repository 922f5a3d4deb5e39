"""When the receiver acknowledges: seldom while all is well, and at once when something is missing."""

from __future__ import annotations

import math

from rtcodec.transport.wire.messages import CLOCK_STEP, Acknowledgement

INTERVAL = 0.4  # s between acknowledgements while all is well
TROUBLED_INTERVAL = 0.08  # s at least, while something is missing; a quarter of the round trip if more
REORDERING_GRACE = 0.005  # s
WARY_TIME = 20.0  # s after a loss during which a late packet is reported before the next one proves it lost
LATE_MARGIN = 0.02  # s
# While nothing arrives, reminders follow ever more slowly. They may be lost in the same burst.
FIRST_REMINDER = 0.2  # of the round trip
LEAST_REMINDER, LONGEST_REMINDER = 0.04, 10.0  # s
REMINDER_GROWTH = 1.2


class Feedback:
    def __init__(self, first_number: int) -> None:
        self.newest = first_number - 1
        self.lost = 0
        self.due = math.inf  # from then on, an acknowledgement rides on any datagram that leaves
        self.is_urgent = False  # then it does not wait for one
        self.alarm = math.inf  # when the next packet is late
        self._arrival: float | None = None
        self._gap = self._gap_spread = 0.0  # s between packets
        self._last_sent = self._last_loss = -math.inf
        self._reminder = LEAST_REMINDER  # s
        self._is_reminding = False
        self._reported: tuple[int, ...] = ()

    def count(self, number: int, now: float) -> None:
        """Once for each packet that arrives."""
        if number <= self.newest:
            self.lost = max(0, self.lost - 1)
            return
        if self._arrival is not None:
            if skipped := number - self.newest - 1:
                self.lost, self._last_loss = self.lost + skipped, now
            else:
                gap = min(now - self._arrival, 1.0)
                self._gap_spread += (abs(gap - self._gap) - self._gap_spread) / 8
                self._gap += (gap - self._gap) / 8
        self.newest, self._arrival, self._is_reminding = number, now, False
        is_wary = now < self._last_loss + WARY_TIME
        self.alarm = now + self._gap + self._gap_spread + LATE_MARGIN if is_wary else math.inf

    def schedule(self, missing: tuple[int, ...], round_trip: float, now: float) -> None:
        self._reminder = max(LEAST_REMINDER, FIRST_REMINDER * round_trip)
        if set(missing) - set(self._reported):
            self.hurry(now + REORDERING_GRACE)
        elif missing:
            self.hurry(max(now, self._last_sent + min(INTERVAL, max(TROUBLED_INTERVAL, round_trip / 4))))
        elif not self.is_urgent:
            self.due = min(self.due, max(now, self._last_sent + INTERVAL))

    def hurry(self, time: float) -> None:
        if self._arrival is not None:
            self.due, self.is_urgent = min(self.due, time), True

    def write(self, decoded: int | None, missing: tuple[int, ...], now: float) -> Acknowledgement | None:
        if self._arrival is None:
            return None
        arrival, held = int(self._arrival / CLOCK_STEP), int((now - self._arrival) / CLOCK_STEP)
        if decoded is not None and self.newest - decoded >= 1 << 15:
            decoded = None
        return Acknowledgement(self.newest, arrival, held, self.lost, decoded, missing)

    def mark_sent(self, ack: Acknowledgement, now: float) -> None:
        self.due, self.is_urgent, self._last_sent, self._reported = math.inf, False, now, ack.missing
        if now >= self.alarm or self._is_reminding:
            self.due, self.alarm, self._is_reminding = now + self._reminder, math.inf, True
            self._reminder = min(LONGEST_REMINDER, REMINDER_GROWTH * self._reminder)
