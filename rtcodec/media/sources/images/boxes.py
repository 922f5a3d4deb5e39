"""The boxes that MP4, HEIC and AVIF files are made of (ISO/IEC 14496-12)."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

HEADER, LONG_HEADER = 8, 16  # bytes
LONG_SIZE = 1  # in place of a size, which then follows the kind


class Box(NamedTuple):
    kind: bytes
    start: int  # of its content
    end: int | None  # None if it runs to the end of the file


def walk(read: Callable[[int, int], bytes]) -> Iterator[Box]:
    """`read(offset, size)` gives bytes, and fewer at the end. A box may claim more than there is."""
    offset = 0
    while len(header := read(offset, HEADER)) == HEADER:
        size, start = int.from_bytes(header[:4]), offset + HEADER
        if size == LONG_SIZE:
            size, start = int.from_bytes(read(start, LONG_HEADER - HEADER)), offset + LONG_HEADER
        if size < start - offset:
            yield Box(header[4:], start, None)
            return
        offset += size
        yield Box(header[4:], start, offset)


class Cursor:
    """Reads a box's content in order. Reading past its end raises ValueError."""

    def __init__(self, data: bytes) -> None:
        self.data, self._offset = data, 0

    def take(self, size: int) -> bytes:
        start, self._offset = self._offset, self._offset + size
        if self._offset > len(self.data):
            raise ValueError("a box is too short")
        return self.data[start : self._offset]

    def number(self, size: int, *, signed: bool = False) -> int:
        return int.from_bytes(self.take(size), signed=signed)

    def version_and_flags(self) -> tuple[int, int]:
        return self.number(1), self.number(3)

    def children(self) -> list[tuple[bytes, bytes]]:
        """The kind and the content of each box in the rest."""
        rest = self.data[self._offset :]
        boxes = walk(lambda offset, size: rest[offset : offset + size])
        return [(box.kind, rest[box.start : box.end]) for box in boxes]
