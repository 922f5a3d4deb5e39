"""The link to the peer, which all streams share under one ceiling.

It decides what leaves when: greetings and announcements first, then packets with whatever can ride on
them, then bare control.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from rtcodec.transport.address import Address, Datagram
from rtcodec.transport.congestion.pacer import Pacer
from rtcodec.transport.limits import LONGEST_BUFFER, SMALLEST_MTU
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.session.counters import Counters, Secrecy, traffic_of
from rtcodec.transport.session.negotiation import UNANNOUNCED, Negotiation
from rtcodec.transport.session.peering import Peering
from rtcodec.transport.session.receiving import LinkReceiver
from rtcodec.transport.session.scheduler import DatagramSizes
from rtcodec.transport.session.sending import LinkSender
from rtcodec.transport.session.stream import Room, Stream
from rtcodec.transport.wire.exchange import KeyExchange
from rtcodec.transport.wire.fields import BadDatagramError
from rtcodec.transport.wire.hello import Hello
from rtcodec.transport.wire.messages import (
    Acknowledgement,
    Announcement,
    Goodbye,
    Message,
    MessagePart,
    Paused,
    Repair,
    size_of,
    write_message,
)
from rtcodec.transport.wire.seals import KEY_SIZE

KEEP_ALIVE = 0.8  # s; three fit in the silence that counts as a lost link
GOODBYES = 3
GOODBYE_INTERVAL = 0.05  # s
LONGEST_DATAGRAM = 0.25  # s at the ceiling, and half of the buffer
LONGEST_RIDE_WAIT = 0.6  # s that an acknowledgement waits for a packet to ride on
CONTROL_SHARE = 0.25  # of the rate, at most, for acknowledgements that travel alone
BARE_CREDIT = 0.3  # s of that share that may be saved up, so that news of a loss never waits
LONGEST_CONTROL = SMALLEST_MTU  # bytes on the wire; no datagram without a packet or a repair is longer
# How far a greeting's next packet may be from the last that we saw, before we start receiving afresh.
PLAUSIBLE_ADVANCE = range(-32, 1 << 14)


class Link:
    def __init__(self, config: EndpointConfig, peering: Peering) -> None:
        self.pacer = Pacer(config.ceiling)
        self.sender = LinkSender(self.pacer, config.first_number, config.one_way)
        self.receiver: LinkReceiver | None = None
        self.negotiation = Negotiation(UNANNOUNCED, asks=False)
        self.paused = False
        self.goodbyes_left: int | None = None
        self._config = config
        self._peering = peering
        self._streams: dict[int, Stream] = {}
        self._totals = Counters()  # of what is sent, and of the losses with earlier peers
        self._last_sent = self._last_packet = self._next_bare_time = -math.inf

    @property
    def least_round_trip(self) -> float:
        """In seconds, lately; 0 if unknown."""
        return self.sender.path.least_round_trip

    @property
    def buffer(self) -> float:
        """Seconds of delay that are accepted both ways: the longer of what the two users gave."""
        theirs = self.negotiation.answer.buffer / 1000 if self.negotiation.answer else 0.0
        return max(self._config.buffer, min(theirs, LONGEST_BUFFER))

    def is_in_doubt(self, now: float) -> bool:
        return self.sender.is_in_doubt(now)

    def add_stream(self, stream: Stream) -> None:
        """Before the call starts."""
        self._streams[stream.number] = stream
        if self._config.one_way:
            self.sender.open(stream)

    def room(self, number: int, now: float, lead: float = 0.0) -> Room | None:
        """What there will be for this stream in `lead` seconds. None while nobody takes it."""
        address = self.destination(now)
        if address is None or self.goodbyes_left is not None or number not in self.sender.scheduler.streams:
            return None
        return self.sender.room(number, self._sizes(address), now, lead)

    def set_ceiling(self, ceiling: float) -> None:
        self.pacer.ceiling = ceiling
        self.sender.follow_ceiling()

    def book(self, size: int, now: float) -> float:
        """Bytes that the carrier sends of itself. Gives the seconds until the ceiling lets them go."""
        wait = max(0.0, self.pacer.allowed_time(size) - now)
        self._spend(Message(), size, now)
        return wait

    def forget_peer(self) -> None:
        """Packet numbers run on, so that nothing late for one peer is taken for the next one's."""
        so_far = self.counters()
        self._totals = Counters(
            so_far.sent, datagrams_lost=so_far.datagrams_lost, incoming_lost=so_far.incoming_lost
        )
        self.sender.give_up()
        self.sender = LinkSender(self.pacer, self.sender.next_number, self._config.one_way)
        self.receiver, self.negotiation = None, Negotiation(UNANNOUNCED, asks=False)
        self._peering.sealer.set_call_key(None)

    def meet(self, hello: Hello) -> None:
        """Starts afresh with a new peer."""
        self.forget_peer()
        for stream in self._streams.values():
            stream.restart()
        config, buffer = self._config, round(1000 * self._config.buffer)
        asks = self.sender.is_extended = hello.is_extended and not hello.one_way
        ours = Announcement(config.reads, frozenset(self._streams), config.plays, buffer=buffer)
        exchange = KeyExchange(config.key, config.entropy(KEY_SIZE)) if config.key and asks else None
        self.negotiation = Negotiation(ours, asks, exchange)

    def follow(self, hello: Hello) -> LinkReceiver:
        """The receiver for what this greeting announces: a new one if it is out of step."""
        if self.receiver is None or hello.next_packet - self.receiver.highest not in PLAUSIBLE_ADVANCE:
            self.receiver = LinkReceiver(hello.next_packet, self._streams, hello.is_extended)
        return self.receiver

    def receive(self, message: Message, now: float) -> None:
        for part in message.parts:
            if isinstance(part, Acknowledgement):
                self._hear_acknowledgement(part, now)
            elif isinstance(part, Announcement):
                with contextlib.suppress(BadDatagramError):
                    self._hear_announcement(part, now)
        if self.receiver:
            self.receiver.receive(message, now)

    def interrupt(self) -> None:
        """Nothing has been heard for too long."""
        self.sender.interrupt()
        self.negotiation.check_key()

    def say_goodbye(self) -> None:
        self.goodbyes_left, self._last_sent = GOODBYES, -math.inf

    def destination(self, now: float) -> Address | None:
        """Where anything but a greeting may go."""
        if self._config.one_way:
            return self._peering.dial[0]
        peer = self._peering.peer
        if peer is None or peer.hello.one_way:
            return None
        return peer.address if peer.is_live(now) or self.goodbyes_left is not None else None

    def poll(self, now: float) -> list[Datagram]:
        datagrams = []
        while self.wake_time(now) <= now:
            address = self.destination(now)
            if address is None or self._greeting_time(now) <= now:
                datagram, address = self._peering.take_greeting(self.sender.next_number, now)
                self._spend(Message(), len(datagram) + address.overhead, now)
            else:
                datagram = self._send(self._take_message(address, now), address, now)
            datagrams.append((datagram, address))
        return datagrams

    def wake_time(self, now: float) -> float:
        address = self.destination(now)
        if address is None:
            return self._greeting_time(now)
        return min(self._greeting_time(now), self._packet_time(address, now), self._control_time(now))

    def counters(self) -> Counters:
        """But for what is received and rejected."""
        secrecy = Secrecy.FORWARD if self._peering.sealer.has_call_key else Secrecy.PASSPHRASE
        secrecy = secrecy if self._config.key else Secrecy.NONE
        counters = replace(self._totals, ceiling=self.pacer.ceiling, secrecy=secrecy)
        if receiver := self.receiver:
            lost = counters.incoming_lost + receiver.feedback.lost
            counters = replace(counters, incoming_lost=lost, round_trip=receiver.round_trip)
        if not self.sender.scheduler.streams:
            return counters
        return replace(
            counters,
            datagrams_lost=counters.datagrams_lost + self.sender.path.lost,
            loss=self.sender.path.loss,
            round_trip=self.sender.path.round_trip,
            queue_delay=self.sender.controller.queue,
            rate=self.pacer.rate,
        )

    def _hear_acknowledgement(self, ack: Acknowledgement, now: float) -> None:
        if self.sender.is_plausible(ack):
            self.sender.receive(ack, now)
        elif self.sender.scheduler.streams:  # damage has got past its check
            self.sender.give_up()
            # A greeting puts the peer's count right. One that it would ignore only takes the rate.
            if self.sender.next_number - max(ack.newest, ack.decoded or 0) not in PLAUSIBLE_ADVANCE:
                self._peering.greet_soon()

    def _hear_announcement(self, theirs: Announcement, now: float) -> None:
        negotiation, peering = self.negotiation, self._peering
        negotiation.hear(theirs)
        if negotiation.call_key and peering.peer:
            peering.peer.opener.set_call_key(negotiation.call_key)
            if negotiation.answer:  # so the peer has the key too
                peering.sealer.set_call_key(negotiation.call_key)
        if negotiation.answer is theirs:
            self.pacer.forgive(now)  # or the key frame would pay for the handshake
            for number in theirs.streams & self._streams.keys():
                self.sender.open(self._streams[number])

    def _sizes(self, address: Address) -> DatagramSizes:
        buffer = self.buffer if self.sender.is_extended or self._config.one_way else 0.0
        longest = max(SMALLEST_MTU, int((LONGEST_DATAGRAM + buffer / 2) * self.pacer.ceiling / 8))
        mtu = min(self._config.mtu, address.largest_datagram + address.overhead, longest)
        return DatagramSizes(address.overhead + self._peering.sealer.overhead, mtu, buffer)

    def _greeting_time(self, now: float) -> float:
        if self.goodbyes_left is not None:
            return math.inf
        return max(self._peering.greeting_time(now), self.pacer.allowed_time(LONGEST_CONTROL))

    def _packet_time(self, address: Address, now: float) -> float:
        if self.goodbyes_left is not None or self.negotiation.due <= now:
            return math.inf
        return self.sender.next_datagram(self._sizes(address), now)[0]

    def _control_time(self, now: float) -> float:
        time = min(self._last_sent + KEEP_ALIVE, self.negotiation.due)
        if self.goodbyes_left is not None:
            time = self._last_sent + GOODBYE_INTERVAL if self.goodbyes_left else math.inf
        elif self.receiver:
            feedback, due = self.receiver.feedback, self.receiver.feedback.due
            if due < math.inf and not feedback.is_urgent:
                ride_wait = min(2 * self.sender.scheduler.interval(now), LONGEST_RIDE_WAIT)
                due = max(due, self._last_packet + ride_wait)
            time = min(time, max(min(due, feedback.alarm), self._next_bare_time))
        return max(time, self.pacer.allowed_time(LONGEST_CONTROL))

    def _take_message(self, address: Address, now: float) -> Message:
        if self._packet_time(address, now) <= now:
            return self._take_packet(self._sizes(address), now)
        if self.goodbyes_left:
            self.goodbyes_left -= 1
            return Message((Goodbye(),))
        if self.negotiation.due <= now:
            return Message((self.negotiation.take(now),))
        ack = self.receiver.acknowledgement(now) if self.receiver else None
        return Message(tuple(filter(None, (self.sender.skip, ack, Paused() if self.paused else None))))

    def _take_packet(self, sizes: DatagramSizes, now: float) -> Message:
        """Or a repair, with the parts that are due and fit beside it."""
        receiver = self.receiver
        ack = receiver.acknowledgement(now) if receiver and receiver.feedback.due <= now else None
        spare = min(sizes.mtu, self.pacer.allowance(now)) - self.sender.next_datagram(sizes, now)[1]
        riders: list[MessagePart] = []
        for part in (self.sender.skip, ack, Paused() if self.paused else None):
            if part and (size := size_of(part)) <= spare:
                riders.append(part)
                spare -= size
        message = self.sender.take(sizes, spare, now)
        self._last_packet = now
        return Message((*riders, *message.parts), message.packet)

    def _send(self, message: Message, address: Address, now: float) -> bytes:
        datagram = self._seal(message)
        size = len(datagram) + address.overhead
        self._spend(message, size, now)
        for part in message.parts:
            if self.receiver and isinstance(part, Acknowledgement):
                self.receiver.mark_acknowledged(part, now)
        if not (message.packet or any(isinstance(part, Repair) for part in message.parts)):
            self._next_bare_time = max(self._next_bare_time, now - BARE_CREDIT) + 8 * size / (
                CONTROL_SHARE * self.pacer.rate
            )
        self._last_sent = now
        return datagram

    def _seal(self, message: Message) -> bytes:
        """An announcement must open for a peer that does not have the call's key yet."""
        sealer, packet = self._peering.sealer, message.packet
        if not sealer.has_call_key or any(isinstance(part, Announcement) for part in message.parts):
            return sealer.seal(write_message(message, is_brief=self.sender.is_extended))
        fields = write_message(message, is_brief=True, is_numbered=False)
        return sealer.seal_for_call(fields, packet.number if packet else None)

    def _spend(self, message: Message, size: int, now: float) -> None:
        self.sender.mark_sent(message, self.pacer.spend(size, now))
        self._totals = replace(self._totals, sent=self._totals.sent + traffic_of(message, size))
