"""Calls over pseudo-terminals, and over a KISS modem's TCP port."""

import asyncio
import os
import sys
import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest

from rtcodec.carriers.lines.addresses import CallSign, Line, SerialPort
from rtcodec.carriers.lines.carrier import LONGEST_BACKLOG, MOST_UNREAD, LineCarrier
from rtcodec.carriers.lines.cobs import CobsFraming
from rtcodec.cli.options.live import WireOptions
from rtcodec.cli.options.route import choose_route
from rtcodec.errors import RtcodecError
from rtcodec.live.call import Call
from rtcodec.live.events import FrameShown, Notice
from tests.live.calls import SCENE, SETTINGS, assert_exact, running
from tools.links.cable import Cable

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="this needs pseudo-terminals")


def on_serial(path, dials=True):
    return LineCarrier(Line("serial", SerialPort(str(path), 19_200)), dials)


async def test_a_call_over_a_noisy_line_comes_through_its_being_unplugged(tmp_path):
    with Cable(tmp_path, 19_200, damage=1e-3) as cable:
        settings = replace(SETTINGS, bitrate=15_360)
        near, far = (Call(settings, on_serial(end), SCENE) for end in cable.ends)
        async with running(near) as here, running(far) as there:
            await there.more(FrameShown, 15)
            cable.unplug()
            await here.until(lambda: here.of(Notice))
            cable.plug()
            await here.until(lambda: len(here.of(Notice)) > 1)
            await here.more(FrameShown, 10)
    assert [each.text.removeprefix(f"{cable.ends[0]} ") for each in here.of(Notice)][:2] == [
        "has gone; the call waits for it",
        "is back",
    ]
    assert_exact(here, there)
    assert cable.damaged


async def test_two_sides_that_both_dial_hear_of_a_wrong_passphrase(tmp_path):
    with Cable(tmp_path, 19_200) as cable:
        calls = [
            Call(replace(SETTINGS, passphrase=end.name, duration=6), on_serial(end)) for end in cable.ends
        ]
        errors = await asyncio.gather(*(call.run() for call in calls), return_exceptions=True)
    assert list(map(str, errors)) == ["the other side has a different passphrase"] * 2


async def test_it_gives_a_port_no_more_than_the_line_carries():
    master, slave = os.openpty()
    async with on_serial(os.ttyname(slave)) as carrier:
        with pytest.raises(RtcodecError, match="another program has it open"):
            await on_serial(os.ttyname(slave)).__aenter__()
        for _ in range(100):
            carrier.send(bytes(400), *await carrier.find_peer())
    assert 1920 * LONGEST_BACKLOG < len(os.read(master, 1 << 16)) < 1920 * LONGEST_BACKLOG + 900
    os.close(master)
    os.close(slave)


@pytest.mark.parametrize(
    ("address", "given", "ceiling"),
    [
        ("serial://COM3?baud=19200", None, 15_360),
        ("serial://COM3?baud=115200", None, 16_000),
        ("serial://COM3?baud=9600", 64_000, 7_680),
        ("kiss://localhost:8001", None, 8_000),
        ("kiss://localhost:8001", 32_000, 32_000),
    ],
)
def test_the_ceiling_fits_the_line(address, given, ceiling):
    route = choose_route(address, WireOptions(), dials=False, only_listens=True)
    assert route.fit(replace(SETTINGS, bitrate=given or 16_000), given).bitrate == ceiling


async def test_a_modem_that_drops_its_connection_is_dialled_again():
    connections, told = asyncio.Queue(), asyncio.Queue()
    async with await asyncio.start_server(lambda *ends: connections.put_nowait(ends), "127.0.0.1") as server:
        carrier = LineCarrier(Line("kiss", server.sockets[0].getsockname()), True, CallSign("N0CALL"))
        carrier.on_notice = told.put_nowait
        async with carrier, asyncio.timeout(60):
            (await connections.get())[1].close()
            assert "has gone" in await told.get() and "is back" in await told.get()
            reader, writer = await connections.get()
            carrier.send(b"again", *await carrier.find_peer())
            assert await reader.readuntil(b"again")
            writer.close()


async def test_a_flood_does_not_pile_up_before_a_busy_call(monkeypatch):
    def reads():
        is_busy.wait(60)
        yield CobsFraming().write(b"flood") * 3 * MOST_UNREAD
        is_over.set()
        while True:
            yield b""

    is_busy, is_over, received = threading.Event(), threading.Event(), []
    port = SimpleNamespace(read=reads().__next__, close=lambda: None)
    monkeypatch.setattr("rtcodec.carriers.lines.carrier.open_port", lambda line: port)
    async with on_serial("line") as carrier:
        carrier.on_datagram = lambda datagram, address: received.append(datagram)
        is_busy.set()
        assert is_over.wait(60)  # it holds the event loop up
    assert received == [b"flood"] * MOST_UNREAD


async def test_without_a_call_sign_it_never_transmits_and_says_so():
    writers, heard = [], []

    async def channel(reader, writer):
        writers.append(writer)
        while data := await reader.read(4096):
            heard.append(writers.index(writer))
            for each in writers:
                each.write(data)
        writer.close()

    async with await asyncio.start_server(channel, "127.0.0.1") as server:
        line = Line("kiss", server.sockets[0].getsockname())
        listener, caller = LineCarrier(line, dials=False), LineCarrier(line, True, CallSign("N0CALL"))
        async with running(Call(SETTINGS, listener)) as there, running(Call(SETTINGS, caller)):
            await there.until(lambda: len(heard) > 2)
    assert set(heard) == {1} and ["give --callsign" in each.text for each in there.of(Notice)] == [True]
