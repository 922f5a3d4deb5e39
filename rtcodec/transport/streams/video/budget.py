"""Which source frames to code, and with how many bytes each."""

from __future__ import annotations

import math
from fractions import Fraction

from rtcodec.transport.session.stream import Room
from rtcodec.transport.wire.frames import MOST_BUNDLED, MOST_CHUNKS
from rtcodec.transport.wire.packets import CHUNK_FRAMING, USUAL_FRAMING

LARGEST_HEADER_SHARE = 0.45  # of a frame's bytes; beyond it, fewer frames give a better picture
SMALL_HEADER_SHARE = 0.1  # of a bundle's bytes; below it, more frames in one would save too little
UNEVEN_SOURCE = 0.2  # of a frame interval, by which a bundle may be longer than the buffer allows
LONGEST_BACKLOG = 0.3  # s beyond a frame's own time; a frame that would wait longer is not coded
LONGEST_SOURCE_INTERVAL = 0.5  # s; a longer gap between pictures is a stall, unless it is the stated one
PAYBACK = 0.8  # of the backlog, taken from each frame
FULL_PAYBACK_INTERVAL = 0.1  # s; frames that come faster each pay back less
LARGEST_BUNDLE_CREDIT = 0.015  # of its usual size
LEAST_SHARE = 0.25  # of its usual size, which a frame keeps however much is owed
LEAST_PAYLOAD = 8  # bytes
LEAST_RIDING_SIZE = 45  # bytes of a frame whose headers are paid for; below it, fewer frames are better too
LEAST_SHARED_SIZE = 60  # likewise, beside a filler, which gains from fewer headers too
LONGEST_RIDING_BACKLOG = 0.12  # s; more would hold up the voice that it rides with


def payload_within(wire_size: float, headers: int, largest_chunk: int) -> int:
    """What is left of `wire_size` bytes once they are cut into datagrams."""
    overhead = headers + USUAL_FRAMING
    count = min(MOST_CHUNKS, math.ceil(wire_size / (largest_chunk + overhead)))
    return int(max(min(wire_size - count * overhead, count * largest_chunk), (count - 1) * largest_chunk))


class FrameBudget:
    def __init__(self, fps: Fraction) -> None:
        self.interval = float(1 / fps)  # s between the frames that are coded
        self.bundled = 1  # frames that share a datagram
        self._source_interval = self.interval  # s between those on offer; a camera slows down in dim light
        self._longest_source_interval = max(self.interval, LONGEST_SOURCE_INTERVAL)
        self._last_offered: Fraction | None = None
        self._last_taken: Fraction | float = -math.inf

    @property
    def period(self) -> float:
        """Seconds between bundles."""
        return self.bundled * self.interval

    @property
    def span(self) -> float:
        """Seconds from a bundle's first frame to its last."""
        return self.period - self.interval

    def offer(self, timestamp: Fraction, room: Room) -> float | None:
        """The bytes on the wire of the bundle that this frame starts, or None to drop the frame."""
        self._follow_source(timestamp)
        if not room.rate:
            return None
        self._choose_pace(room)
        ride, period = room.ride, self.period
        if room.backlog > (LONGEST_RIDING_BACKLOG if ride else period + LONGEST_BACKLOG):
            return None
        if room.allowance < LEAST_PAYLOAD or not self._take(timestamp):
            return None
        payback = PAYBACK * min(1.0, period / FULL_PAYBACK_INTERVAL) * room.backlog
        if self.bundled > 1:  # a larger one would be held up by the ceiling, some seconds on
            payback = max(payback, -LARGEST_BUNDLE_CREDIT * period)
        size = room.rate * max(LEAST_SHARE * period, period - payback)
        if ride is None:
            return size
        size = min(size, room.allowance)
        # All of it rides if it nearly fits, since the rest would cost a datagram of its own.
        paid = (room.headers + USUAL_FRAMING) * min(1.0, period / ride.interval)
        seat = room.largest_chunk - ride.size - CHUNK_FRAMING
        return min(size, seat) + paid if size < seat + paid and seat >= LEAST_PAYLOAD else size

    def offer_to_bundle(self, timestamp: Fraction) -> bool:
        """Whether to code a frame whose bytes have been granted with its bundle's."""
        self._follow_source(timestamp)
        return self._take(timestamp)

    def _follow_source(self, timestamp: Fraction) -> None:
        if self._last_offered is not None:
            gap = min(float(timestamp - self._last_offered), self._longest_source_interval)
            self._source_interval += (gap - self._source_interval) / 4
        self._last_offered = timestamp

    def _take(self, timestamp: Fraction) -> bool:
        if timestamp - self._last_taken < self.interval - self._source_interval / 2:
            return False
        self._last_taken = timestamp
        return True

    def _choose_pace(self, room: Room) -> None:
        overhead, ride = room.headers + USUAL_FRAMING, room.ride
        least_interval = overhead / LARGEST_HEADER_SHARE / room.rate
        most = _most_bundled(room, self._source_interval)
        if ride:
            least_interval = min(
                least_interval, max(0.9 * ride.interval / most, LEAST_RIDING_SIZE / room.rate)
            )
        elif most > 1:
            least_interval = min(least_interval, (overhead / most + LEAST_RIDING_SIZE) / room.rate)
        if room.share < 1:
            least_interval = max(least_interval, LEAST_SHARED_SIZE / (room.share * room.rate))
        self.interval = self._source_interval * math.ceil(least_interval / self._source_interval)
        size = room.rate * self.interval
        if ride:
            wanted = round(ride.interval / self.interval)
        else:
            fitting = (room.largest_chunk + overhead) / size
            wanted = min(math.ceil(overhead / SMALL_HEADER_SHARE / size), math.floor(fitting))
        self.bundled = max(1, min(wanted, _most_bundled(room, self.interval)))


def _most_bundled(room: Room, interval: float) -> int:
    """The first frame waits for the last, and on a full path they then take as long again to cross."""
    return min(MOST_BUNDLED, 1 + math.floor(room.buffer / 2 / interval + UNEVEN_SOURCE))
