"""How a frame is cut into pieces and put together again.

A frame is named by the number of its last piece. The shape of its first piece says which frame
it builds on and how many ticks later it is; in the usual case that takes one byte.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import astuple, dataclass

from rtcodec.transport.fields import BadDatagramError
from rtcodec.transport.messages import Piece

LONGEST_STEP = 0b1111  # ticks; a step of 0 says that a stamp leads the data instead
CONTINUES = 1 << 4  # not a frame's first piece
MORE_FOLLOWS = 1 << 5  # not its last
BASE_SHIFT = 6
ON_PREVIOUS, ON_NOTHING = 0, 1  # any other value is the distance from the first piece back to the base
MOST_PIECES = 256

STAMP = struct.Struct(">IHHH")


@dataclass(frozen=True)
class Stamp:
    """What only some frames carry."""

    tick: int
    picture_check: int
    age: int  # ms from capture to the end of encoding
    round_trip: int  # ms, the least lately; 0 if unknown


@dataclass(frozen=True)
class Frame:
    base: int | None
    timing: int | Stamp  # ticks since the base, or a stamp
    payload: bytes


def split(frame: Frame, number: int, largest: int) -> list[Piece]:
    """Pieces of about equal length, since parity costs as much as the longest."""
    if isinstance(frame.timing, Stamp):
        step, data = 0, STAMP.pack(*astuple(frame.timing)) + frame.payload
    else:
        step, data = frame.timing, frame.payload
    base = (
        ON_NOTHING if frame.base is None else ON_PREVIOUS if frame.base == number - 1 else number - frame.base
    )
    count = max(1, -(-len(data) // largest))
    pieces = []
    for index in range(count):
        shape = CONTINUES if index else base << BASE_SHIFT | step
        shape |= MORE_FOLLOWS if index < count - 1 else 0
        start, end = len(data) * index // count, len(data) * (index + 1) // count
        pieces.append(Piece(number + index, shape, data[start:end]))
    return pieces


def payload_size(piece: Piece) -> int:
    is_stamped = not piece.shape & (CONTINUES | LONGEST_STEP)
    return max(0, len(piece.data) - is_stamped * STAMP.size)


def base_of(first: Piece) -> int | None:
    code = first.shape >> BASE_SHIFT
    return None if code == ON_NOTHING else first.number - max(code, 1)


def join(pieces: Sequence[Piece]) -> Frame:
    base, step = base_of(pieces[0]), pieces[0].shape & LONGEST_STEP
    data = b"".join(piece.data for piece in pieces)
    if step and base is not None:
        return Frame(base, step, data)
    if step or len(data) < STAMP.size:
        raise BadDatagramError
    return Frame(base, Stamp(*STAMP.unpack_from(data)), data[STAMP.size :])
