"""The bytes of the stream of stills, and its limits."""

from __future__ import annotations

import struct
from dataclasses import astuple, dataclass

from rtcodec.transport.wire.fields import BadDatagramError
from rtcodec.transport.wire.packets import STILLS, Chunk

PIECE, LAST_PIECE, STATUS = range(3)  # a chunk's header
PREFIX = struct.Struct(">BBBH")  # the still, the part, and the offset's high and low bits
STATUS_FIELDS = struct.Struct(">?BBB")
NO_STILL, LAST_NUMBER = 0, 255
LARGEST_PART = 1 << 18  # bytes
LARGEST_STILL = 1 << 23  # bytes


@dataclass(frozen=True)
class StillPiece:
    still: int
    part: int
    offset: int
    data: bytes
    is_last: bool  # of its part


@dataclass(frozen=True)
class StillStatus:
    """All that one side says about stills. The newest counts, so losing or repeating one does no harm."""

    allows: bool = False  # the peer may ask
    asks: int = 0  # how often this side has, in 8 bits
    refused: int = NO_STILL  # the peer's still that it wants no more of
    withdrawn: int = NO_STILL  # its own still that it sends no more of


def write_still_chunk(content: StillPiece | StillStatus) -> Chunk:
    if isinstance(content, StillStatus):
        return Chunk(STILLS, STATUS, STATUS_FIELDS.pack(*astuple(content)))
    prefix = PREFIX.pack(content.still, content.part, *divmod(content.offset, 1 << 16))
    return Chunk(STILLS, LAST_PIECE if content.is_last else PIECE, prefix + content.data)


def read_still_chunk(chunk: Chunk) -> StillPiece | StillStatus:
    if chunk.header == STATUS and len(chunk.data) >= STATUS_FIELDS.size:
        return StillStatus(*STATUS_FIELDS.unpack_from(chunk.data))
    if chunk.header not in (PIECE, LAST_PIECE) or len(chunk.data) <= PREFIX.size or not chunk.data[0]:
        raise BadDatagramError
    still, part, high, low = PREFIX.unpack_from(chunk.data)
    return StillPiece(still, part, high << 16 | low, chunk.data[PREFIX.size :], chunk.header == LAST_PIECE)
