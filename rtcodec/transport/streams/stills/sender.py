"""One still on its way out. Its parts are added as they are coded, and cut to fit whatever room there is."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

from rtcodec.transport.streams.stills.chunks import PREFIX, StillPiece

ONE_WAY_ROUNDS = 2  # times that a still is sent where nobody answers; the second mends outages of the first


class StillSender:
    def __init__(self, number: int, part_count: int, one_way: bool) -> None:
        self.number, self.part_count = number, part_count
        self.size = 0  # bytes that have been acknowledged or, one-way, have left once
        self._one_way = one_way
        self._parts: list[StillPiece] = []
        self._waiting: deque[StillPiece] = deque()
        self._in_flight: dict[int, StillPiece] = {}  # by packet
        self._round = 0

    @property
    def bulk(self) -> int:
        return PREFIX.size + len(self._waiting[0].data) if self._waiting else 0

    @property
    def waiting(self) -> int:
        """Bytes."""
        return sum(len(piece.data) for piece in self._waiting)

    @property
    def progress(self) -> float:
        """The share of its parts that need no more sending."""
        done = len(self._parts) - len({piece.part for piece in (*self._waiting, *self._in_flight.values())})
        return (self._round + done / self.part_count) / (ONE_WAY_ROUNDS if self._one_way else 1)

    def add(self, part: bytes) -> None:
        self._parts.append(StillPiece(self.number, len(self._parts), 0, part, is_last=True))
        self._waiting.append(self._parts[-1])

    def cut(self, packet: int, size: int) -> StillPiece:
        piece, length = self._waiting.popleft(), size - PREFIX.size
        if length < len(piece.data):
            self._waiting.appendleft(replace(piece, offset=piece.offset + length, data=piece.data[length:]))
            piece = replace(piece, data=piece.data[:length], is_last=False)
        if not self._one_way:
            self._in_flight[packet] = piece
            return piece
        self.size += 0 if self._round else len(piece.data)
        if not self._waiting and len(self._parts) == self.part_count and self._round + 1 < ONE_WAY_ROUNDS:
            self._round += 1
            self._waiting.extend(self._parts)
        return piece

    def awaits(self, packet: int) -> bool:
        return packet in self._in_flight

    def settle(self, packet: int, is_acknowledged: bool) -> None:
        if (piece := self._in_flight.pop(packet, None)) is None:
            return
        if is_acknowledged:
            self.size += len(piece.data)
        else:  # in its old place, since later parts may build on it
            self._waiting = deque(sorted([piece, *self._waiting], key=lambda each: (each.part, each.offset)))
