"""UDP sockets that can tell which of this host's addresses a datagram was sent to, and answer from it.

Left alone, an answer leaves from the address of the route back. The caller's NAT or firewall drops it
if that is not the one that was called, and a host with IPv6 nearly always has several.
"""

from __future__ import annotations

import asyncio
import contextlib
import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

IPV4_HEADERS, IPV6_HEADERS = 28, 48  # bytes of IP and UDP
LARGEST_DATAGRAM = 65_507  # bytes
MAPPED_PREFIX = "::ffff:"  # how IPv6 spells an IPv4 address
WILDCARDS = ("0.0.0.0", "::")
IP_PKTINFO = getattr(socket, "IP_PKTINFO", {"linux": 8, "darwin": 26}.get(sys.platform))  # named from 3.12 on
HAS_PACKET_INFO = hasattr(socket.socket, "recvmsg") and IP_PKTINFO is not None  # Windows has no `recvmsg`
PACKET_INFO_SPACE = 64  # bytes
LONGEST_READ = 64  # datagrams, before the loop gets its turn


class UdpAddress(NamedTuple):
    host: str  # numeric
    port: int

    @classmethod
    def of(cls, address: Sequence[Any]) -> UdpAddress:
        """One spelling for each of a socket's addresses, since the transport compares them."""
        host = address[0].partition("%")[0]
        if "." in host:
            return cls(host.removeprefix(MAPPED_PREFIX), address[1])
        return cls(f"{host}%{address[3]}" if address[3] else host, address[1])

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def overhead(self) -> int:
        return IPV6_HEADERS if self.is_ipv6 else IPV4_HEADERS

    @property
    def largest_datagram(self) -> int:
        return LARGEST_DATAGRAM

    def for_socket(self) -> tuple[Any, ...]:
        name, _, scope = self.host.partition("%")
        return (name, self.port, 0, int(scope)) if scope else self


Receiver = Callable[[bytes, UdpAddress, str], None]  # a datagram, its source, and the host that it went to


class UdpSocket(asyncio.DatagramProtocol):
    """Of one IP version, since systems differ in what a socket for both tells of IPv4."""

    def __init__(self, address: UdpAddress, receive: Receiver) -> None:
        """Raises OSError."""
        self._family = socket.AF_INET6 if address.is_ipv6 else socket.AF_INET
        self._receive = receive
        self._transport: asyncio.BaseTransport | None = None
        with contextlib.ExitStack() as cleanup:
            self._socket = udp = cleanup.enter_context(socket.socket(self._family, socket.SOCK_DGRAM))
            udp.setblocking(False)
            if address.is_ipv6:
                udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            if HAS_PACKET_INFO and address.is_ipv6:
                udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
            elif HAS_PACKET_INFO and IP_PKTINFO:
                udp.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
            udp.bind(address.for_socket())
            cleanup.pop_all()
        self.address = UdpAddress(address.host, udp.getsockname()[1])

    async def start(self) -> None:
        loop = asyncio.get_running_loop()
        if HAS_PACKET_INFO:
            loop.add_reader(self._socket, self._read)
        else:
            self._transport, _ = await loop.create_datagram_endpoint(lambda: self, sock=self._socket)

    def close(self) -> None:
        if self._transport:
            self._transport.close()
            return
        if HAS_PACKET_INFO:
            asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def set_receive_buffer(self, size: int) -> None:
        with contextlib.suppress(OSError):  # over the system's limit
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)

    @contextlib.contextmanager
    def limiting_hops(self, hops: int) -> Iterator[None]:
        is_ipv6 = self.address.is_ipv6
        option = (
            (socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS) if is_ipv6 else (socket.IPPROTO_IP, socket.IP_TTL)
        )
        usual = self._socket.getsockopt(*option)
        self._socket.setsockopt(*option, hops)
        try:
            yield
        finally:
            self._socket.setsockopt(*option, usual)

    def send(self, datagram: bytes, address: UdpAddress, source: str = "") -> None:
        """From the host `source`, unless this machine has lost that address. Raises OSError."""
        if source and HAS_PACKET_INFO:
            with contextlib.suppress(OSError):
                self._socket.sendmsg([datagram], [self._packet_info(source)], 0, address.for_socket())
                return
        self._socket.sendto(datagram, address.for_socket())

    def datagram_received(self, data: bytes, addr: Sequence[Any]) -> None:
        self._receive(data, UdpAddress.of(addr), self.address.host)

    def _read(self) -> None:
        for _ in range(LONGEST_READ):
            try:
                datagram, infos, _, source = self._socket.recvmsg(LARGEST_DATAGRAM, PACKET_INFO_SPACE)
            except OSError:  # nothing is left, or an earlier datagram was refused, which is only a loss
                return
            called = self._called_host(infos[0][2]) if infos else self.address.host
            self._receive(datagram, UdpAddress.of(source), called)

    # `in_pktinfo` is an interface, a source to use and the header's destination. `in6_pktinfo` is
    # an address for either purpose, and an interface. Interface 0 leaves the way out to the routes.
    def _called_host(self, info: bytes) -> str:
        return socket.inet_ntop(self._family, info[:16] if self._family == socket.AF_INET6 else info[8:12])

    def _packet_info(self, source: str) -> tuple[int, int, bytes]:
        host = socket.inet_pton(self._family, source)
        if self._family == socket.AF_INET6:
            return socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, host + bytes(4)
        assert IP_PKTINFO
        return socket.IPPROTO_IP, IP_PKTINFO, bytes(4) + host + bytes(4)
