"""The link's way out: numbered packets at the rate that the path takes, their repairs, and their fate."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from rtcodec.transport.congestion.pacer import LONGEST_CREDIT, USABLE_SHARE, Departure, Pacer
from rtcodec.transport.congestion.path import MOST_UNACKNOWLEDGED, PathEstimator
from rtcodec.transport.congestion.rate import RateController
from rtcodec.transport.repair.recovery import (
    KEPT_PACKETS,
    ONE_WAY_PARITY,
    SHORT_ROUND_TRIP,
    Recovery,
    SentRepair,
    parity_share,
)
from rtcodec.transport.session.scheduler import DatagramSizes, PacketPlan, Scheduler
from rtcodec.transport.session.stream import RIDE_SLACK, Protection, Ride, Room, SendingStream
from rtcodec.transport.wire.messages import (
    LONGEST_WINDOW,
    MOST_MISSING,
    REPAIR_FRAMING,
    Acknowledgement,
    Message,
    Skip,
)
from rtcodec.transport.wire.packets import CHUNK_FRAMING, LONGEST_FRAMING, PADDING, TEXT, VIDEO, Chunk, Packet

MOST_REPAIR_TIME = 0.35  # s of the rate; beyond it, a stream does better to go on from what has arrived
MOST_PARITY_OWED = 2.0  # repairs
BEAT_LEAD = 0.2  # s by which a beat may leave ahead of the pace
LONGEST_PATIENCE = 1.0  # s of full rides, after which one takes a piece of text all the same
PROBE_DELAY = 1.0  # s beyond the round trip; longer than the peer ever holds an acknowledgement
DOUBTING_DELAY = 0.5  # s beyond the round trip; the peer seldom holds an acknowledgement longer
SHARE_BESIDE_FILLER = 0.28  # of its payload that video keeps; a quarter, and some for frames that fall short
LEAST_FILL = 24  # bytes that are worth a chunk's framing
LEAST_LONE_FILL = 2  # times a datagram's headers, to be worth one
PROBE = (Chunk(PADDING, 0, b""),)


class LinkSender:
    def __init__(self, pacer: Pacer, first_number: int, one_way: bool) -> None:
        self.next_number = first_number
        self.is_extended = False  # the peer is; its acknowledgements are then exact
        self.scheduler = Scheduler()
        self.path = PathEstimator()
        self.controller = RateController(self.path, USABLE_SHARE * pacer.ceiling, has_feedback=not one_way)
        self.on_acknowledgement: Callable[[Acknowledgement], None] = lambda ack: None  # before any repair
        self._pacer = pacer
        self._one_way = one_way
        self._recovery = Recovery(self.path)
        self._unsettled: dict[int, list[SendingStream]] = {}  # by packet, oldest first
        self._leaving_repair: SentRepair | None = None
        self._parity_owed = 0.0  # repairs
        self._last_packet_size = 0
        self._last_packet_time = -math.inf
        self._is_in_burst = self._is_buffered = False
        self._unanswered_since = math.inf  # when the first packet after the last acknowledgement left
        self._period = 0.0  # s between bundles or rides, if there are any
        self._last_text = -math.inf  # when a piece of it left
        self._owes_skip = False

    @property
    def is_settled(self) -> bool:
        """Whether it has nothing more to do for the packets that have left. Video judges its own."""
        if self._one_way:
            return not self._recovery.waiting
        return not (self.is_extended and self._unsettled)

    @property
    def skip(self) -> Skip | None:
        """What to tell a peer that asks for packets that are given up."""
        return Skip(self._oldest_unsettled()) if self._owes_skip else None

    def is_in_doubt(self, now: float) -> bool:
        """Whether packets are probably being lost just now. News from far is older than a burst is long."""
        round_trip = self.path.least_round_trip
        patience = round_trip + DOUBTING_DELAY + self.scheduler.interval(now)
        is_unanswered = now > self._unanswered_since + patience and self.path.latest is not None
        return round_trip < SHORT_ROUND_TRIP and (self._is_in_burst or is_unanswered)

    def open(self, stream: SendingStream) -> None:
        self.scheduler.streams[stream.number] = stream
        self.follow_ceiling()

    def follow_ceiling(self) -> None:
        if self.scheduler.streams:
            self.controller.set_limit(self._pacer.usable_rate(self._period))
            self._pacer.rate = self.controller.rate

    def room(self, number: int, sizes: DatagramSizes, now: float, lead: float) -> Room:
        self._is_buffered = sizes.buffer > 0
        parity, rate = self._parity_share(), self._pacer.rate / 8
        ride = self.scheduler.ride_for(number, now)
        queued = self._queued(number, sizes, now)
        wait = max(lead, ride.time - now) if ride else lead
        backlog = max(self._pacer.backlog(now) + queued / rate - wait, -LONGEST_CREDIT)
        backlog += self._parity_due() / rate
        waiting = sum(self.scheduler.streams[number].demand(now).sizes) + queued
        allowance = self._allowance_beside(ride, number, now) - waiting - LONGEST_FRAMING
        left = max(0.0, rate / (1 + parity) - self.scheduler.rate_ahead(number, now))
        share = SHARE_BESIDE_FILLER if number == VIDEO and self.scheduler.filler(now) else 1.0
        headers, largest = sizes.headers, sizes.largest_chunk
        return Room(left, parity, backlog, headers, largest, sizes.buffer, ride, allowance, share)

    def next_datagram(self, sizes: DatagramSizes, now: float) -> tuple[float, int]:
        """When it may leave, and at most its bytes on the wire before any part rides on it."""
        plan = self._plan(sizes, now)
        if self._recovery.waiting and not plan.is_beat:
            due, size = -math.inf, len(self._recovery.waiting[0].repair.data) + 1  # a part has its type too
        else:
            due, size = min(plan.due, self._probe_time()), plan.size
        size += sizes.headers + LONGEST_FRAMING
        if self._recovery.waiting and not plan.is_beat and (ride := self.scheduler.ride_for(VIDEO, now)):
            riding = max(plan.size, self._last_packet_size - ride.size)  # it may still be with the encoder
            if now < ride.time and self._allowance_beside(ride, VIDEO, now) < size + riding:
                due = ride.time
        if due == math.inf:
            return due, size
        return max(due, self._pacer.paced_time(size, BEAT_LEAD * plan.is_beat)), size

    def take(self, sizes: DatagramSizes, spare: float, now: float) -> Message:
        """The next message. Parity rides with a packet if it fits in `spare` bytes, else follows it."""
        recovery, plan = self._recovery, self._plan(sizes, now)
        if recovery.waiting and not plan.is_beat:
            self._leaving_repair = recovery.waiting.popleft()
            return Message((self._leaving_repair.repair,))
        if self._parity_owed < 1 or not (window := self._parity_window(now)):
            return Message(packet=self._take_packet(plan, sizes, now))
        self._parity_owed -= 1
        if recovery.longest_packet(window) + REPAIR_FRAMING <= spare:
            self._leaving_repair = recovery.repair(window)
            return Message((self._leaving_repair.repair,), self._take_packet(plan, sizes, now))
        packet = self._take_packet(plan, sizes, now)
        recovery.waiting.append(recovery.repair(range(window.start, self.next_number)[-LONGEST_WINDOW:]))
        return Message(packet=packet)

    def mark_sent(self, message: Message, departure: Departure) -> None:
        if self._leaving_repair:
            self._leaving_repair.departure, self._leaving_repair = departure, None
        if message.packet:
            self.path.add_departure(message.packet.number, departure)
        if any(isinstance(part, Skip) for part in message.parts):
            self._owes_skip = False
        self.scheduler.text_space = self._text_space(departure.time)

    def is_plausible(self, ack: Acknowledgement) -> bool:
        return self.next_number - MOST_UNACKNOWLEDGED <= max(ack.newest, ack.decoded or 0) < self.next_number

    def receive(self, ack: Acknowledgement, now: float) -> None:
        if self.path.departure(ack.newest) is None:
            return  # overtaken by a later one, or for an earlier peer
        if sample := self.path.add_acknowledgement(ack, now):
            self.controller.update(sample, self._pacer.total, now)
            self._pacer.rate = self.controller.rate
        self._is_in_burst = not self.controller.is_congested and self._recovery.is_in_burst(ack)
        self._unanswered_since = math.inf
        self.on_acknowledgement(ack)
        self._settle(self._acknowledged_by(ack), is_acknowledged=True)
        self._retransmit(ack, now)
        if self.is_extended and ack.missing:
            unwanted = [
                each for each in self._unsettled if each < ack.newest and not self._protection(each, now)
            ]
            self._settle(unwanted, is_acknowledged=False)
            self._owes_skip = ack.missing[0] < self._oldest_unsettled()

    def give_up(self) -> None:
        """On all that is unacknowledged."""
        self._settle(list(self._unsettled), is_acknowledged=False)

    def interrupt(self) -> None:
        """The link is lost."""
        self.give_up()
        self._recovery, self._is_in_burst, self._unanswered_since = Recovery(self.path), False, math.inf
        self.path.excuse_losses_before(self.next_number)
        self.controller.restart()

    def _allowance_beside(self, ride: Ride | None, number: int, now: float) -> float:
        """Bytes that may leave, if the ceiling is never to hold up the beat ahead of this stream."""
        ahead = self.scheduler.rate_ahead(number, now)
        if ride is None or ahead >= self._pacer.rate / 8:
            return math.inf
        size = ahead * (1 + self._parity_share()) * ride.interval
        return self._pacer.allowance_beside(size, ride.time - RIDE_SLACK, ride.interval)

    def _text_space(self, now: float) -> float:
        """Text cannot be cut to fit, as a picture is, so it waits for a ride that it would not hold up."""
        ride = self.scheduler.ride_for(TEXT, now)
        if ride is None or now > self._last_text + LONGEST_PATIENCE:
            return math.inf
        is_behind = self._pacer.backlog(now) > ride.time - now
        return 0.0 if is_behind else self._allowance_beside(ride, TEXT, now) - LONGEST_FRAMING

    def _queued(self, number: int, sizes: DatagramSizes, now: float) -> int:
        """Bytes on the wire that would leave before a new chunk of this stream."""
        repairs = [len(each.repair.data) for each in self._recovery.waiting]
        return sum(size + sizes.headers for size in self.scheduler.sizes_ahead(number, sizes, now) + repairs)

    def _parity_due(self) -> float:
        """In bytes. It counts as it falls due, not as it leaves, so that chunks keep an even size."""
        parity = self._parity_share()
        return (self._parity_owed - 0.5 - parity) * self._last_packet_size if parity else 0.0

    def _plan(self, sizes: DatagramSizes, now: float) -> PacketPlan:
        """A filler uses the time until the next beat or frame, so that those never wait and never shrink."""
        plan, filler = self.scheduler.plan(sizes, now), self.scheduler.filler(now)
        if filler is None:
            return plan
        is_riding, backlog = plan.due <= now, self._pacer.backlog(now)
        expected, given_up = self.scheduler.gap(now)
        queued = self._queued(filler.number, sizes, now)
        free = (expected - now - backlog) * self._pacer.rate / 8 - self._parity_due()
        free = min(
            free / (1 + self._parity_share()),
            self._allowance_beside(self.scheduler.ride_for(VIDEO, now), VIDEO, now),
        )
        if is_riding:
            taken = plan.size + CHUNK_FRAMING
            free = min(free, self._pacer.allowance(now)) - max(queued, taken + sizes.headers)
            space, least = sizes.largest_chunk - taken, LEAST_FILL
        else:
            free, space = free - queued - sizes.headers, sizes.largest_chunk
            least = min(LEAST_LONE_FILL * sizes.headers, space)
        bulk = filler.demand(now).bulk
        fill = int(min(free - LONGEST_FRAMING, space, bulk))
        if fill < min(least, bulk):
            return replace(plan, due=min(plan.due, given_up))
        if is_riding:
            return replace(plan, size=taken + fill, filler=filler, fill=fill)
        due = max(now + backlog, self._pacer.allowed_time(fill + sizes.headers + LONGEST_FRAMING))
        return plan if plan.due < due else PacketPlan([], fill, due, filler=filler, fill=fill)

    def _take_packet(self, plan: PacketPlan, sizes: DatagramSizes, now: float) -> Packet:
        number, streams = self.next_number, plan.streams
        chunks = [stream.take(number) for stream in streams]
        if plan.filler:
            chunks.append(plan.filler.fill(number, plan.fill))
            streams = [*streams, plan.filler]
        packet = Packet(number, tuple(chunks) or PROBE)
        self.next_number += 1
        self._recovery.add(packet)
        self._settle([number - KEPT_PACKETS], is_acknowledged=False)
        if streams and not self._one_way:
            self._unsettled[number] = streams
        ride = self.scheduler.ride_for(PADDING, now)
        period = ride.interval if ride else self.scheduler.interval(now) if sizes.buffer else 0.0
        if period != self._period:
            self._period = period
            self.follow_ceiling()
        if any(stream.number == TEXT for stream in streams):
            self._last_text = now
        self._unanswered_since = min(self._unanswered_since, now)
        self._last_packet_size, self._last_packet_time = packet.size, now
        self._parity_owed = min(MOST_PARITY_OWED, self._parity_owed + self._parity_share())
        return packet

    def _probe_time(self) -> float:
        """Only a later packet shows the fate of the last one. Release 1 has only `decoded` for that."""
        if not (self.is_extended and self._unsettled):
            return math.inf
        return self._last_packet_time + (self.path.round_trip or 0.0) + PROBE_DELAY

    def _acknowledged_by(self, ack: Acknowledgement) -> list[int]:
        if not self.is_extended:
            return [each for each in self._unsettled if ack.decoded is not None and each <= ack.decoded]
        last_known = ack.missing[-1] if len(ack.missing) == MOST_MISSING else ack.newest
        return [each for each in self._unsettled if each <= last_known and each not in ack.missing]

    def _retransmit(self, ack: Acknowledgement, now: float) -> None:
        overdue = [] if self.controller.is_congested else self._recovery.overdue(ack)
        wanted = [
            number
            for number in (*ack.missing, *overdue)
            if number in self._unsettled and self._protection(number, now) == Protection.RETRANSMISSION
        ]
        allowance = max(MOST_REPAIR_TIME, self.scheduler.interval(now)) * self._pacer.rate / 8
        if wanted and not self._recovery.retransmit(wanted, ack, allowance):
            self._settle(wanted, is_acknowledged=False)

    def _settle(self, numbers: Iterable[int], is_acknowledged: bool) -> None:
        for number in numbers:
            for stream in self._unsettled.pop(number, ()):
                stream.settle(number, is_acknowledged)

    def _oldest_unsettled(self) -> int:
        return next(iter(self._unsettled), self.next_number)

    def _protection(self, number: int, now: float) -> Protection:
        """The most that any stream wants for this packet."""
        packet, streams = self._recovery.packets.get(number), self.scheduler.streams
        owners = (
            [streams[chunk.stream] for chunk in packet.chunks if chunk.stream in streams] if packet else []
        )
        return max((stream.protection(number, now) for stream in owners), default=Protection.NONE)

    def _parity_window(self, now: float) -> range:
        """From the oldest packet that is still worth it."""
        recent = range(self.next_number - LONGEST_WINDOW, self.next_number)
        return range(next((each for each in recent if self._protection(each, now)), recent.stop), recent.stop)

    def _parity_share(self) -> float:
        if self._one_way:
            return ONE_WAY_PARITY
        if self._is_buffered and not self.path.lost:  # the first loss can wait for a retransmission
            return 0.0
        return parity_share(self.path.feared_loss, self.path.least_round_trip)
