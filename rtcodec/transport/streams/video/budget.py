"""Which source frames to code, and with how many bytes each."""

from __future__ import annotations

import math
from fractions import Fraction

from rtcodec.transport.session.stream import Room
from rtcodec.transport.wire.frames import MOST_CHUNKS
from rtcodec.transport.wire.packets import CHUNK_FRAMING, USUAL_FRAMING

LARGEST_HEADER_SHARE = 0.45  # of a frame's bytes; beyond it, fewer frames give a better picture
LONGEST_BACKLOG = 0.3  # s beyond a frame's own time; a frame that would wait longer is not coded
LONGEST_SOURCE_INTERVAL = 0.5  # s; a longer gap between pictures is a stall, unless it is the stated one
PAYBACK = 0.8  # of the backlog, taken from each frame
FULL_PAYBACK_INTERVAL = 0.1  # s; frames that come faster each pay back less
LEAST_SHARE = 0.25  # of its usual size, which a frame keeps however much is owed
LEAST_PAYLOAD = 8  # bytes
LEAST_RIDING_SIZE = 45  # bytes of a frame whose headers are paid for; below it, fewer frames are better too
LONGEST_RIDING_BACKLOG = 0.12  # s; more would hold up the voice that it rides with


def payload_within(wire_size: float, headers: int, largest_chunk: int) -> int:
    """What is left of `wire_size` bytes once they are cut into datagrams."""
    overhead = headers + USUAL_FRAMING
    count = min(MOST_CHUNKS, math.ceil(wire_size / (largest_chunk + overhead)))
    return int(max(min(wire_size - count * overhead, count * largest_chunk), (count - 1) * largest_chunk))


class FrameBudget:
    def __init__(self, fps: Fraction) -> None:
        self.interval = float(1 / fps)  # s between the frames that are coded
        self._source_interval = self.interval  # s between those on offer; a camera slows down in dim light
        self._longest_source_interval = max(self.interval, LONGEST_SOURCE_INTERVAL)
        self._last_offered: Fraction | None = None
        self._last_taken: Fraction | float = -math.inf

    def offer(self, timestamp: Fraction, room: Room) -> float | None:
        """The frame's bytes on the wire, or None to drop it."""
        if self._last_offered is not None:
            gap = min(float(timestamp - self._last_offered), self._longest_source_interval)
            self._source_interval += (gap - self._source_interval) / 4
        self._last_offered = timestamp
        if not room.rate:
            return None
        least_interval = (room.headers + USUAL_FRAMING) / LARGEST_HEADER_SHARE / room.rate
        if ride := room.ride:
            least_interval = min(least_interval, max(0.9 * ride.interval, LEAST_RIDING_SIZE / room.rate))
        self.interval = self._source_interval * math.ceil(least_interval / self._source_interval)
        is_early = timestamp - self._last_taken < self.interval - self._source_interval / 2
        if is_early or room.backlog > (LONGEST_RIDING_BACKLOG if ride else self.interval + LONGEST_BACKLOG):
            return None
        self._last_taken = timestamp
        payback = PAYBACK * min(1.0, self.interval / FULL_PAYBACK_INTERVAL) * room.backlog
        size = room.rate * max(LEAST_SHARE * self.interval, self.interval - payback)
        if ride is None:
            return size
        # All of it rides if it nearly fits, since the rest would cost a datagram of its own.
        paid = (room.headers + USUAL_FRAMING) * min(1.0, self.interval / ride.interval)
        seat = room.largest_chunk - ride.size - CHUNK_FRAMING
        return min(size, seat) + paid if size < seat + paid and seat >= LEAST_PAYLOAD else size
