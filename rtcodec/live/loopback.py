"""A call to yourself: sender, UDP, a simulated link, UDP, receiver."""

from __future__ import annotations

import asyncio
import contextlib
import math
import time
from dataclasses import replace

from rtcodec.live.call import Call
from rtcodec.live.connection import Alarm, Connection
from rtcodec.live.settings import CallSettings
from rtcodec.live.sockets import Port
from rtcodec.media.formats import SourceSettings
from rtcodec.transport.config import EndpointConfig
from rtcodec.transport.counters import Address
from rtcodec.transport.link import PRESETS, Link, LinkSettings

LOOPBACK = ("127.0.0.1", 0)
DRAIN_MARGIN = 0.05  # s


class Relay:
    """Passes datagrams between two sockets through a link each way."""

    def __init__(self, port: Port, ends: tuple[Address, Address], settings: LinkSettings, seed: int) -> None:
        self.links = {
            end: Link(settings, 2 * seed + index, time.monotonic()) for index, end in enumerate(ends)
        }
        self._port = port
        self._opposite = dict(zip(ends, reversed(ends), strict=True))
        self._alarm = Alarm(self._pump)
        port.on_datagram = self._receive

    def change(self, settings: LinkSettings) -> None:
        for link in self.links.values():
            link.change(settings, time.monotonic())
        self._pump()

    def close(self) -> None:
        self.links.clear()
        self._alarm.set(math.inf)

    def _receive(self, datagram: bytes, source: Address) -> None:
        if source in self.links:
            self.links[source].send(datagram, time.monotonic())
            self._pump()

    def _pump(self) -> None:
        for source, link in self.links.items():
            for datagram in link.deliver(time.monotonic()):
                self._port.send(datagram, self._opposite[source])
        self._alarm.set(min((link.wake_time() for link in self.links.values()), default=math.inf))


class LoopbackCall(Call):
    """It has the events of both ends, the receiver's state and the sender's counters."""

    def __init__(
        self,
        settings: CallSettings,
        source: SourceSettings,
        link: LinkSettings = PRESETS["clean"],
        seed: int = 0,
    ) -> None:
        super().__init__(settings, source, peer=LOOPBACK)
        self.receives = True
        self._link, self._seed = link, seed
        self._relay: Relay | None = None
        self._peer = None  # there is nobody to look up, or to miss

    @property
    def link(self) -> LinkSettings:
        return self._link

    @link.setter
    def link(self, link: LinkSettings) -> None:
        self._link = link
        if self._relay:
            self._relay.change(link)

    async def _connect(
        self, stack: contextlib.AsyncExitStack, config: EndpointConfig
    ) -> tuple[Connection, Connection]:
        near, middle, far = [await stack.enter_async_context(Port(LOOPBACK)) for _ in range(3)]
        self._relay = Relay(middle, (near.address, far.address), self._link, self._seed)
        sending = Connection(
            near, replace(config, dial=(middle.address,), decodes=frozenset()), lambda event: None
        )
        receiving = Connection(far, EndpointConfig(mtu=config.mtu, key=config.key), self._handle)
        for each in (self._relay, sending, receiving):
            stack.callback(each.close)
        return sending, receiving

    async def _drain(self) -> None:
        if self.settings.one_way and self._relay:  # no acknowledgement tells when the last frame is in
            queue = max(link.queue_delay for link in self._relay.links.values())
            await asyncio.sleep(queue + self._link.delay + self._link.jitter + DRAIN_MARGIN)
        await super()._drain()
