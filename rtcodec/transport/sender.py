"""Our video, from the plan for a frame to the messages that carry and protect it."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from rtcodec.transport.budget import LEAST_PAYLOAD, FrameBudget, Room
from rtcodec.transport.chain import Chain, Reference
from rtcodec.transport.fields import wrap
from rtcodec.transport.frames import LONGEST_STEP, STAMP, Frame, Stamp, split
from rtcodec.transport.messages import LONGEST_WINDOW, Acknowledgement, Message, Piece
from rtcodec.transport.pacer import USABLE_SHARE, Departure, Pacer
from rtcodec.transport.path import MOST_UNACKNOWLEDGED, Path
from rtcodec.transport.rate import RateController
from rtcodec.transport.recovery import ONE_WAY_PARITY, Recovery, SentRepair, parity_share

STAMP_INTERVAL = 3.0  # s
REFRESH_INTERVAL = 5.0  # s, one-way: a late joiner gets two chances in about ten seconds
KEY_FRAME_TIME = 0.35  # s of the rate, one-way; the frames after it pay that back
MOST_REPAIR_TIME = 0.35  # s of the rate; beyond it, going back to an old state is quicker


@dataclass(frozen=True)
class FramePlan:
    """Encode at most `size` bytes against `base.state`, or a key frame if there is no base."""

    tick: int
    size: int
    base: Reference | None
    mends: bool
    is_stamped: bool
    largest_piece: int
    made: float
    sender: Sender = field(repr=False)


@dataclass(frozen=True)
class CodedFrame:
    payload: bytes
    state: Any
    picture_check: int  # 16 bits
    captured: float


class Sender:
    def __init__(self, fps: float, pacer: Pacer, first_number: int, one_way: bool) -> None:
        self.next_number = first_number
        self.path = Path()
        self.controller = RateController(self.path, USABLE_SHARE * pacer.ceiling, has_feedback=not one_way)
        self.budget = FrameBudget(fps)
        self._pacer = pacer
        self._one_way = one_way
        self._chain = Chain(first_number)
        self._recovery = Recovery(self.path)
        self._pieces: deque[Piece] = deque()
        self._repairs: deque[SentRepair] = deque()
        self._parity_owed = 0.0  # repairs
        self._last_piece_size = 0
        self._encoding_time = 0.0  # s from a plan to its frame, lately
        self._last_stamp = self._last_key_frame = -math.inf
        self.set_ceiling()

    @property
    def first_unsent(self) -> int:
        return self._pieces[0].number if self._pieces else self.next_number

    @property
    def is_idle(self) -> bool:
        return not (self._pieces or self._repairs)

    @property
    def is_settled(self) -> bool:
        """Whether all is sent and, where the peer can say so, decoded."""
        if self._one_way or self._chain.is_broken:
            return self.is_idle
        return self._chain.acknowledged == self.next_number - 1

    def set_ceiling(self) -> None:
        self.controller.set_limit(USABLE_SHARE * self._pacer.ceiling)
        self._pacer.rate = self.controller.rate

    def plan(self, tick: int, room: Room, now: float) -> FramePlan | None:
        rate = self._pacer.rate / 8
        backlog = self._backlog(room, now + self._encoding_time)  # as the frame will find it
        wire_size = self.budget.offer(tick, rate / (1 + self._parity_share()), backlog, room)
        if wire_size is None:
            return None
        largest_piece = room.largest_piece
        if self._one_way and now >= self._last_key_frame + REFRESH_INTERVAL:
            self._chain = Chain(self._chain.start)
            if wire_size < KEY_FRAME_TIME * rate:  # in pieces of the usual size, or all parity would grow
                largest_piece = min(largest_piece, max(int(wire_size) - room.headers, 4 * LEAST_PAYLOAD))
                wire_size = KEY_FRAME_TIME * rate / (1 + ONE_WAY_PARITY)
        base = self._chain.next_base()
        is_stamped = (
            base is None
            or not 0 < tick - base.tick <= LONGEST_STEP
            or now >= self._last_stamp + STAMP_INTERVAL
        )
        size = max(LEAST_PAYLOAD, room.payload(wire_size, largest_piece) - is_stamped * STAMP.size)
        return FramePlan(
            tick, size, base, self._chain.is_broken or base is None, is_stamped, largest_piece, now, self
        )

    def send(self, plan: FramePlan, coded: CodedFrame, now: float) -> int:
        """Returns the frame's name."""
        self._encoding_time += (now - plan.made - self._encoding_time) / 4
        timing: int | Stamp
        if plan.base is None or plan.is_stamped:
            age, round_trip = (
                min(0xFFFF, math.ceil(1000 * time))
                for time in (now - coded.captured, self.path.least_round_trip)
            )
            timing = Stamp(wrap(plan.tick, 32), coded.picture_check, max(0, age), round_trip)
            if round_trip or self._one_way:
                self._last_stamp = now
        else:
            timing = plan.tick - plan.base.tick
        if plan.base is None:
            self._last_key_frame = now
        frame = Frame(plan.base.name if plan.base else None, timing, coded.payload)
        pieces = split(frame, self.next_number, plan.largest_piece)
        self._chain.add(Reference(pieces[-1].number, plan.tick, coded.state), self.next_number, plan.mends)
        if self._one_way:
            self._chain.acknowledge(pieces[-1].number)  # only so that older states are let go
        self.next_number += len(pieces)
        self._pieces.extend(pieces)
        return pieces[-1].number

    def is_plausible(self, ack: Acknowledgement) -> bool:
        return self.next_number - MOST_UNACKNOWLEDGED <= max(ack.newest, ack.decoded or 0) < self.next_number

    def receive(self, ack: Acknowledgement, now: float) -> None:
        if self.path.departure(ack.newest) is None:
            return  # overtaken by a later one, or for an earlier stream
        if sample := self.path.add_acknowledgement(ack, now):
            self.controller.update(sample, self._pacer.total, now)
            self._pacer.rate = self.controller.rate
        chain = self._chain
        chain.acknowledge(ack.decoded)
        if chain.is_broken:
            return
        missing = [number for number in ack.missing if number >= chain.start]
        undecoded = chain.start if ack.decoded is None else max(chain.start, ack.decoded + 1)
        if not missing and chain.has_frame_in(undecoded, ack.newest):
            # It has all the pieces and still cannot follow, so only what it says now can be trusted.
            chain.is_broken, chain.acknowledged = True, ack.decoded
            return
        if not self.controller.is_congested:
            missing += [number for number in self._recovery.overdue(ack) if number >= chain.start]
        allowance = max(MOST_REPAIR_TIME, self.budget.interval) * self._pacer.rate / 8
        repairs = self._recovery.answer(missing, ack, allowance)
        if repairs is None:
            chain.is_broken = True
        else:
            self._repairs.extend(repairs)

    def interrupt(self) -> None:
        """The link is lost, and with it all that is unacknowledged."""
        self._pieces.clear()
        self._repairs.clear()
        self._recovery = Recovery(self.path)
        self._chain.is_broken = True
        self._chain.start = self.next_number
        self.path.excuse_losses_before(self.next_number)
        self.controller.restart()

    def next_size(self, room: Room) -> int:
        """At most this much on the wire for the next message, before anything rides on it."""
        data = self._repairs[0].repair.data if self._repairs else self._pieces[0].data
        return room.headers + room.LONGEST_FRAMING + bool(self._repairs) + len(data)

    def take(self, spare: float) -> tuple[Message, SentRepair | None]:
        """The next message. Parity rides with a piece if it fits in `spare` bytes, else follows it."""
        if self._repairs:
            sent = self._repairs.popleft()
            return Message(repair=sent.repair), sent
        window = self._unprotected()
        if self._parity_owed < 1 or not window:
            return Message(self._take_piece()), None
        self._parity_owed -= 1
        if self._recovery.longest_piece(window) + Room.REPAIR_FRAMING <= spare:
            parity = self._recovery.repair(window)
            return Message(self._take_piece(), parity.repair), parity
        piece = self._take_piece()
        self._repairs.append(self._recovery.repair(self._unprotected()))
        return Message(piece), None

    def mark_sent(self, message: Message, repair: SentRepair | None, departure: Departure) -> None:
        if repair:
            repair.departure = departure
        if message.piece:
            self.path.add_departure(message.piece.number, departure)

    def _backlog(self, room: Room, now: float) -> float:
        """In seconds. Parity counts as it falls due, not as it leaves, so that frames keep an even size."""
        waiting = [piece.data for piece in self._pieces] + [each.repair.data for each in self._repairs]
        size: float = sum(len(data) + room.headers for data in waiting)
        if self._parity_share():
            size += (self._parity_owed - 0.5 - self._parity_share()) * self._last_piece_size
        return self._pacer.backlog(now) + 8 * size / self._pacer.rate

    def _take_piece(self) -> Piece:
        piece = self._pieces.popleft()
        self._recovery.add(piece)
        self._last_piece_size = len(piece.data)
        self._parity_owed = min(2.0, self._parity_owed + self._parity_share())
        return piece

    def _unprotected(self) -> range:
        """The pieces sent that the peer may still need."""
        acknowledged = self._chain.acknowledged
        start = self._chain.start if self._one_way or acknowledged is None else acknowledged + 1
        return range(max(start, self._chain.start), self.first_unsent)[-LONGEST_WINDOW:]

    def _parity_share(self) -> float:
        return (
            ONE_WAY_PARITY
            if self._one_way
            else parity_share(self.path.feared_loss, self.path.least_round_trip)
        )
