"""A packet is what the link numbers, acknowledges and repairs. It holds a chunk from each of some streams."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from rtcodec.transport.wire.fields import BadDatagramError, Fields, binary, integer

# A stream's number is its priority too: the lower goes first. The others are free, from 1 to 14.
VOICE, TEXT = 2, 4
VIDEO = 8
STILLS = 10
PADDING = 15  # no stream reads it

# A chunk's label is video's header as it is. Any other stream's is in a pattern that video never uses.
STREAM_MASK = 0b1111
OTHER_STREAM = 1 << 4
HEADER_SHIFT = 5
USUAL_LABEL = 1  # a whole frame, one tick after the one before; a brief packet leaves it out

USUAL_FRAMING = 7  # bytes around a packet's only chunk
LONGEST_FRAMING = 12
CHUNK_FRAMING = 8  # at most, around each further chunk


@dataclass(frozen=True)
class Chunk:
    stream: int
    header: int  # means what the stream likes, in up to 27 bits; 0 to 3 cost the least
    data: bytes
    is_bundle: bool = False  # it starts several frames of video; its label is then the header's complement


@dataclass(frozen=True)
class Packet:
    number: int  # whole here, and 16 bits on the wire
    chunks: tuple[Chunk, ...]

    @property
    def size(self) -> int:
        """Bytes of a single chunk that would take at least as much room."""
        return sum(len(chunk.data) + CHUNK_FRAMING for chunk in self.chunks) - CHUNK_FRAMING


def write_chunks(chunks: Sequence[Chunk], is_brief: bool = False) -> Fields:
    fields = (field for chunk in chunks for field in (_label(chunk), chunk.data))
    return [field for field in fields if not (is_brief and field == USUAL_LABEL)]


def read_chunks(fields: Fields) -> tuple[Chunk, ...]:
    if not fields:
        raise BadDatagramError
    rest = iter(fields)
    return tuple(
        _chunk(USUAL_LABEL, field) if type(field) is bytes else _chunk(field, binary(next(rest, None)))
        for field in rest
    )


def _label(chunk: Chunk) -> int:
    if chunk.stream == VIDEO:
        return ~chunk.header if chunk.is_bundle else chunk.header
    return chunk.header << HEADER_SHIFT | OTHER_STREAM | chunk.stream


def _chunk(field: object, data: bytes) -> Chunk:
    if type(field) is int and field < 0:
        return Chunk(VIDEO, integer(~field, 32), data, is_bundle=True)
    label = integer(field, 32)
    if label & OTHER_STREAM and label & STREAM_MASK:
        return Chunk(label & STREAM_MASK, label >> HEADER_SHIFT, data)
    return Chunk(VIDEO, label, data)
