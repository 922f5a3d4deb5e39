"""The links that are measured, and what a run on one leaves behind."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field, replace

from rtcodec.transport.address import Address
from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from rtcodec.transport.simulation.network import Network, SimulatedAddress

FPS = 10
SENDER, RECEIVER = SimulatedAddress("sender"), SimulatedAddress("receiver")
TAIL = 2  # s that a run goes on after its last scored frame


@dataclass(frozen=True)
class Scenario:
    title: str
    channel: ChannelSettings
    ceiling: int
    scored: tuple[int, int] = (4, 64)  # s
    rate_changes: tuple[tuple[float, int], ...] = ()  # (s, bit/s)
    one_way: bool = False
    is_encrypted: bool = False
    buffer: float = 0.0  # s; every codec's pictures are due this much later

    @property
    def length(self) -> int:
        return self.scored[1] + TAIL

    @property
    def ticks(self) -> range:
        return range(FPS * self.scored[0], FPS * self.scored[1])

    def lasting(self, seconds: int) -> Scenario:
        """Scored for this long, unless it follows a timetable."""
        if self.rate_changes or self.channel.outages:
            return self
        return replace(self, scored=(self.scored[0], self.scored[0] + seconds))

    def joins(self, seed: int) -> float:
        """When the receiver starts. A one-way stream is joined at a different phase for each seed."""
        return 1 + 1.7 * seed % 5 if self.one_way else 0.0


SATELLITE = ChannelSettings(22_000, queue=2, delay=0.6, loss=0.03)
SCENARIOS = {
    "clean": Scenario("22 kbit/s, clean", ChannelSettings(22_000, queue=2, delay=0.1), 22_000),
    "short": Scenario(
        "200 ms round trip, 5% loss", ChannelSettings(22_000, queue=2, delay=0.1, loss=0.05), 22_000
    ),
    "bursts": Scenario(
        "200 ms round trip, 10% loss in runs of 4",
        ChannelSettings(22_000, queue=2, delay=0.1, loss=0.1, burst=4),
        22_000,
    ),
    "long": Scenario("1.2 s round trip, 3% loss", SATELLITE, 22_000),
    "outage": Scenario(
        "The same, after a 70 s outage", replace(SATELLITE, outages=((10, 70),)), 22_000, (80, 90)
    ),
    "step": Scenario(
        "48 → 12 → 48 kbit/s",
        ChannelSettings(48_000, queue=2, delay=0.1),
        64_000,
        (4, 55),
        ((12, 12_000), (35, 48_000)),
    ),
    "narrow": Scenario(
        "10 kbit/s, encrypted, 1.2 s round trip, --buffer 600",
        ChannelSettings(10_000, queue=2, delay=0.6, jitter=0.03),
        10_000,
        (6, 66),
        is_encrypted=True,
        buffer=0.6,
    ),
    "one-way": Scenario("One-way, 24 kbit/s, 5% loss", PRESETS["radio"], 24_000, (18, 78), one_way=True),
}


@dataclass
class Trace:
    """What the channel saw of the sender."""

    sent: list[tuple[float, int, float]] = field(default_factory=list)  # (s, bits, s of queue ahead)


def make_network(scenario: Scenario, seed: int) -> tuple[Network, Trace]:
    network, trace = Network(scenario.channel, seed), Trace()
    channel = network.channel(SENDER, RECEIVER)

    def tap(datagram: bytes, source: Address, destination: Address) -> None:
        if source == SENDER:
            trace.sent.append((network.now, 8 * (len(datagram) + destination.overhead), channel.queue_delay))

    network.tap = tap
    for time, rate in scenario.rate_changes:
        network.at(time, functools.partial(network.change, replace(scenario.channel, rate=rate)))
    return network, trace
