"""Damaged datagrams: in simulated calls, and straight into the link's way in."""

from collections.abc import Iterator
from fractions import Fraction
from random import Random
from typing import Any
from unittest import mock

import msgpack

from rtcodec.transport.address import Address
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.events import FrameReceived
from rtcodec.transport.repair.parity import make_repair
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.session.negotiation import UNANNOUNCED
from rtcodec.transport.session.receiving import LinkReceiver
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network, SimulatedAddress
from rtcodec.transport.streams.stills.stream import StillStream
from rtcodec.transport.streams.text.stream import TextStream
from rtcodec.transport.streams.video.sender import CodedFrame
from rtcodec.transport.wire import seals
from rtcodec.transport.wire.description import BASELINE, FormatNumbers, VideoDescription
from rtcodec.transport.wire.fields import BadDatagramError, Fields, unpack
from rtcodec.transport.wire.messages import (
    Acknowledgement,
    Message,
    MessagePart,
    Paused,
    Skip,
    read_message,
    write_message,
)
from rtcodec.transport.wire.packets import PADDING, STILLS, TEXT, VIDEO, VOICE, Chunk, Packet
from tools.fuzz.damage import Outcomes, damage_bytes, damage_value

CALL_TICKS = 150
MESSAGES_A_ROUND = 40
CALLER, CALLEE, STRANGER = map(SimulatedAddress, ("caller", "callee", "stranger"))


class _Caller(Endpoint[int]):
    """Sends text, and noise for video and stills. Damaged and stray datagrams precede the good ones."""

    def __init__(self, config: EndpointConfig, random: Random, outcomes: Outcomes) -> None:
        super().__init__(config, 0.0)
        self._random, self._outcomes = random, outcomes
        self._text, self._stills = TextStream(config.one_way, lambda text: None), StillStream(config.one_way)
        self._stills.on_still = lambda still: None
        self.link.add_stream(self._text)
        self.link.add_stream(self._stills)

    def receive(self, datagram: bytes, address: Address, now: float) -> None:
        if self._random.random() < 0.2 and not self._config.one_way:  # which reads nothing
            self._outcomes["damaged outside the seal"] += 1
            super().receive(
                damage_bytes(datagram, self._random), self._random.choice((address, STRANGER)), now
            )
        super().receive(datagram, address, now)

    def tick(self, tick: int, now: float) -> None:
        if plan := self.plan_frame(Fraction(tick, 10), now):
            self.send_frame(plan, CodedFrame(self._random.randbytes(min(plan.size, 2000)), tick, 0, now), now)
        if tick % 20 == 0:
            self._text.write("hello " * 10, lambda fate: None)
        if tick % 70 == 30:
            self._stills.start(part_count=1).add(self._random.randbytes(1000))
        self.counters()
        for event in self.take_events():
            if isinstance(event, FrameReceived):
                self._outcomes["(frames delivered)"] += 1


def fuzz_datagram(random: Random, outcomes: Outcomes) -> None:
    """A call in which the peer itself lies: fields change after their checksum or tag has been checked."""
    share = random.choice((0.05, 0.3, 0.8))

    def unpack_damaged(data: bytes) -> Fields:
        if random.random() < share:
            is_raw = random.random() < 0.15
            data = damage_bytes(data, random) if is_raw else msgpack.packb(damage_value(unpack(data), random))
            outcomes["damaged inside the seal"] += 1
        return unpack(data)

    shared: dict[str, Any] = {
        "ceiling": random.choice((8000, 16_000, 64_000)),
        "mtu": random.choice((127, 255, 1200)),
        "buffer": random.choice((0, 0.6)),
        "key": random.choice((None, bytes(seals.KEY_SIZE))),
        "first_number": random.choice((0, 65_500)),
        "reads": (newest := random.choice((BASELINE, FormatNumbers(2, 2)))),
        "writes": newest,  # above the baseline, it takes a description in the key frame
        "entropy": random.randbytes,
        "description": VideoDescription(176, 144, Fraction(10)),
    }
    channel = ChannelSettings(delay=random.choice((0.01, 0.6)), loss=random.choice((0, 0.1)))
    network = Network(channel, seed=random.getrandbits(32))
    ends = {
        CALLER: _Caller(
            EndpointConfig(dial=(CALLEE,), one_way=random.random() < 0.2, **shared), random, outcomes
        ),
        CALLEE: _Caller(EndpointConfig(**shared), random, outcomes),
    }
    network.hosts.update(ends.items())
    with mock.patch.object(seals, "unpack", unpack_damaged):
        for tick in range(CALL_TICKS):
            for end in ends.values():
                end.tick(tick, network.now)
            network.run_until((tick + 1) / 10)


def _good_messages(random: Random) -> Iterator[Fields]:
    """Every kind of part beside packets of several streams, a fifth of which only repairs bring."""
    packets: dict[int, Packet] = {}
    for number in range(MESSAGES_A_ROUND):
        streams = random.sample((VOICE, TEXT, VIDEO, STILLS, PADDING), random.choice((1, 1, 3)))
        packets[number] = Packet(number, tuple(Chunk(each, 1, random.randbytes(6)) for each in streams))
        part: MessagePart = random.choice(
            (Acknowledgement(number, 5, 1, 0, number, (number - 1,)), Skip(number), Paused(), UNANNOUNCED)
        )
        if random.random() < 0.3:
            part = make_repair(packets, range(max(0, number - 3), number + 1), salt=number % 128)
        message = Message((part,), packets[number] if random.random() < 0.8 else None)
        yield write_message(message, is_brief=random.random() < 0.5)


def fuzz_message(random: Random, outcomes: Outcomes) -> None:
    """Parts, packets and repairs. The acknowledgement that they lead to must be one that can be read."""
    receiver = LinkReceiver(0, {}, is_exact=random.random() < 0.7)
    for number, fields in enumerate(_good_messages(random)):
        data = msgpack.packb(damage_value(fields, random))
        try:
            message = read_message(unpack(data), receiver.highest, number)
        except BadDatagramError:
            outcomes["refused"] += 1
            continue
        receiver.receive(message, number / 10)
        outcomes["read"] += 1
    if ack := receiver.acknowledgement(MESSAGES_A_ROUND / 10):
        assert read_message(unpack(msgpack.packb(write_message(Message((ack,))))), 0, ack.newest).parts
