"""Several byte strings in one payload. Each but the last follows its length, in seven bits a byte."""

from __future__ import annotations

from collections.abc import Sequence

from rtcodec.errors import DamagedStreamError

MORE = 0x80
LONGEST_LENGTH = 4  # bytes


def join_sections(sections: Sequence[bytes]) -> bytes:
    return b"".join(_length(len(section)) + section for section in sections[:-1]) + b"".join(sections[-1:])


def split_sections(data: bytes, count: int) -> list[bytes]:
    sections = []
    for _ in range(count - 1):
        digits = next((n + 1 for n, byte in enumerate(data[:LONGEST_LENGTH]) if byte < MORE), 0)
        end = digits + sum(byte % MORE << 7 * place for place, byte in enumerate(data[:digits]))
        if not digits or end > len(data):
            raise DamagedStreamError("the frame is damaged: it is shorter than it says")
        sections.append(data[digits:end])
        data = data[end:]
    return [*sections, data][:count]


def extra_length_bytes(size: int) -> int:
    """What the length of a section of this size takes beyond one byte."""
    return len(_length(max(size, 0))) - 1


def _length(size: int) -> bytes:
    return bytes([size]) if size < MORE else bytes([MORE | size % MORE]) + _length(size // MORE)
