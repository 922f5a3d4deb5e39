"""Where the bytes on the wire went."""

from __future__ import annotations

import enum
from dataclasses import dataclass

from rtcodec.transport.wire.frames import payload_size
from rtcodec.transport.wire.messages import RIDING_REPAIR_FRAMING, Message, Repair, size_of
from rtcodec.transport.wire.packets import VOICE


@dataclass(frozen=True)
class Traffic:
    """One direction, in bytes on the wire."""

    datagrams: int = 0
    payload: int = 0
    headers: int = 0  # the carrier's overhead, framing and encryption of the datagrams that carry packets
    parity: int = 0
    control: int = 0  # acknowledgements, greetings and keep-alives
    voice: int = 0  # of the payload

    @property
    def total(self) -> int:
        return self.payload + self.headers + self.parity + self.control

    def __add__(self, other: Traffic) -> Traffic:
        return Traffic(
            self.datagrams + other.datagrams,
            self.payload + other.payload,
            self.headers + other.headers,
            self.parity + other.parity,
            self.control + other.control,
            self.voice + other.voice,
        )


def traffic_of(message: Message, size: int) -> Traffic:
    """Sorts the `size` bytes of a datagram by what they were for."""
    repairs = [part for part in message.parts if isinstance(part, Repair)]
    if not (message.packet or repairs):
        return Traffic(1, control=size)
    control = sum(size_of(part) for part in message.parts if not isinstance(part, Repair))
    if message.packet is None:
        return Traffic(1, parity=size - control, control=control)
    payload = sum(map(payload_size, message.packet.chunks))
    parity = sum(len(repair.data) + RIDING_REPAIR_FRAMING for repair in repairs)
    voice = sum(len(chunk.data) for chunk in message.packet.chunks if chunk.stream == VOICE)
    return Traffic(1, payload, size - payload - parity - control, parity, control, voice)


class Secrecy(enum.StrEnum):
    NONE = "none"
    PASSPHRASE = "passphrase"  # whoever learns it later can open a recording of the call
    FORWARD = "forward"  # the call has a key of its own


@dataclass(frozen=True)
class Counters:
    """A snapshot of one side of a call. Counts run from its start."""

    sent: Traffic = Traffic()
    received: Traffic = Traffic()
    datagrams_lost: int = 0  # of our packets, as the peer reports
    incoming_lost: int = 0  # of the peer's packets
    rejected: int = 0  # damaged, replayed or a stranger's
    loss: float = 0.0  # the recent share of our packets
    round_trip: float | None = None  # s
    queue_delay: float = 0.0  # s, on the way out
    rate: float = 0.0  # bit/s that the sender aims at
    ceiling: float = 0.0  # bit/s
    secrecy: Secrecy = Secrecy.NONE
