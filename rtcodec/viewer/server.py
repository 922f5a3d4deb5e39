"""Serves the page, on localhost, to the holder of its token alone.

The server holds only the newest item of each slot, and a tab gets news only when it asks. So
publishing never waits, and a slow tab costs the call neither time nor memory.
"""

from __future__ import annotations

import asyncio
import contextlib
import functools
import json
import os
import re
import secrets
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from importlib import resources
from pathlib import PurePath

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler

from rtcodec.errors import RtcodecError
from rtcodec.viewer.sockets import MediaSocket, throttled

LOOPBACK = "127.0.0.1"
# Any port, since an SSH tunnel may change it. Another name means that DNS was turned to point here.
LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
LONGEST_COMMAND = 4096  # bytes; it holds any message, however it is escaped
COMMAND_RATE = 300  # a second; a tab asks for news once for each time that its screen is drawn
MOST_SOCKETS = 48
FAREWELL_TIME = 0.3  # seconds that a tab is given to take the last news
CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@dataclass(eq=False)
class _Tab:
    socket: web.WebSocketResponse
    unseen: set[str]  # slots
    asking: bool = False
    wants_xray: bool = False
    stirred: asyncio.Event = field(default_factory=asyncio.Event)


class PageServer:
    def __init__(self, on_command: Callable[[str, object], None]) -> None:
        self.url = ""
        self.media: dict[str, MediaSocket] = {}  # by the name of the route; set before serving
        self._on_command = on_command
        self._sockets: set[web.WebSocketResponse] = set()
        self._token = secrets.token_urlsafe(16)
        self._slots: dict[str, Callable[[], bytes]] = {}
        self._tabs: set[_Tab] = set()
        self._files = {
            file.name: file.read_bytes() for file in (resources.files(__package__) / "static").iterdir()
        }

    @property
    def wants_xray(self) -> bool:
        return any(tab.wants_xray for tab in self._tabs)

    def publish(self, slot: str, pack: Callable[[], bytes]) -> None:
        """Replace a slot's item. `pack` runs at most once, and only if a tab comes for the item."""
        self._slots[slot] = functools.cache(pack)
        for tab in self._tabs:
            tab.unseen.add(slot)
            tab.stirred.set()

    @contextlib.asynccontextmanager
    async def serving(self, port: int = 0) -> AsyncIterator[None]:
        application = web.Application(middlewares=[_only_local_names])
        application.router.add_get("/socket", self._serve_socket)
        for name, media in self.media.items():
            application.router.add_get(f"/{name}", functools.partial(self._serve_media, media))
        application.router.add_get("/{name:.*}", self._serve_file)
        runner = web.AppRunner(application, access_log=None, shutdown_timeout=FAREWELL_TIME)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, LOOPBACK, port).start()
            except OSError as error:
                reason = os.strerror(error.errno or 0).lower()
                raise RtcodecError(f"cannot serve the page on port {port}: {reason}") from None
            # A browser sends the part after "#" to nobody, not even in a Referer.
            self.url = f"http://{LOOPBACK}:{runner.addresses[0][1]}/#{self._token}"
            yield
        finally:
            await asyncio.gather(*map(self._dismiss, self._sockets))
            await runner.cleanup()

    async def _serve_file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        content_type = CONTENT_TYPES.get(PurePath(name).suffix)
        if name not in self._files or content_type is None:
            raise web.HTTPNotFound
        return web.Response(
            body=self._files[name], content_type=content_type, charset="utf-8", headers=HEADERS
        )

    @contextlib.asynccontextmanager
    async def _admitted(self, request: web.Request, longest: int) -> AsyncIterator[web.WebSocketResponse]:
        """Only our own page gets a socket. A message of over `longest` bytes closes it."""
        token = request.query.get("token", "")
        has_token = token.isascii() and secrets.compare_digest(token, self._token)
        if not has_token or request.headers.get("Origin") != f"http://{request.host}":
            raise web.HTTPForbidden(text="Open the address that rtcodec printed.")
        if len(self._sockets) >= MOST_SOCKETS:
            raise web.HTTPTooManyRequests(text="Too many tabs show this page.")
        socket = web.WebSocketResponse(max_msg_size=longest + 1, compress=False, timeout=FAREWELL_TIME)
        await socket.prepare(request)
        self._sockets.add(socket)
        try:
            yield socket
        finally:
            self._sockets.discard(socket)

    async def _serve_media(self, media: MediaSocket, request: web.Request) -> web.WebSocketResponse:
        async with self._admitted(request, media.sizes[-1]) as socket:
            await media.serve(socket)
        return socket

    async def _serve_socket(self, request: web.Request) -> web.WebSocketResponse:
        async with self._admitted(request, LONGEST_COMMAND) as socket:
            tab = _Tab(socket, unseen=set(self._slots))
            self._tabs.add(tab)
            feeding = asyncio.create_task(self._feed(tab))
            try:
                async for message in throttled(socket, COMMAND_RATE):
                    if message.type is WSMsgType.TEXT:
                        self._obey(tab, message.data)
            finally:
                self._tabs.discard(tab)
                feeding.cancel()
        return socket

    def _obey(self, tab: _Tab, text: str) -> None:
        try:
            command = json.loads(text)
        except (ValueError, RecursionError):
            return
        match command:
            case {"name": "next"}:
                tab.asking = True
                tab.stirred.set()
            case {"name": "xray", "value": bool(wanted)}:
                tab.wants_xray = wanted
            case {"name": str(name), "value": value}:
                self._on_command(name, value)

    async def _feed(self, tab: _Tab) -> None:
        with contextlib.suppress(ConnectionError):
            while await tab.stirred.wait():
                tab.stirred.clear()
                if tab.asking and tab.unseen:
                    tab.asking = False
                    await self._send_news(tab)

    async def _send_news(self, tab: _Tab) -> None:
        news = b"".join(pack() for slot, pack in self._slots.items() if slot in tab.unseen)
        tab.unseen.clear()
        await tab.socket.send_bytes(news)

    async def _dismiss(self, socket: web.WebSocketResponse) -> None:
        with contextlib.suppress(TimeoutError, ConnectionError):
            async with asyncio.timeout(FAREWELL_TIME):
                for tab in [each for each in self._tabs if each.socket is socket]:
                    await self._send_news(tab)
                await socket.close()


@web.middleware
async def _only_local_names(request: web.Request, handler: Handler) -> web.StreamResponse:
    if not LOCAL_HOST.fullmatch(request.headers.get("Host", "")):
        raise web.HTTPForbidden(text="This page answers only to localhost.")
    return await handler(request)
