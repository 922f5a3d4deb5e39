"""What a stream and the link know of each other."""

from __future__ import annotations

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from rtcodec.transport.wire.packets import Chunk

RIDE_SLACK = 0.025  # s that the streams behind wait for a ride that is late


@dataclass(frozen=True)
class Ride:
    """The next datagram of a stream that keeps a beat, as voice does, and whose rate pays for the headers."""

    time: float  # by when it leaves, with the slack; the streams behind wait for it
    size: int  # bytes of that stream's own chunk
    interval: float  # s to the one after


@dataclass(frozen=True)
class Demand:
    """What a stream wants of the link. What it saves by riding goes to the streams behind it."""

    sizes: Sequence[int] = ()  # bytes of each chunk that is ready
    due: float = -math.inf  # until then, the first one only rides in a packet that leaves anyway
    rate: float = 0.0  # bytes/s that it means to use, with the headers of datagrams of its own
    interval: float | None = None  # s between its bursts of chunks, if they come regularly
    ride: Ride | None = None
    next_burst: float = math.inf  # when it expects to have chunks again; a filler is out of the way by then
    bulk: int = 0  # bytes of the largest chunk that a `FillingStream` could cut now


@dataclass(frozen=True)
class Room:
    """What the link has for a stream. A stream keeps within it, so that nothing queues."""

    rate: float  # bytes/s on the wire that parity and the streams ahead leave
    parity: float  # repairs a packet, which come on top of that
    backlog: float  # s that a new chunk would wait; a little below zero if rate has gone unused
    headers: int  # bytes of the carrier and the seal, in each datagram
    largest_chunk: int  # bytes
    buffer: float = 0.0  # s of delay that the users accept; waiting for a fuller datagram may take half
    ride: Ride | None = None  # that a stream ahead offers; `backlog` is then as of its time
    allowance: float = math.inf  # bytes that a rider may add, if the ceiling is never to hold that beat up
    share: float = 1.0  # of its payload that it may keep; a filler takes the rest, in the same datagrams


class Protection(enum.IntEnum):
    """What is still worth doing for a chunk that may be lost."""

    NONE = 0
    PARITY = 1
    RETRANSMISSION = 2  # and parity


@dataclass(frozen=True)
class Arrival:
    packet: int
    time: float
    is_repaired: bool


class SendingStream(Protocol):
    number: int  # see `wire/packets.py`

    def demand(self, now: float) -> Demand: ...

    def take(self, packet: int) -> Chunk:
        """The first chunk that is ready, which leaves now in this packet."""

    def protection(self, packet: int, now: float) -> Protection: ...

    def settle(self, packet: int, is_acknowledged: bool) -> None:
        """Once for each packet, unless one-way. If the link has given it up, it may still have arrived."""


class FillingStream(SendingStream, Protocol):
    """A filler: its data can be cut anywhere, and takes whatever the streams ahead leave."""

    def fill(self, packet: int, size: int) -> Chunk:
        """As `take`, for a chunk of its bulk of at most `size` bytes."""


class ReceivingStream(Protocol):
    def receive(self, chunk: Chunk, arrival: Arrival) -> None:
        """Once for each packet, in any order."""


class Stream(SendingStream, ReceivingStream, Protocol):
    """One that is carried both ways, if the peer announces its number too."""

    def restart(self) -> None:
        """There is a new peer, which knows nothing of what went before."""


class DecodingStream(ReceivingStream, Protocol):
    """Video, whose progress is a field of every acknowledgement."""

    decoded: int | None  # the newest frame that can be built on
    finished: int  # it wants no packet up to here any more
    round_trip: float | None  # s, as its sender tells it

    def mark_acknowledged(self, decoded: int) -> None:
        """The sender may now build on this frame."""
