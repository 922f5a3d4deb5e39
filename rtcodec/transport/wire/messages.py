"""What a datagram says once its seal is off: any number of parts, then perhaps a packet.

Packet numbers are whole here, and 16 bits on the wire.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass

import msgpack

from rtcodec.transport.wire.description import FormatNumbers
from rtcodec.transport.wire.fields import (
    BadDatagramError,
    Fields,
    binary,
    first,
    integer,
    optional_integer,
    unwrap,
    wrap,
)
from rtcodec.transport.wire.packets import PADDING, Packet, read_chunks, write_chunks

CLOCK_STEP = 0.004  # s; the unit of an acknowledgement's times
LOST_BITS = 7
MOST_MISSING = 8  # packets that one acknowledgement names
LONGEST_WINDOW = 64  # packets that one repair covers
RIDING_REPAIR_FRAMING = 9  # bytes around a repair's data
REPAIR_FRAMING = 23  # bytes of a repair that travels alone, over the size of its longest packet


class PartType(enum.IntEnum):
    ACKNOWLEDGEMENT = 0
    REPAIR = 1
    PAUSED = 2
    GOODBYE = 3
    ANNOUNCEMENT = 4
    SKIP = 5


@dataclass(frozen=True)
class Acknowledgement:
    newest: int  # the highest packet that has arrived
    arrival: int  # when it did, in clock steps of the receiver, wrapping
    held: int  # clock steps since then
    lost: int  # packets that have not arrived, repaired or not, wrapping
    decoded: int | None  # the newest frame that the receiver can build on
    missing: tuple[int, ...]  # packets that it still needs, in rising order


@dataclass(frozen=True)
class Repair:
    """A sum of packets, from which any one of them can be worked out given the others."""

    window: range
    salt: int  # tells apart repairs of the same window
    data: bytes


@dataclass(frozen=True)
class Paused:
    """The camera is off, until the next video."""


@dataclass(frozen=True)
class Goodbye:
    """The sender hangs up."""


@dataclass(frozen=True)
class Announcement:
    """What its sender takes, beyond what a greeting has room to say."""

    format: FormatNumbers  # the newest that it decodes
    streams: frozenset[int]  # other than video
    plays: frozenset[int] = frozenset()  # the voice codecs that it decodes
    is_question: bool = False  # it asks for ours; if not, it answers ours
    buffer: int = 0  # ms of delay that its user accepts
    public_key: bytes = b""  # X25519, in an encrypted call


@dataclass(frozen=True)
class Skip:
    """No packet before this one will be repaired, so the receiver need not ask."""

    packet: int


MessagePart = Acknowledgement | Repair | Paused | Goodbye | Announcement | Skip


@dataclass(frozen=True)
class Message:
    parts: tuple[MessagePart, ...] = ()
    packet: Packet | None = None


def write_message(message: Message, is_brief: bool = False, is_numbered: bool = True) -> Fields:
    """Release 1 reads nothing brief. A packet goes without its number where the seal has that."""
    parts = map(_write_part, message.parts)
    if packet := message.packet:
        return [*parts, *[wrap(packet.number)] * is_numbered, *write_chunks(packet.chunks, is_brief)]
    return [*parts, b""]


def read_message(fields: Fields, theirs: int, ours: int, packet: int | None = None) -> Message:
    """`theirs` and `ours` are recent packet numbers of each direction. Unknown parts are left out."""
    read = (_read_part(part, theirs, ours) for part in fields if type(part) is list and part)
    parts = tuple(filter(None, read))
    match [field for field in fields if type(field) is not list]:
        case chunks if packet is not None:
            return Message(parts, Packet(packet, read_chunks(chunks)))
        case [b""]:
            return Message(parts)
        case [number, *chunks]:
            return Message(parts, Packet(unwrap(integer(number, 16), theirs), read_chunks(chunks)))
    raise BadDatagramError


def size_of(part: MessagePart) -> int:
    """In bytes."""
    return len(msgpack.packb(_write_part(part)))


def _write_part(part: MessagePart) -> Fields:
    match part:
        case Acknowledgement():
            return [PartType.ACKNOWLEDGEMENT, *_write_acknowledgement(part)]
        case Repair(window, salt, data):
            return [PartType.REPAIR, wrap(window[-1]), len(window), salt, data]
        case Paused():
            return [PartType.PAUSED]
        case Goodbye():
            return [PartType.GOODBYE]
        case Announcement(newest, streams, plays, is_question, buffer, public_key):
            flags = (sum(1 << bit for bit in bits) for bits in (streams, plays))
            numbers = int(is_question), newest.version, newest.weight_set, *flags, buffer
            return [PartType.ANNOUNCEMENT, *numbers, public_key]
        case Skip(packet):
            return [PartType.SKIP, wrap(packet)]


def _read_part(part: Fields, theirs: int, ours: int) -> MessagePart | None:
    fields = part[1:]
    match integer(part[0], 7):
        case PartType.ACKNOWLEDGEMENT:
            return _read_acknowledgement(fields, ours)
        case PartType.REPAIR:
            return _read_repair(fields, theirs)
        case PartType.PAUSED:
            return Paused()
        case PartType.GOODBYE:
            return Goodbye()
        case PartType.ANNOUNCEMENT:
            return _read_announcement(fields)
        case PartType.SKIP:
            return Skip(unwrap(integer(first(fields, 1)[0], 16), theirs))
    return None


def _write_acknowledgement(ack: Acknowledgement) -> Fields:
    decoded = None if ack.decoded is None else wrap(ack.newest - ack.decoded)
    times = wrap(ack.arrival), min(ack.held, 0xFFFF)
    distances = (ack.newest - number for number in ack.missing)
    return [wrap(ack.newest), *times, wrap(ack.lost, LOST_BITS), decoded, *distances]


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


def _read_repair(fields: Fields, near: int) -> Repair:
    last, count, salt, data = first(fields, 4)
    if not 1 <= (length := integer(count, 7)) <= LONGEST_WINDOW:
        raise BadDatagramError
    end = unwrap(integer(last, 16), near) + 1
    return Repair(range(end - length, end), integer(salt, 7), binary(data))


def _read_announcement(fields: Fields) -> Announcement:
    *numbers, public_key = first(fields, 7)
    is_question, version, weight_set, *flags, buffer = (integer(field, 16) for field in numbers)
    if not (version and weight_set):
        raise BadDatagramError
    streams, plays = (frozenset(bit for bit in range(PADDING) if bits >> bit & 1) for bits in flags)
    newest = FormatNumbers(version, weight_set)
    return Announcement(newest, streams, plays, bool(is_question), buffer, binary(public_key))
