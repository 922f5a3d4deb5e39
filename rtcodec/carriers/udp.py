"""A UDP port, for both IP versions where the system has both."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import socket
import time
from typing import NamedTuple, Self

from rtcodec.carriers import sockets
from rtcodec.carriers.addresses import ANY_HOST, HostAndPort, show_address
from rtcodec.carriers.carrier import Carrier
from rtcodec.carriers.sockets import LARGEST_DATAGRAM, WILDCARDS, UdpAddress, UdpSocket
from rtcodec.errors import RtcodecError
from rtcodec.transport.address import Address

LASTING = 2.0  # s of failures to send, after which the user is told
NO_ROUTE = "there is no route to it; is the network up?"
FORBIDDEN = "it is not permitted; see this machine's firewall"
SENDING_FAULTS = {
    errno.ENETUNREACH: NO_ROUTE,
    errno.EHOSTUNREACH: NO_ROUTE,
    errno.ENETDOWN: NO_ROUTE,
    errno.EADDRNOTAVAIL: NO_ROUTE,
    errno.EPERM: FORBIDDEN,
    errno.EACCES: FORBIDDEN,
    errno.EMSGSIZE: "the datagrams are too large; give a smaller --mtu",
}


class ReturnAddress(NamedTuple):
    """A caller, and the host that it called, from which it must be answered."""

    caller: UdpAddress
    called: str

    @property
    def overhead(self) -> int:
        return self.caller.overhead

    @property
    def largest_datagram(self) -> int:
        return LARGEST_DATAGRAM


class UdpCarrier(Carrier):
    """Dials `peer`, or else waits at `listen`. An error such as "port unreachable" is a lost datagram."""

    def __init__(self, *, listen: HostAndPort = (ANY_HOST, 0), peer: HostAndPort | None = None) -> None:
        super().__init__()
        self.address = UdpAddress(*listen)  # ours; the real host and port once it is open
        self._peer = peer
        self._sockets: dict[str, UdpSocket] = {}  # by the host that each is bound to
        self._by_version: dict[bool, UdpSocket] = {}  # the first of each; IPv6 is True
        self._faults = _SendingFaults()

    @property
    def peer_name(self) -> str | None:
        return show_address(self._peer) if self._peer else None

    async def __aenter__(self) -> Self:
        asked = self.address
        host = asked.host if asked.host == ANY_HOST else (await _resolve(asked))[0].host
        first, *others = WILDCARDS if host in (ANY_HOST, "::") else (host,)
        try:
            port = await self._bind(first, asked.port)
            for other in others:
                await self._bind_if_possible(other, port)
        except OSError as error:
            await UdpCarrier.__aexit__(self)
            raise RtcodecError(f"cannot listen on {show_address(asked)}: {error.strerror}") from error
        self.address = UdpAddress(host, port)
        await self._bind_each_address()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._by_version.clear()
        while self._sockets:
            self._sockets.popitem()[1].close()
        await asyncio.sleep(0)  # the loop may close a socket only on its next turn

    async def find_peer(self) -> tuple[Address, ...]:
        if self._peer is None:
            await self._bind_each_address()  # there may be new ones
            return ()
        addresses = tuple(each for each in await _resolve(self._peer) if each.is_ipv6 in self._by_version)
        if not addresses:
            raise RtcodecError(f"cannot reach {self._peer[0]}: it has only IPv6, and this machine has none")
        return addresses

    def set_receive_buffer(self, size: int) -> None:
        for udp in self._sockets.values():
            udp.set_receive_buffer(size)

    def send(self, datagram: bytes, address: Address, hops: int | None = None) -> None:
        peer, source = address if isinstance(address, ReturnAddress) else (address, "")
        assert isinstance(peer, UdpAddress)
        if (udp := self._sockets.get(source) or self._by_version.get(peer.is_ipv6)) is None:
            return
        try:
            with udp.limiting_hops(hops) if hops else contextlib.nullcontext():
                udp.send(datagram, peer, source)
        except BlockingIOError:
            pass  # a full socket is a full path: drop, and queue nothing
        except OSError as error:
            if reason := self._faults.add_failure(error, len(datagram), time.monotonic()):
                self.on_notice(f"cannot send to {show_address(peer)}: {reason}")
        else:
            self._faults.add_success(len(datagram))

    @property
    def _waits_everywhere(self) -> bool:
        return self._peer is None and self.address.host in (ANY_HOST, *WILDCARDS)

    def _receive(self, datagram: bytes, source: UdpAddress, called: str) -> None:
        self.on_datagram(datagram, ReturnAddress(source, called) if self._waits_everywhere else source)

    async def _bind(self, host: str, port: int) -> int:
        udp = self._sockets[host] = UdpSocket(UdpAddress(host, port), self._receive)
        self._by_version.setdefault(udp.address.is_ipv6, udp)
        await udp.start()
        return udp.address.port

    async def _bind_if_possible(self, host: str, port: int) -> None:
        """A machine may have no IPv6. If it has, and the port is taken there, any other will do to dial."""
        try:
            await self._bind(host, port)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                await self._bind(host, self.address.port)

    async def _bind_each_address(self) -> None:
        """Windows gives a datagram to the socket that fits best, and lists its addresses under its name."""
        if sockets.HAS_PACKET_INFO or not self._waits_everywhere:
            return
        with contextlib.suppress(RtcodecError):
            for each in await _resolve((socket.gethostname(), 0)):
                if each.host not in self._sockets and each.is_ipv6 in self._by_version:
                    with contextlib.suppress(OSError):
                        await self._bind(each.host, self.address.port)


class _SendingFaults:
    """Tells a lasting failure from the few that a change of network brings."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._cleared_by = 0  # bytes; a shorter datagram that leaves proves nothing
        self._is_told = False

    def add_failure(self, error: OSError, size: int, now: float) -> str | None:
        """The reason, once for each run of failures that lasts."""
        if self._since is None:
            self._since, self._is_told = now, False
        self._cleared_by = size if error.errno == errno.EMSGSIZE else 0
        if self._is_told or now < self._since + LASTING:
            return None
        self._is_told = True
        return SENDING_FAULTS.get(error.errno or 0, error.strerror)

    def add_success(self, size: int) -> None:
        if size >= self._cleared_by:
            self._since = None


async def _resolve(address: HostAndPort) -> tuple[UdpAddress, ...]:
    """IPv4 first: its header is 20 bytes shorter, a tenth of a frame."""
    host, port = address
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "it is not a valid name"
        raise RtcodecError(f"cannot find the host {host}: {reason}") from error
    ordered = sorted(found, key=lambda each: each[0] != socket.AF_INET)
    return tuple(dict.fromkeys(UdpAddress.of(each[4]) for each in ordered))
