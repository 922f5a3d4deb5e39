"""Endpoints joined by simulated links, in simulated time: an hour of call takes seconds."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from rtcodec.transport.counters import Address
from rtcodec.transport.dispatch import Datagram
from rtcodec.transport.link import Link, LinkSettings


class Node(Protocol):
    """An endpoint, or anything that is driven like one."""

    def receive(self, datagram: bytes, address: Address, now: float) -> None: ...
    def poll(self, now: float) -> list[Datagram]: ...
    def wake_time(self, now: float) -> float: ...


@dataclass
class Network:
    """Nodes may be added, replaced, moved and removed as it runs. Each pair gets a link each way."""

    settings: LinkSettings
    seed: int = 0
    now: float = 0.0
    nodes: dict[Address, Node] = field(default_factory=dict)
    links: dict[tuple[Address, Address], Link] = field(default_factory=dict)
    tap: Callable[[bytes, Address, Address], None] | None = None  # sees each datagram as it is sent

    def __post_init__(self) -> None:
        self._timers: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()

    def at(self, time: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._timers, (time, next(self._order), action))

    def link(self, source: Address, destination: Address) -> Link:
        if (source, destination) not in self.links:
            self.links[source, destination] = Link(
                self.settings, 1000 * self.seed + len(self.links), start=0.0
            )
        return self.links[source, destination]

    def change(self, settings: LinkSettings) -> None:
        self.settings = settings
        for link in self.links.values():
            link.change(settings, self.now)

    def run_until(self, end: float) -> None:
        while True:
            self._step()
            wakes = [each.wake_time(self.now) for each in self.nodes.values()]
            wakes += [link.wake_time() for link in self.links.values()]
            following = min([*wakes, self._timers[0][0] if self._timers else math.inf])
            self.now = max(self.now, min(following, end))
            if following > end:
                return

    def _step(self) -> None:
        for (source, destination), link in self.links.items():
            for datagram in link.deliver(self.now):
                if destination in self.nodes:
                    self.nodes[destination].receive(datagram, source, self.now)
        while self._timers and self._timers[0][0] <= self.now:
            heapq.heappop(self._timers)[2]()
        for source, node in self.nodes.items():
            for datagram, destination in node.poll(self.now):
                if self.tap:
                    self.tap(datagram, source, destination)
                self.link(source, destination).send(datagram, self.now)
