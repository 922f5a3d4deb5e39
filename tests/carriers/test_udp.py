"""Sockets on loopback."""

import asyncio
import socket
import sys
from types import SimpleNamespace

import pytest

from rtcodec.carriers import sockets, udp
from rtcodec.carriers.loopback import LoopbackCarrier
from rtcodec.carriers.udp import UdpAddress, UdpCarrier
from rtcodec.errors import RtcodecError
from rtcodec.transport.simulation.channel import ChannelSettings

LOCAL = ("127.0.0.1", 0)
PATIENCE = 60  # s


def inbox(carrier):
    """Gives a function that waits for its next datagram and that one's source."""
    queue = asyncio.Queue()
    carrier.on_datagram = lambda *arrived: queue.put_nowait(arrived)
    return lambda: asyncio.wait_for(queue.get(), PATIENCE)


async def test_an_answer_comes_from_the_address_that_was_dialled():
    async with UdpCarrier(listen=LOCAL) as listener, UdpCarrier(peer=listener.address) as dialler:
        at_listener, at_dialler = inbox(listener), inbox(dialler)
        (place,) = await dialler.find_peer()
        dialler.send(b"question", place)
        datagram, source = await at_listener()
        listener.send(datagram + b"?", source)
        assert await at_dialler() == (b"question?", place)
        assert await listener.find_peer() == () and listener.peer_name is None
        assert dialler.peer_name == f"127.0.0.1:{listener.address.port}"


def test_an_address_states_the_headers_of_its_ip_version():
    assert [UdpAddress(host, 1).overhead for host in ("127.0.0.1", "::1")] == [28, 48]


async def test_a_name_gives_its_ipv4_addresses_first(monkeypatch):
    found = [
        (socket.AF_INET6, 0, 0, "", ("::1", 9, 0, 0)),
        *[(socket.AF_INET, 0, 0, "", ("127.0.0.1", 9))] * 2,
    ]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *given, **named: found)
    async with UdpCarrier(peer=("name", 9)) as carrier:
        hosts = [address.host for address in await carrier.find_peer()]
    assert hosts == ["127.0.0.1", "::1"][: 1 + socket.has_dualstack_ipv6()]


async def test_a_port_in_use_is_an_error_until_it_is_closed():
    async with UdpCarrier(listen=LOCAL) as first:
        with pytest.raises(RtcodecError, match="cannot listen"):
            await UdpCarrier(listen=first.address).__aenter__()
    async with UdpCarrier(listen=first.address) as second:
        assert second.address == first.address


async def test_the_loopback_passes_both_ways_through_its_channel():
    async with LoopbackCarrier(ChannelSettings(), seed=0) as near:
        at_near, at_far = inbox(near), inbox(near.far)
        (place,) = await near.find_peer()
        near.send(b"there", place)
        datagram, source = await at_far()
        near.change(ChannelSettings(damage=1))
        near.far.send(datagram, source)
        answer, _ = await at_near()
    assert datagram == b"there" != answer and len(answer) == len(datagram)


async def test_only_a_failure_that_lasts_is_told_and_only_once(monkeypatch):
    now, notices, too_large = 0, [], bytes(70_000)
    monkeypatch.setattr(udp, "time", SimpleNamespace(monotonic=lambda: now))
    async with UdpCarrier(listen=LOCAL) as carrier:
        carrier.on_notice = notices.append
        for now in range(6):
            carrier.send(too_large, carrier.address)
            carrier.send(b"small", carrier.address)
            assert len(notices) == (now >= udp.LASTING)
    assert "too large; give a smaller --mtu" in notices[0]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has all of 127/8 on loopback")
async def test_without_packet_info_each_address_gets_a_socket(monkeypatch):
    """As on Windows, which lets such a socket share the port of one for all addresses."""

    class Sharing(socket.socket):
        def bind(self, address):
            self.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, address[1] > 0 or is_listening)
            super().bind(address)

    monkeypatch.setattr(sockets, "HAS_PACKET_INFO", False)
    monkeypatch.setattr(socket, "socket", Sharing)
    monkeypatch.setattr(socket, "gethostname", lambda: "127.0.0.2")
    is_listening = True
    async with UdpCarrier() as listener:
        listener.on_datagram, is_listening = listener.send, False
        called = UdpAddress("127.0.0.2", listener.address.port)
        async with UdpCarrier(peer=called) as dialler:
            answer = inbox(dialler)
            dialler.send(b"hello", called)
            assert await answer() == (b"hello", called)
