"""What a datagram says once its seal is off: any number of parts, then perhaps a piece of video.

Piece numbers are whole here, and 16 bits on the wire.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass

from rtcodec.transport.fields import (
    BadDatagramError,
    Fields,
    binary,
    first,
    integer,
    optional_integer,
    unwrap,
    wrap,
)

CLOCK_STEP = 0.004  # s; the unit of an acknowledgement's times
LOST_BITS = 7
MOST_MISSING = 8  # pieces that one acknowledgement names
LONGEST_WINDOW = 64  # pieces that one repair covers


class Part(enum.IntEnum):
    ACKNOWLEDGEMENT = 0
    REPAIR = 1
    PAUSED = 2
    GOODBYE = 3


@dataclass(frozen=True)
class Piece:
    """A frame, or as much of one as fits a datagram. `frames.py` knows what `shape` means."""

    number: int
    shape: int
    data: bytes


@dataclass(frozen=True)
class Repair:
    """A sum of pieces, from which any one of them can be worked out given the others."""

    window: range
    salt: int  # tells apart repairs of the same window
    data: bytes


@dataclass(frozen=True)
class Acknowledgement:
    newest: int  # the highest piece that has arrived
    arrival: int  # when it did, in clock steps of the receiver, wrapping
    held: int  # clock steps since then
    lost: int  # pieces that have not arrived, repaired or not, wrapping
    decoded: int | None  # the newest frame that the receiver can build on
    missing: tuple[int, ...]  # the newest of the pieces that it still needs


@dataclass(frozen=True)
class Message:
    piece: Piece | None = None
    repair: Repair | None = None
    acknowledgement: Acknowledgement | None = None
    paused: bool = False  # the camera is off
    goodbye: bool = False


def write_message(message: Message) -> Fields:
    fields: Fields = []
    if message.acknowledgement:
        fields.append(write_acknowledgement(message.acknowledgement))
    if repair := message.repair:
        fields.append([Part.REPAIR, wrap(repair.window[-1]), len(repair.window), repair.salt, repair.data])
    if message.paused:
        fields.append([Part.PAUSED])
    if message.goodbye:
        fields.append([Part.GOODBYE])
    if piece := message.piece:
        return [*fields, wrap(piece.number), piece.shape, piece.data]
    return [*fields, b""]


def write_acknowledgement(ack: Acknowledgement) -> Fields:
    decoded = None if ack.decoded is None else wrap(ack.newest - ack.decoded)
    times = wrap(ack.arrival), min(ack.held, 0xFFFF)
    distances = (ack.newest - number for number in ack.missing)
    return [Part.ACKNOWLEDGEMENT, wrap(ack.newest), *times, wrap(ack.lost, LOST_BITS), decoded, *distances]


def read_message(fields: Fields, theirs: int, ours: int) -> Message:
    """`theirs` and `ours` are recent piece numbers of each direction."""
    parts = {integer(part[0], 7): part[1:] for part in fields if type(part) is list and part}
    rest = [field for field in fields if type(field) is not list]
    piece = repair = acknowledgement = None
    if len(rest) == 3:
        piece = Piece(unwrap(integer(rest[0], 16), theirs), integer(rest[1], 32), binary(rest[2]))
    elif rest != [b""]:
        raise BadDatagramError
    if Part.REPAIR in parts:
        repair = _read_repair(parts[Part.REPAIR], theirs)
    if Part.ACKNOWLEDGEMENT in parts:
        acknowledgement = _read_acknowledgement(parts[Part.ACKNOWLEDGEMENT], ours)
    return Message(piece, repair, acknowledgement, Part.PAUSED in parts, Part.GOODBYE in parts)


def _read_repair(fields: Fields, near: int) -> Repair:
    last, count, salt, data = first(fields, 4)
    if not 1 <= integer(count, 7) <= LONGEST_WINDOW:
        raise BadDatagramError
    end = unwrap(integer(last, 16), near) + 1
    return Repair(range(end - count, end), integer(salt, 7), binary(data))


def _read_acknowledgement(fields: Fields, near: int) -> Acknowledgement:
    low_bits, arrival, held, lost, decoded = first(fields, 5)
    newest = unwrap(integer(low_bits, 16), near)
    distance = optional_integer(decoded, 16)
    return Acknowledgement(
        newest,
        integer(arrival, 16),
        integer(held, 16),
        integer(lost, LOST_BITS),
        None if distance is None else newest - unwrap(distance, 0),
        tuple(sorted({newest - integer(field, 16) for field in fields[5 : 5 + MOST_MISSING]})),
    )
