"""How a frame is cut into chunks and put together again.

A frame is named by the packet that holds its last chunk. The header of its first chunk says which frame
it builds on and how many ticks later it is; in the usual case that takes one byte. A bundle is several
frames, each built on the one before, that travel and are named as one.
"""

from __future__ import annotations

import itertools
import struct
from collections import deque
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import msgpack

from rtcodec.transport.wire.description import (
    DESCRIPTION_FIELDS,
    VideoDescription,
    read_description,
    write_description,
)
from rtcodec.transport.wire.fields import BadDatagramError, Fields, binary, integer, unpack
from rtcodec.transport.wire.packets import VIDEO, Chunk

LONGEST_STEP = 0b1111  # ticks since the base; these bits may instead be one of the next two
STAMPED = 0  # a stamp leads the data
DESCRIBED = 1  # in a key frame only: a stamp and a description do
CONTINUES = 1 << 4  # not a frame's first chunk
MORE_FOLLOWS = 1 << 5  # not its last
BACK_SHIFT = 6  # above it: where the base is, or in a later chunk the packets since the one before
ON_PREVIOUS, ON_NOTHING = 0, 1  # any other value is the distance back to the base
MOST_CHUNKS = 256
MOST_BUNDLED = 16  # frames; with their steps they fit one array
BUNDLED_FRAMING = 2  # bytes around each, as a rule

STAMP = struct.Struct(">IHHH")
DESCRIPTION = struct.Struct(f">{DESCRIPTION_FIELDS}H")


@dataclass(frozen=True)
class Stamp:
    """What only some frames carry."""

    tick: int
    picture_check: int
    age: int  # ms from capture to the end of encoding
    round_trip: int  # ms, the least lately; 0 if unknown


@dataclass(frozen=True)
class FrameData:
    timing: int | Stamp  # ticks since the base, or a stamp
    payload: bytes
    description: VideoDescription | None = None  # of a key frame that differs from the greeting's
    following: tuple[tuple[int, bytes], ...] = ()  # the rest of a bundle: ticks since the one before, payload


class FrameSplitter:
    """Gives a frame's chunks one by one, since a header depends on the packet that its chunk gets."""

    def __init__(self, frame: FrameData, largest: int) -> None:
        self._is_bundle = bool(frame.following)
        payload = _write_bundle(frame) if self._is_bundle else frame.payload
        if isinstance(frame.timing, int):
            self._step, data = frame.timing, payload
        elif frame.description:
            description = DESCRIPTION.pack(*write_description(frame.description))
            self._step, data = DESCRIBED, STAMP.pack(*astuple(frame.timing)) + description + payload
        else:
            self._step, data = STAMPED, STAMP.pack(*astuple(frame.timing)) + payload
        count = max(1, -(-len(data) // largest))  # of about equal length: parity costs as much as the longest
        cuts = (len(data) * index // count for index in range(count + 1))
        self.waiting = deque(data[start:end] for start, end in itertools.pairwise(cuts))
        self._last_packet: int | None = None

    def take(self, packet: int, base: int | None) -> Chunk:
        if self._last_packet is not None:
            header = (packet - self._last_packet - 1) << BACK_SHIFT | CONTINUES
        else:
            back = ON_NOTHING if base is None else ON_PREVIOUS if base == packet - 1 else packet - base
            header = back << BACK_SHIFT | self._step
        is_bundle = self._is_bundle and self._last_packet is None
        data, self._last_packet = self.waiting.popleft(), packet
        return Chunk(VIDEO, header | MORE_FOLLOWS * bool(self.waiting), data, is_bundle)


def base_of(first: Chunk, packet: int) -> int | None:
    back = first.header >> BACK_SHIFT
    return None if back == ON_NOTHING else packet - max(back, 1)


def predecessor_of(later: Chunk, packet: int) -> int:
    """The packet that holds the frame's chunk before this one."""
    return packet - 1 - (later.header >> BACK_SHIFT)


def payload_size(chunk: Chunk) -> int:
    """Of any stream's chunk."""
    return max(0, len(chunk.data) - _prefix_size(chunk)) if chunk.stream == VIDEO else len(chunk.data)


def join(chunks: Sequence[Chunk], newest_version: int) -> FrameData:
    first, data = chunks[0], b"".join(chunk.data for chunk in chunks)
    prefix = _prefix_size(first)
    payload, following = _read_bundle(data[prefix:]) if first.is_bundle else (data[prefix:], ())
    if not prefix and first.header >> BACK_SHIFT != ON_NOTHING:
        return FrameData(first.header & LONGEST_STEP, payload, following=following)
    if not 0 < prefix <= len(data):
        raise BadDatagramError
    description = None
    if prefix > STAMP.size:
        description = read_description(DESCRIPTION.unpack_from(data, STAMP.size), newest_version)
    return FrameData(Stamp(*STAMP.unpack_from(data)), payload, description, following)


def _write_bundle(frame: FrameData) -> bytes:
    fields: Fields = [frame.payload]
    for step, payload in frame.following:
        fields += [payload] if step == 1 else [step, payload]
    return msgpack.packb(fields)


def _read_bundle(data: bytes) -> tuple[bytes, tuple[tuple[int, bytes], ...]]:
    fields = iter(unpack(data))
    payload = binary(next(fields))
    following = tuple(
        (1, field) if type(field) is bytes else (integer(field, 4), binary(next(fields, None)))
        for field in fields
    )
    if len(following) >= MOST_BUNDLED or not all(step for step, _ in following):
        raise BadDatagramError
    return payload, following


def _prefix_size(chunk: Chunk) -> int:
    """Bytes of stamp and description that it starts with."""
    header = chunk.header & ~MORE_FOLLOWS
    if header == ON_NOTHING << BACK_SHIFT | DESCRIBED:
        return STAMP.size + DESCRIPTION.size
    return STAMP.size if header & (CONTINUES | LONGEST_STEP) == STAMPED else 0
