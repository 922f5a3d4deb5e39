"""Two UDP sockets on this machine, with a simulated channel each way between them."""

from __future__ import annotations

import contextlib
import math
import time
from typing import Self

from rtcodec.carriers.alarm import Alarm
from rtcodec.carriers.udp import UdpCarrier
from rtcodec.transport.address import Address
from rtcodec.transport.simulation.channel import Channel, ChannelSettings

LOOPBACK = ("127.0.0.1", 0)


class LoopbackCarrier(UdpCarrier):
    """It dials `far`, through a third socket that holds each datagram back as the channel says."""

    def __init__(self, settings: ChannelSettings, seed: int) -> None:
        super().__init__(listen=LOOPBACK)
        self.far = UdpCarrier(listen=LOOPBACK)
        self.settings = settings
        self._seed = seed
        self._middle = UdpCarrier(listen=LOOPBACK)
        self._middle.on_datagram = self._enter_channel
        self._channels: dict[Address, tuple[Channel, Address]] = {}  # by source, with the destination
        self._alarm = Alarm(self._pump)

    @property
    def peer_name(self) -> str:
        return "this machine"

    @property
    def longest_transit(self) -> float:
        """Seconds until all that has been sent is through."""
        queue = max((channel.queue_delay for channel, _ in self._channels.values()), default=0.0)
        return queue + self.settings.delay + self.settings.jitter

    async def __aenter__(self) -> Self:
        async with contextlib.AsyncExitStack() as stack:
            for each in (self._middle, self.far):
                await stack.enter_async_context(each)
            await super().__aenter__()
            self._others = stack.pop_all()
        ends = self.address, self.far.address
        for index, (source, destination) in enumerate((ends, ends[::-1])):
            channel = Channel(self.settings, 2 * self._seed + index, time.monotonic(), source.overhead)
            self._channels[source] = channel, destination
        return self

    async def __aexit__(self, *_: object) -> None:
        self._channels.clear()
        self._alarm.set(math.inf)
        async with self._others:
            await super().__aexit__()

    async def find_peer(self) -> tuple[Address, ...]:
        return (self._middle.address,)

    def change(self, settings: ChannelSettings) -> None:
        self.settings = settings
        for channel, _ in self._channels.values():
            channel.change(settings, time.monotonic())
        self._pump()

    def _enter_channel(self, datagram: bytes, source: Address) -> None:
        if source in self._channels:
            self._channels[source][0].send(datagram, time.monotonic())
            self._pump()

    def _pump(self) -> None:
        for channel, destination in self._channels.values():
            for datagram in channel.deliver(time.monotonic()):
                self._middle.send(datagram, destination)
        self._alarm.set(
            min((channel.wake_time() for channel, _ in self._channels.values()), default=math.inf)
        )
