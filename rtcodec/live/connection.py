"""Runs an endpoint on a carrier and the clock."""

from __future__ import annotations

import asyncio
import contextlib
import math
import time
from collections.abc import Callable

from rtcodec.carriers.alarm import Alarm
from rtcodec.carriers.carrier import Carrier
from rtcodec.live.coders import CoderState
from rtcodec.transport.address import Address
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.events import Notice, TransportEvent
from rtcodec.transport.session.config import EndpointConfig


class Connection:
    """Call `pump` after doing anything to the endpoint."""

    def __init__(
        self, carrier: Carrier, config: EndpointConfig, on_event: Callable[[TransportEvent], None]
    ) -> None:
        self._carrier = carrier
        self.endpoint = Endpoint[CoderState](config, time.monotonic())
        self.after_pump: Callable[[], None] = lambda: None
        self._on_event = on_event
        self._alarm = Alarm(self.pump)
        self._changed = asyncio.Event()
        self._is_closed = False
        carrier.on_datagram = self._receive
        carrier.on_notice = lambda text: on_event(Notice(text))
        carrier.book_own = lambda size: self.endpoint.link.book(size, time.monotonic())
        carrier.count_own = self.endpoint.count_received

    def pump(self) -> None:
        if self._is_closed:
            return
        now = time.monotonic()
        for datagram, address in self.endpoint.poll(now):
            self._carrier.send(datagram, address)
        self._alarm.set(self.endpoint.wake_time(now))
        self._changed.set()
        self.after_pump()
        for event in self.endpoint.take_events():
            self._on_event(event)

    async def wait_for(self, condition: Callable[[], bool], longest: float | None = None) -> None:
        """Until something that depends on the endpoint holds, or for `longest` seconds."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(longest):
                while not condition():
                    self._changed.clear()
                    await self._changed.wait()

    def close(self) -> None:
        self._is_closed = True
        self._alarm.set(math.inf)

    def _receive(self, datagram: bytes, address: Address) -> None:
        if not self._is_closed:
            self.endpoint.receive(datagram, address, time.monotonic())
            self.pump()
