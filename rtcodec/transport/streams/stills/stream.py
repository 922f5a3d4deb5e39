"""Stills both ways, one at a time in each, and the status by which the two sides ask and cancel."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

from rtcodec.transport.limits import SHORTEST_STILL_INTERVAL
from rtcodec.transport.session.stream import Arrival, Demand, Protection
from rtcodec.transport.streams.stills.chunks import (
    LAST_NUMBER,
    NO_STILL,
    STATUS_FIELDS,
    StillPiece,
    StillStatus,
    read_still_chunk,
    write_still_chunk,
)
from rtcodec.transport.streams.stills.receiver import StillReceiver
from rtcodec.transport.streams.stills.sender import StillSender
from rtcodec.transport.wire.fields import BadDatagramError, wrap
from rtcodec.transport.wire.messages import LONGEST_WINDOW
from rtcodec.transport.wire.packets import STILLS, Chunk

MOST_AT_ONCE = 5  # stills that may come sooner than the shortest interval allows, as after a queue
OVERTAKING = range(1, 1024)  # packets by which one can be late; a greater step back is a fresh start


class StillStream:
    """The callbacks are called in the middle of the link's work, so they should only take note."""

    number = STILLS

    def __init__(self, one_way: bool) -> None:
        self.outgoing: StillSender | None = None  # None once it is withdrawn, or refused by the peer
        self.incoming: StillReceiver | None = None
        self.ours, self.theirs = StillStatus(), StillStatus()
        self.on_still: Callable[[StillReceiver], None] = lambda still: self.refuse()
        self.on_request: Callable[[], None] = lambda: None
        self.on_excess: Callable[[str], None] = lambda reason: None  # the peer's still is past a limit
        self._one_way = one_way
        self._last_number = NO_STILL
        self._owes_status = False
        self._status_packet: int | None = None
        self._filled_packet = -math.inf  # the last with a piece of ours
        self._newest_piece = self._newest_status = -math.inf  # the peer's packets
        self._paid_until = -math.inf  # each of the peer's stills costs the shortest interval

    def start(self, part_count: int) -> StillSender:
        """It takes the place of one that is still going."""
        self._last_number = self._last_number % LAST_NUMBER + 1
        self.ours = replace(self.ours, withdrawn=NO_STILL)
        self.outgoing = StillSender(self._last_number, part_count, self._one_way)
        return self.outgoing

    def withdraw(self) -> None:
        if self.outgoing:
            self._say(replace(self.ours, withdrawn=self.outgoing.number))
            self.outgoing = None

    def refuse(self) -> None:
        if self.incoming and self.incoming.is_open:
            self._say(replace(self.ours, refused=self.incoming.number))
            self.incoming.close()

    def allow(self, allows: bool) -> None:
        if not self._one_way:
            self._say(replace(self.ours, allows=allows))

    def ask(self) -> None:
        self._say(replace(self.ours, asks=wrap(self.ours.asks + 1, 8)))

    def restart(self) -> None:
        """A still was taken for the peer of its time, so the next one does not get it."""
        if self.incoming:
            self.incoming.close()
        self.outgoing = self.incoming = self._status_packet = None
        self.ours, self.theirs = StillStatus(self.ours.allows), StillStatus()
        self._owes_status = self.ours.allows
        self._newest_piece = self._newest_status = -math.inf

    def demand(self, now: float) -> Demand:
        if self._owes_status:
            return Demand([STATUS_FIELDS.size])
        return Demand(bulk=self.outgoing.bulk if self.outgoing else 0)

    def take(self, packet: int) -> Chunk:
        self._owes_status, self._status_packet = False, packet
        return write_still_chunk(self.ours)

    def fill(self, packet: int, size: int) -> Chunk:
        assert self.outgoing
        self._filled_packet = packet
        return write_still_chunk(self.outgoing.cut(packet, size))

    def protection(self, packet: int, now: float) -> Protection:
        if self._one_way:
            is_recent = packet > self._filled_packet - LONGEST_WINDOW
            return Protection.PARITY if is_recent else Protection.NONE
        is_awaited = packet == self._status_packet or (self.outgoing and self.outgoing.awaits(packet))
        return Protection.RETRANSMISSION if is_awaited else Protection.NONE

    def settle(self, packet: int, is_acknowledged: bool) -> None:
        if packet == self._status_packet:
            self._status_packet = None
            self._owes_status |= not is_acknowledged
        elif self.outgoing:
            self.outgoing.settle(packet, is_acknowledged)

    def receive(self, chunk: Chunk, arrival: Arrival) -> None:
        with contextlib.suppress(BadDatagramError):
            content = read_still_chunk(chunk)
            if isinstance(content, StillPiece):
                self._hear_piece(content, arrival)
            elif not _is_overtaken(arrival.packet, self._newest_status):
                self._hear_status(content, arrival.packet)

    def _say(self, status: StillStatus) -> None:
        self._owes_status |= status != self.ours
        self.ours = status

    def _hear_piece(self, piece: StillPiece, arrival: Arrival) -> None:
        if not _is_overtaken(arrival.packet, self._newest_piece):
            self._newest_piece = arrival.packet
            if self.incoming is None or self.incoming.number != piece.still:
                self._admit(self._turn_to(piece.still), arrival.time)
        if self.incoming and self.incoming.number == piece.still and not self.incoming.add(piece):
            self.refuse()
            self.on_excess("it has too many bytes")

    def _turn_to(self, number: int) -> StillReceiver:
        if self.incoming:
            self.incoming.close()
        self.incoming, self.ours = StillReceiver(number), replace(self.ours, refused=NO_STILL)
        return self.incoming

    def _admit(self, still: StillReceiver, now: float) -> None:
        if self._paid_until > now + MOST_AT_ONCE * SHORTEST_STILL_INTERVAL:
            self.refuse()
            self.on_excess("they come too often")
        else:
            self._paid_until = max(self._paid_until, now) + SHORTEST_STILL_INTERVAL
            self.on_still(still)

    def _hear_status(self, status: StillStatus, packet: int) -> None:
        earlier, self.theirs, self._newest_status = self.theirs, status, packet
        if self.outgoing and self.outgoing.number == status.refused:
            self.outgoing = None
        if status.withdrawn and not _is_overtaken(packet, self._newest_piece):
            self._newest_piece = packet
            self._turn_to(status.withdrawn).close()  # so that a late piece does not start it
        if status.asks != earlier.asks and self.ours.allows:
            self.on_request()


def _is_overtaken(packet: int, newest: float) -> bool:
    return newest > -math.inf and int(newest) - packet in OVERTAKING
