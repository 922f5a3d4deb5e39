"""The relay and its caller on a UDP port."""

from __future__ import annotations

import asyncio
import math
import time
from typing import Self

from rtcodec.carriers.addresses import HostAndPort, show_address
from rtcodec.carriers.alarm import Alarm
from rtcodec.carriers.carrier import Carrier
from rtcodec.carriers.relay.client import RelayClient
from rtcodec.carriers.relay.server import Relay
from rtcodec.carriers.sockets import LARGEST_DATAGRAM, UdpAddress
from rtcodec.carriers.udp import UdpCarrier
from rtcodec.transport.address import Address

RELAY_BUFFER = 1 << 22  # bytes of datagrams that may wait for the relay, if the system allows so many


def serve(relay: Relay, udp: UdpCarrier) -> None:
    """For as long as the port is open."""

    def receive(datagram: bytes, source: Address) -> None:
        if answer := relay.receive(datagram, source, time.monotonic()):
            udp.send(*answer)

    udp.set_receive_buffer(RELAY_BUFFER)
    udp.on_datagram = receive


class PartnerAddress:
    """The other side, by whichever path. So the call never notices a change of path."""

    largest_datagram = LARGEST_DATAGRAM

    def __init__(self, client: RelayClient) -> None:
        self._client = client

    @property
    def overhead(self) -> int:
        return self._client.relays[0].overhead


class RelayedCarrier(Carrier):
    """Dials whoever comes to `relay` with the same key, which is from `seals.stretch`."""

    def __init__(self, relay: HostAndPort, key: bytes) -> None:
        super().__init__()
        self._name = show_address(relay)
        self._client = RelayClient(key)
        self._partner = PartnerAddress(self._client)
        self._udp = UdpCarrier(peer=relay)
        self._udp.on_datagram = self._receive
        self._udp.on_notice = lambda text: self.on_notice(text)
        self._alarm = Alarm(self._pump)

    @property
    def peer_name(self) -> str:
        return self._name

    def why_unanswered(self) -> str | None:
        situation = self._client.situation(time.monotonic())
        return situation.format(self._name) if situation else f"nobody answered through {self._name}"

    async def __aenter__(self) -> Self:
        await self._udp.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._alarm.set(math.inf)
        for each in self._client.leave():
            self._udp.send(*each)
        await self._udp.__aexit__()

    async def find_peer(self) -> tuple[Address, ...]:
        found = tuple(each for each in await self._udp.find_peer() if isinstance(each, UdpAddress))
        if set(found) != set(self._client.relays):
            self._client.relays = found
        self._alarm.set(time.monotonic())
        return (self._partner,)

    def send(self, datagram: bytes, address: Address) -> None:
        now = time.monotonic()
        if route := self._client.route(now):
            self._udp.send(datagram, route)
        if news := self._client.take_news(now):
            self.on_notice(news.format(self._name))

    def _receive(self, datagram: bytes, source: Address) -> None:
        assert isinstance(source, UdpAddress)
        if not self._client.relays:
            return
        if self._client.receive(datagram, source, time.monotonic()):
            self.on_datagram(datagram, self._partner)
        else:
            self.count_own(len(datagram) + source.overhead)
        self._alarm.set(self._client.wake_time())

    def _pump(self) -> None:
        for each in self._client.poll(time.monotonic()):
            wait = self.book_own(len(each.datagram) + each.address.overhead)
            asyncio.get_running_loop().call_later(wait, self._udp.send, *each)
        self._alarm.set(self._client.wake_time())
