import asyncio
import contextlib
import functools
import re
import time
from importlib import resources
from socket import socket as Socket

import aiohttp
import pytest
from yarl import URL

from rtcodec.errors import RtcodecError
from rtcodec.inspection.analysis import MODELS
from rtcodec.media.outputs.overlay_key import MODEL_COLOURS
from rtcodec.viewer.messages import pack
from rtcodec.viewer.server import LONGEST_COMMAND, MOST_SOCKETS, PageServer
from rtcodec.viewer.sockets import BURST_TIME, MediaSocket
from tests.viewer.script import unpack


class Site:
    def __init__(self):
        self.commands = asyncio.Queue()
        self.server = PageServer(lambda *command: self.commands.put_nowait(command))
        leave = functools.partial(self.commands.put_nowait, "left")
        self.server.media = {"sound": MediaSocket(4, 50, self.commands.put_nowait, leave)}

    @property
    def url(self):
        return URL(self.server.url)

    def connect(self, token=None, route="/socket", **headers):
        headers = {"Origin": str(self.url.origin())} | headers
        return self.client.ws_connect(
            self.url.with_path(route).with_query(token=self.url.fragment if token is None else token),
            headers={name: value for name, value in headers.items() if value is not None},
        )


@pytest.fixture
async def site():
    site = Site()
    async with site.server.serving(), aiohttp.ClientSession() as site.client:
        yield site


async def news(socket):
    await socket.send_json({"name": "next"})
    return unpack(await socket.receive_bytes(timeout=30))


async def test_it_listens_on_loopback_with_a_fresh_token(site, monkeypatch):
    other, bound, bind = PageServer(print), [], Socket.bind

    def noting_bind(listener, address):
        bound.append(address)
        bind(listener, address)

    monkeypatch.setattr(Socket, "bind", noting_bind)
    async with other.serving():
        assert bound == [("127.0.0.1", 0)]
        assert site.url.host == "127.0.0.1"
        assert len(site.url.fragment) >= 22
        assert URL(other.url).fragment != site.url.fragment


async def test_the_page_cannot_be_framed_and_holds_no_token(site):
    async with site.client.get(site.url) as response:
        assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]
        assert "<canvas" in await response.text()
        assert site.url.fragment not in await response.text()


def test_every_model_has_one_colour_on_the_page_and_in_inspect():
    script = (resources.files("rtcodec.viewer") / "static" / "overlays.js").read_text("utf-8")
    listed = re.findall(r'^  "?([\w-]+)"?: "#(\w{6})",$', script, re.MULTILINE)
    assert {model: tuple(bytes.fromhex(colour)) for model, colour in listed} == MODEL_COLOURS
    assert set(MODEL_COLOURS) == set(MODELS)


def test_the_page_names_no_other_host():
    for file in (resources.files("rtcodec.viewer") / "static").iterdir():
        assert set(re.findall(r"https?://[^\"' ]+", file.read_text("utf-8"))) <= {
            "http://www.w3.org/2000/svg"
        }


@pytest.mark.parametrize("path", ["/server.py", "/..%2Fserver.py", "/static/", "/main.js/"])
async def test_only_the_pages_own_files_are_served(site, path):
    async with site.client.get(URL(f"{site.url.origin()}{path}", encoded=True)) as response:
        assert response.status == 404


@pytest.mark.parametrize(
    "fault",
    [
        {"token": ""},
        {"token": "wrong"},
        {"token": "ключ"},
        {"Origin": None},
        {"Origin": "null"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "http://other.example", "Host": "other.example"},
        {"Origin": "http://localhost.other.example", "Host": "localhost.other.example"},
    ],
    ids=str,
)
@pytest.mark.parametrize("route", ["/socket", "/sound"])
async def test_a_socket_needs_the_token_the_origin_and_the_host(site, route, fault):
    with pytest.raises(aiohttp.WSServerHandshakeError) as refusal:
        await site.connect(route=route, **fault)
    assert refusal.value.status == 403


async def test_files_need_the_host_too(site):
    async with site.client.get(site.url, headers={"Host": "other.example"}) as response:
        assert response.status == 403


async def test_a_tunnel_may_change_the_port(site):
    site.server.publish("status", lambda: pack({"slot": "status"}))
    async with site.connect(Host="localhost:9", Origin="http://localhost:9") as socket:
        assert "status" in await news(socket)


async def test_a_slow_tab_skips_to_the_newest_and_holds_up_nobody(site):
    packed = []

    def item(number):
        packed.append(number)
        return pack({"slot": "far", "number": number})

    async with site.connect() as slow, site.connect() as quick:
        for number in range(100):
            site.server.publish("far", functools.partial(item, number))
            if number % 10 == 9:
                assert (await news(quick))["far"]["number"] == number
        assert (await news(slow))["far"]["number"] == 99
    assert packed == list(range(9, 100, 10))


async def test_a_tab_that_reads_nothing_does_not_keep_the_server_open():
    site = Site()
    async with aiohttp.ClientSession() as site.client, asyncio.timeout(30):
        async with site.server.serving():
            socket = await site.connect()
            for _ in range(8):
                site.server.publish("far", lambda: bytes(3_000_000))
                await socket.send_json({"name": "next"})
                await socket.send_json({"name": "mark", "value": None})
                await site.commands.get()
        with pytest.raises(aiohttp.ClientConnectionError):
            await site.connect()


async def test_nonsense_is_ignored(site):
    async with site.connect() as socket:
        for text in ["", "{", "[]", "7", "[" * 1000, '{"name": 3, "value": 1}', '{"name": "loss"}']:
            await socket.send_str(text)
        await socket.send_bytes(b"\xff")
        await socket.send_json({"name": "loss", "value": 0.5})
        assert await site.commands.get() == ("loss", 0.5)


@pytest.mark.parametrize(("route", "size"), [("/socket", LONGEST_COMMAND), ("/sound", 4)])
async def test_a_message_that_is_too_long_closes_its_socket(site, route, size):
    async with site.connect(route=route) as socket:
        await socket.send_bytes(bytes(size + 2))
        assert (await socket.receive(timeout=30)).data == aiohttp.WSCloseCode.MESSAGE_TOO_BIG


async def test_one_tab_is_heard_at_a_time_and_never_above_its_rate(site):
    async with site.connect(route="/sound") as first, site.connect(route="/sound") as second:
        started, count = time.monotonic(), round(50 * BURST_TIME) + 15
        for data in (b"odd", *[b"good"] * count):
            await first.send_bytes(data)
        assert await site.commands.get() == b"good"
        await second.send_bytes(b"else")
        assert {await site.commands.get() for _ in range(count - 1)} == {b"good"}
        assert time.monotonic() - started > 0.25
        site.server.media["sound"].send(b"play")
        assert await second.receive_bytes(timeout=30) == b"play"
    assert await site.commands.get() == "left"


async def test_the_sockets_are_counted(site):
    async with contextlib.AsyncExitStack() as stack:
        for _ in range(MOST_SOCKETS):
            await stack.enter_async_context(site.connect())
        with pytest.raises(aiohttp.WSServerHandshakeError, match="429"):
            await site.connect()


async def test_a_port_in_use_is_named(site):
    with pytest.raises(RtcodecError, match=f"cannot serve the page on port {site.url.port}"):
        async with PageServer(print).serving(site.url.port):
            pass
