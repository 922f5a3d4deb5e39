"""What the two framings share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class LineAddress:
    """The other end. A line has only one."""

    overhead: int
    largest_datagram: int


class LineFraming(Protocol):
    address: LineAddress

    def write(self, datagram: bytes) -> bytes: ...

    def read(self, data: bytes) -> list[bytes]:
        """The datagrams that end in these bytes."""


class Splitter:
    """Cuts a stream at a byte that no frame holds, so that it finds its place again after any damage."""

    def __init__(self, delimiter: bytes, longest: int) -> None:
        self._delimiter, self._longest = delimiter, longest
        self._begun = b""

    def split(self, data: bytes) -> list[bytes]:
        *frames, rest = (self._begun + data).split(self._delimiter)
        self._begun = rest[: self._longest + 1]  # enough to know that it is too long
        return [frame for frame in frames if 0 < len(frame) <= self._longest]
