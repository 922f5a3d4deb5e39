"""Endpoints joined by simulated channels, in simulated time: an hour of call takes seconds."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from rtcodec.transport.address import Address, Datagram
from rtcodec.transport.simulation.channel import USUAL_OVERHEAD, Channel, ChannelSettings


@dataclass(frozen=True)
class SimulatedAddress:
    name: str
    overhead: int = USUAL_OVERHEAD
    largest_datagram: int = 65_535


class Host(Protocol):
    """An endpoint, or anything that is driven like one."""

    def receive(self, datagram: bytes, address: Address, now: float) -> None: ...
    def poll(self, now: float) -> list[Datagram]: ...
    def wake_time(self, now: float) -> float: ...


@dataclass
class Network:
    """Hosts may be added, replaced, moved and removed as it runs. Each pair gets a channel each way."""

    settings: ChannelSettings
    seed: int = 0
    now: float = 0.0
    hosts: dict[Address, Host] = field(default_factory=dict)
    channels: dict[tuple[Address, Address], Channel] = field(default_factory=dict)
    tap: Callable[[bytes, Address, Address], None] | None = None  # sees each datagram as it is sent

    def __post_init__(self) -> None:
        self._timers: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()

    def at(self, time: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._timers, (time, next(self._order), action))

    def channel(self, source: Address, destination: Address) -> Channel:
        if (source, destination) not in self.channels:
            self.channels[source, destination] = Channel(
                self.settings, 1000 * self.seed + len(self.channels), start=0.0, overhead=destination.overhead
            )
        return self.channels[source, destination]

    def change(self, settings: ChannelSettings) -> None:
        self.settings = settings
        for channel in self.channels.values():
            channel.change(settings, self.now)

    def run_until(self, end: float) -> None:
        while True:
            self._step()
            wakes = [each.wake_time(self.now) for each in self.hosts.values()]
            wakes += [channel.wake_time() for channel in self.channels.values()]
            following = min([*wakes, self._timers[0][0] if self._timers else math.inf])
            self.now = max(self.now, min(following, end))
            if following > end:
                return

    def _step(self) -> None:
        for (source, destination), channel in self.channels.items():
            for datagram in channel.deliver(self.now):
                if destination in self.hosts:
                    self.hosts[destination].receive(datagram, source, self.now)
        while self._timers and self._timers[0][0] <= self.now:
            heapq.heappop(self._timers)[2]()
        for source, host in self.hosts.items():
            for datagram, destination in host.poll(self.now):
                if self.tap:
                    self.tap(datagram, source, destination)
                self.channel(source, destination).send(datagram, self.now)
