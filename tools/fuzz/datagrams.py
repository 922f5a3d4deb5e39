"""Damaged datagrams, in simulated calls."""

from fractions import Fraction
from random import Random
from typing import Any
from unittest import mock

import msgpack

from rtcodec.transport.address import Address
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.events import FrameReceived
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network, SimulatedAddress
from rtcodec.transport.streams.video.sender import CodedFrame
from rtcodec.transport.wire import seals
from rtcodec.transport.wire.description import BASELINE, FormatNumbers, VideoDescription
from rtcodec.transport.wire.fields import Fields, unpack
from tools.fuzz.damage import Outcomes, damage_bytes, damage_value

CALL_TICKS = 150
CALLER, CALLEE, STRANGER = map(SimulatedAddress, ("caller", "callee", "stranger"))


class _Caller(Endpoint[int]):
    """Sends noise for video, and meets damaged and stray datagrams before the good ones."""

    def __init__(self, config: EndpointConfig, random: Random, outcomes: Outcomes) -> None:
        super().__init__(config, 0.0)
        self._random, self._outcomes = random, outcomes

    def receive(self, datagram: bytes, address: Address, now: float) -> None:
        if self._random.random() < 0.2:
            self._outcomes["damaged outside the seal"] += 1
            super().receive(
                damage_bytes(datagram, self._random), self._random.choice((address, STRANGER)), now
            )
        super().receive(datagram, address, now)

    def tick(self, tick: int, now: float) -> None:
        if plan := self.plan_frame(Fraction(tick, 10), now):
            self.send_frame(plan, CodedFrame(self._random.randbytes(min(plan.size, 2000)), tick, 0, now), now)
        self.counters()
        for event in self.take_events():
            if isinstance(event, FrameReceived):
                self._outcomes["(frames delivered)"] += 1


def fuzz_datagram(random: Random, outcomes: Outcomes) -> None:
    """A call in which the peer itself lies: fields change after their checksum or tag has been checked."""
    share = random.choice((0.05, 0.3, 0.8))

    def unpack_damaged(data: bytes) -> Fields:
        if random.random() < share:
            outcomes["damaged inside the seal"] += 1
            is_raw = random.random() < 0.15
            data = damage_bytes(data, random) if is_raw else msgpack.packb(damage_value(unpack(data), random))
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
