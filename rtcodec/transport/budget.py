"""Which source frames to code, and with how many bytes each."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rtcodec.transport.frames import MOST_PIECES

LARGEST_HEADER_SHARE = 0.45  # of a frame's bytes; beyond it, fewer frames give a better picture
LONGEST_BACKLOG = 0.3  # s beyond a frame's own time; a frame that would wait longer is not coded
PAYBACK = 0.8  # of the backlog, taken from each frame
LEAST_SHARE = 0.25  # of its usual size, which a frame keeps however much is owed
LEAST_PAYLOAD = 8  # bytes


@dataclass(frozen=True)
class Room:
    """The sizes, in bytes, that hold for datagrams to the present peer."""

    headers: int  # IP, UDP and the seal
    mtu: int

    FRAMING = 7  # of a typical piece
    LONGEST_FRAMING = 12  # of any piece
    RIDING_REPAIR_FRAMING = 9  # around a repair's data
    REPAIR_FRAMING = 23  # of a repair that travels alone, over the data of its longest piece

    @property
    def largest_piece(self) -> int:
        return self.mtu - self.headers - self.REPAIR_FRAMING

    def payload(self, wire_size: float, largest_piece: int) -> int:
        """What is left of `wire_size` once it is cut into datagrams."""
        overhead = self.headers + self.FRAMING
        count = min(MOST_PIECES, math.ceil(wire_size / (largest_piece + overhead)))
        return int(max(min(wire_size - count * overhead, count * largest_piece), (count - 1) * largest_piece))


class FrameBudget:
    def __init__(self, fps: float) -> None:
        self.interval = 1 / fps  # s between the frames that are coded
        self._fps = fps
        self._source_step = 1.0  # ticks between the frames on offer; a camera slows down in dim light
        self._last_offered: int | None = None
        self._last_taken = -math.inf

    def offer(self, tick: int, rate: float, backlog: float, room: Room) -> float | None:
        """The frame's bytes on the wire, or None to drop it. `rate` is in bytes a second."""
        if self._last_offered is not None:
            step = min(tick - self._last_offered, max(1.0, self._fps / 2))
            self._source_step += (step - self._source_step) / 4
        self._last_offered = tick
        least_interval = (room.headers + room.FRAMING) / LARGEST_HEADER_SHARE / rate
        step = self._source_step * math.ceil(least_interval * self._fps / self._source_step)
        self.interval = step / self._fps
        if (
            tick - self._last_taken < step - self._source_step / 2
            or backlog > self.interval + LONGEST_BACKLOG
        ):
            return None
        self._last_taken = tick
        payback = PAYBACK * min(1.0, self.interval / 0.1) * backlog
        return rate * max(LEAST_SHARE * self.interval, self.interval - payback)
