"""What leaves when: greetings first, then video with whatever can ride on it, then bare control."""

from __future__ import annotations

import math
from dataclasses import replace

import msgpack

from rtcodec.transport.budget import Room
from rtcodec.transport.config import EndpointConfig
from rtcodec.transport.counters import IPV6_HEADERS, Address, Traffic, header_size
from rtcodec.transport.envelope import LONGEST_GREETING
from rtcodec.transport.frames import payload_size
from rtcodec.transport.limits import SMALLEST_MTU
from rtcodec.transport.messages import Acknowledgement, Message, write_acknowledgement, write_message
from rtcodec.transport.pacer import Pacer
from rtcodec.transport.peering import Peering
from rtcodec.transport.receiver import Receiver
from rtcodec.transport.sender import Sender

KEEP_ALIVE = 0.8  # s; three fit in the silence that counts as a lost link
GOODBYES = 3
GOODBYE_INTERVAL = 0.05  # s
LONGEST_DATAGRAM = 0.25  # s at the ceiling
LONGEST_RIDE_WAIT = 0.6  # s that an acknowledgement waits for video to ride on
CONTROL_SHARE = 0.25  # of the rate, at most, for acknowledgements that travel alone
LONGEST_CONTROL = IPV6_HEADERS + LONGEST_GREETING  # bytes; no datagram without video is longer

Datagram = tuple[bytes, Address]


class Dispatcher:
    def __init__(self, config: EndpointConfig, peering: Peering) -> None:
        self.pacer = Pacer(config.ceiling)
        self.sender: Sender | None = None
        self.receiver: Receiver | None = None
        self.sent = Traffic()
        self.paused = False
        self.goodbyes_left: int | None = None
        self._config = config
        self._peering = peering
        self._first_piece = config.first_number
        self._last_sent = self._last_video = self._next_bare_time = -math.inf

    @property
    def next_piece(self) -> int:
        return self.sender.first_unsent if self.sender else self._first_piece

    def end_streams(self) -> None:
        """Piece numbers run on, so that nothing late from one stream is taken for the next."""
        self._first_piece, self.sender, self.receiver = self.next_piece, None, None

    def destination(self, now: float) -> Address | None:
        """Where anything but a greeting may go."""
        if self._config.one_way:
            return self._peering.dial[0]
        peer = self._peering.peer
        if peer is None or peer.hello.one_way:
            return None
        return peer.address if peer.is_live(now) or self.goodbyes_left is not None else None

    def room(self, address: Address) -> Room:
        longest = max(SMALLEST_MTU, int(LONGEST_DATAGRAM * self.pacer.ceiling / 8))
        return Room(header_size(address) + self._peering.outgoing.overhead, min(self._config.mtu, longest))

    def say_goodbye(self) -> None:
        self.goodbyes_left, self._last_sent = GOODBYES, -math.inf

    def poll(self, now: float) -> list[Datagram]:
        datagrams = []
        while self.wake_time(now) <= now:
            address = self.destination(now)
            if address is None or self._greeting_time(now) <= now:
                datagram, address = self._peering.take_greeting(self.next_piece, now)
                self._count(Message(), datagram, address)
                self.pacer.spend(len(datagram) + header_size(address), now)
            else:
                datagram = self._take_message(address, now)
            datagrams.append((datagram, address))
        return datagrams

    def wake_time(self, now: float) -> float:
        address = self.destination(now)
        if address is None:
            return self._greeting_time(now)
        return min(self._greeting_time(now), self._video_time(address), self._control_time())

    def _greeting_time(self, now: float) -> float:
        if self.goodbyes_left is not None:
            return math.inf
        return max(self._peering.greeting_time(now), self.pacer.allowed_time(LONGEST_CONTROL))

    def _video_time(self, address: Address) -> float:
        if self.sender is None or self.sender.is_idle or self.goodbyes_left is not None:
            return math.inf
        return self.pacer.paced_time(self.sender.next_size(self.room(address)))

    def _control_time(self) -> float:
        time = self._last_sent + KEEP_ALIVE
        if self.goodbyes_left is not None:
            time = self._last_sent + GOODBYE_INTERVAL if self.goodbyes_left else math.inf
        elif self.receiver:
            feedback, due = self.receiver.feedback, self.receiver.feedback.due
            if self.sender and not feedback.is_urgent:
                due = max(due, self._last_video + min(2 * self.sender.budget.interval, LONGEST_RIDE_WAIT))
            time = min(time, max(min(due, feedback.alarm), self._next_bare_time))
        return max(time, self.pacer.allowed_time(LONGEST_CONTROL))

    def _take_message(self, address: Address, now: float) -> bytes:
        sender, receiver, room, repair = self.sender, self.receiver, self.room(address), None
        if sender and self._video_time(address) <= now:
            spare = min(room.mtu, self.pacer.allowance(now)) - sender.next_size(room)
            ack = self._riding_acknowledgement(now)
            if ack and (size := len(msgpack.packb(write_acknowledgement(ack)))) <= spare:
                spare -= size
            else:
                ack = None
            message, repair = sender.take(spare)
            message = replace(message, acknowledgement=ack)
            self._last_video = now
        elif self.goodbyes_left:
            message, self.goodbyes_left = Message(goodbye=True), self.goodbyes_left - 1
        else:
            ack = receiver.acknowledgement(now) if receiver else None
            message = Message(acknowledgement=ack, paused=self.paused)
        if receiver and message.acknowledgement:
            receiver.mark_acknowledged(message.acknowledgement, now)
        datagram = self._peering.outgoing.seal(write_message(message))
        departure = self.pacer.spend(len(datagram) + header_size(address), now)
        if sender:
            sender.mark_sent(message, repair, departure)
        if not (message.piece or message.repair):
            self._next_bare_time = now + 8 * departure.size / (CONTROL_SHARE * self.pacer.rate)
        self._count(message, datagram, address)
        self._last_sent = now
        return datagram

    def _riding_acknowledgement(self, now: float) -> Acknowledgement | None:
        receiver = self.receiver
        return receiver.acknowledgement(now) if receiver and receiver.feedback.due <= now else None

    def _count(self, message: Message, datagram: bytes, address: Address) -> None:
        self.sent += traffic_of(message, len(datagram) + header_size(address))


def traffic_of(message: Message, size: int) -> Traffic:
    """Sorts the `size` bytes of a datagram by what they were for."""
    if not (message.piece or message.repair):
        return Traffic(1, control=size)
    ack = message.acknowledgement
    control = len(msgpack.packb(write_acknowledgement(ack))) if ack else 0
    if message.piece is None:
        return Traffic(1, parity=size - control, control=control)
    payload = payload_size(message.piece)
    parity = len(message.repair.data) + Room.RIDING_REPAIR_FRAMING if message.repair else 0
    return Traffic(1, payload, size - payload - parity - control, parity, control)
