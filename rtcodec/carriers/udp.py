"""One UDP socket for both IP versions, where the system has both."""

from __future__ import annotations

import asyncio
import contextlib
import socket
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from rtcodec.carriers.addresses import ANY_HOST, HostAndPort, show_address
from rtcodec.errors import RtcodecError
from rtcodec.transport.address import Address

IPV4_HEADERS, IPV6_HEADERS = 28, 48  # bytes of IP and UDP
LARGEST_DATAGRAM = 65_507  # bytes
MAPPED_PREFIX = "::ffff:"  # how an IPv6 socket spells an IPv4 address


class UdpAddress(NamedTuple):
    host: str  # numeric
    port: int

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def overhead(self) -> int:
        return IPV6_HEADERS if self.is_ipv6 else IPV4_HEADERS

    @property
    def largest_datagram(self) -> int:
        return LARGEST_DATAGRAM


class UdpCarrier(asyncio.DatagramProtocol):
    """Dials `peer`, or else waits at `listen`. An error such as "port unreachable" is a lost datagram."""

    def __init__(self, *, listen: HostAndPort = (ANY_HOST, 0), peer: HostAndPort | None = None) -> None:
        self.address = UdpAddress(*listen)  # ours; the real host and port once it is open
        self.on_datagram: Callable[[bytes, Address], None] = lambda datagram, address: None
        self._peer = peer

    @property
    def peer_name(self) -> str | None:
        return show_address(self._peer) if self._peer else None

    async def __aenter__(self) -> Self:
        host, port = self.address if self.address.host == ANY_HOST else (await _resolve(self.address))[0]
        try:
            udp = _bind(host, port)
        except OSError as error:
            raise RtcodecError(f"cannot listen on {show_address(self.address)}: {error.strerror}") from error
        self._is_ipv6 = udp.family == socket.AF_INET6
        self.address = UdpAddress(host, udp.getsockname()[1])
        self._transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(lambda: self, sock=udp)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._transport.abort()
        await asyncio.sleep(0)  # the loop closes the socket on its next turn

    async def find_peer(self) -> tuple[Address, ...]:
        if self._peer is None:
            return ()
        addresses = tuple(each for each in await _resolve(self._peer) if self._is_ipv6 or not each.is_ipv6)
        if not addresses:
            raise RtcodecError(f"cannot reach {self._peer[0]}: it has only IPv6, and this machine has none")
        return addresses

    def send(self, datagram: bytes, address: Address) -> None:
        assert isinstance(address, UdpAddress)
        if self._transport.is_closing() or self._transport.get_write_buffer_size():  # type: ignore[attr-defined]
            return  # a full socket is a full path: drop, and queue nothing
        if not self._is_ipv6:
            self._transport.sendto(datagram, address)
            return
        host, _, scope = (address.host if address.is_ipv6 else MAPPED_PREFIX + address.host).partition("%")
        self._transport.sendto(datagram, (host, address.port, 0, int(scope or 0)))

    def datagram_received(self, data: bytes, addr: Sequence[object]) -> None:
        self.on_datagram(data, _plain(addr))


async def _resolve(address: HostAndPort) -> tuple[UdpAddress, ...]:
    """IPv4 first: its header is 20 bytes shorter, a tenth of a frame."""
    host, port = address
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "it is not a valid name"
        raise RtcodecError(f"cannot find the host {host}: {reason}") from error
    ordered = sorted(found, key=lambda each: each[0] != socket.AF_INET)
    return tuple(dict.fromkeys(_plain(each[4]) for each in ordered))


def _plain(address: Sequence[object]) -> UdpAddress:
    """One spelling for each of a socket's addresses, since the transport compares them."""
    host, port = str(address[0]).partition("%")[0], address[1]
    assert isinstance(port, int)
    if "." in host:
        return UdpAddress(host.removeprefix(MAPPED_PREFIX), port)
    return UdpAddress(f"{host}%{address[3]}" if address[3] else host, port)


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
