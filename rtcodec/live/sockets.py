"""One UDP socket for both IP versions, where the system has both."""

from __future__ import annotations

import asyncio
import contextlib
import socket
from collections.abc import Callable
from typing import Any, Self

from rtcodec.errors import RtcodecError
from rtcodec.live.addresses import ANY_HOST, show_address
from rtcodec.transport.counters import Address

MAPPED_PREFIX = "::ffff:"  # how an IPv6 socket spells an IPv4 address


async def resolve(address: Address) -> tuple[Address, ...]:
    """IPv4 first: its header is 20 bytes shorter, a tenth of a frame."""
    host, port = address
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "it is not a valid name"
        raise RtcodecError(f"cannot find the host {host}: {reason}") from error
    ordered = sorted(found, key=lambda each: each[0] != socket.AF_INET)
    return tuple(dict.fromkeys(_plain(each[4]) for each in ordered))


class Port(asyncio.DatagramProtocol):
    """`async with Port(address) as port`. Errors such as "port unreachable" only mean a lost datagram."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self.on_datagram: Callable[[bytes, Address], None] = lambda datagram, address: None

    async def __aenter__(self) -> Self:
        host, port = self.address if self.address[0] == ANY_HOST else (await resolve(self.address))[0]
        try:
            udp = _bind(host, port)
        except OSError as error:
            raise RtcodecError(f"cannot listen on {show_address(self.address)}: {error.strerror}") from error
        self._is_ipv6 = udp.family == socket.AF_INET6
        self.address = host, udp.getsockname()[1]
        self._transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(lambda: self, sock=udp)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._transport.abort()
        await asyncio.sleep(0)  # the loop closes the socket on its next turn

    def reaches(self, address: Address) -> bool:
        return self._is_ipv6 or ":" not in address[0]

    def send(self, datagram: bytes, address: Address) -> None:
        host, port = address
        if self._transport.is_closing() or self._transport.get_write_buffer_size():  # type: ignore[attr-defined]
            return  # a full socket is a full link: drop, and queue nothing
        if not self._is_ipv6:
            self._transport.sendto(datagram, address)
            return
        host, _, scope = (host if ":" in host else MAPPED_PREFIX + host).partition("%")
        self._transport.sendto(datagram, (host, port, 0, int(scope or 0)))

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        self.on_datagram(data, _plain(addr))


def _plain(address: tuple[Any, ...]) -> Address:
    """One spelling for each address, since the transport compares them."""
    host = address[0].partition("%")[0]
    if "." in host:
        return host.removeprefix(MAPPED_PREFIX), address[1]
    return (f"{host}%{address[3]}" if address[3] else host), address[1]


def _bind(host: str, port: int) -> socket.socket:
    if host == ANY_HOST:
        host = "::" if socket.has_dualstack_ipv6() else "0.0.0.0"
    with contextlib.ExitStack() as cleanup:
        udp = cleanup.enter_context(
            socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        )
        if ":" in host:
            with contextlib.suppress(OSError):  # some systems have no dual stack
                udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
            name, _, scope = host.partition("%")
            udp.bind((name, port, 0, int(scope or 0)))
        else:
            udp.bind((host, port))
        cleanup.pop_all()
    return udp
