"""One still on its way in: from pieces in any order, which may overlap, to whole parts."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

from rtcodec.transport.streams.stills.chunks import LARGEST_PART, LARGEST_STILL, StillPiece


@dataclass
class _Gathering:
    data: bytearray = field(default_factory=bytearray)
    has_come: bytearray = field(default_factory=bytearray)  # 1 for each byte that has
    is_bounded: bool = False  # its last piece has


class StillReceiver:
    def __init__(self, number: int) -> None:
        self.number = number
        self.parts: deque[bytes] = deque()  # whole ones, for the owner to take
        self.size = 0  # bytes that have come
        self.is_open = True  # more may come
        self._gatherings: dict[int, _Gathering] = {}  # by part
        self._whole: set[int] = set()
        self._held = 0  # bytes, with the gaps

    def add(self, piece: StillPiece) -> bool:
        """False if it is past the limits."""
        if not self.is_open or piece.part in self._whole:
            return True
        part = self._gatherings.setdefault(piece.part, _Gathering())
        start, end = piece.offset, piece.offset + len(piece.data)
        growth = max(0, end - len(part.data))
        self._held += growth
        if end > LARGEST_PART or self._held > LARGEST_STILL:
            return False
        part.data += bytes(growth)
        part.has_come += bytes(growth)
        self.size += part.has_come.count(0, start, end)
        part.data[start:end], part.has_come[start:end] = piece.data, b"\1" * len(piece.data)
        part.is_bounded |= piece.is_last
        if part.is_bounded and 0 not in part.has_come:
            self._whole.add(piece.part)
            self.parts.append(bytes(self._gatherings.pop(piece.part).data))
        return True

    def close(self) -> None:
        self.is_open, self._gatherings = False, {}
