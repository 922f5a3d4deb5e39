"""The page's sockets for sound and for the camera, and the limits on all that a tab sends."""

from __future__ import annotations

import asyncio
import contextlib
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Callable

from aiohttp import WSMessage, WSMsgType, web

BURST_TIME = 2.0  # s of its rate that a socket may send at once
HANDOVER_TIME = 1.0  # s of quiet after which another tab may take over
LONGEST_QUEUE = 25  # messages for a tab that does not read


async def throttled(socket: web.WebSocketResponse, rate: float) -> AsyncIterator[WSMessage]:
    """At most `rate` messages a second. More are left unread, which holds their sender up and nobody else."""
    paid_until = -math.inf
    async for message in socket:
        now = time.monotonic()
        paid_until = max(paid_until, now - BURST_TIME) + 1 / rate
        await asyncio.sleep(paid_until - now)
        yield message


class MediaSocket:
    """Binary messages of set sizes. Of several tabs, the first to send is heard and the newest sent to."""

    def __init__(
        self,
        size: int | range,
        rate: float,
        take: Callable[[bytes], None],
        on_leave: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_leave` is called when the tab that was sending has closed."""
        self.sizes = size if isinstance(size, range) else range(size, size + 1)
        self._rate, self._take, self._on_leave = rate, take, on_leave
        self._sender: web.WebSocketResponse | None = None
        self._last_taken = -math.inf
        self._queues: list[tuple[deque[bytes], asyncio.Event]] = []

    def send(self, data: bytes) -> None:
        for queue, is_filled in self._queues[-1:]:
            queue.append(data)
            is_filled.set()

    async def serve(self, socket: web.WebSocketResponse) -> None:
        outbox: tuple[deque[bytes], asyncio.Event] = deque(maxlen=LONGEST_QUEUE), asyncio.Event()
        self._queues.append(outbox)
        feeding = asyncio.create_task(_feed(socket, *outbox))
        try:
            async for message in throttled(socket, self._rate):
                is_free = socket is self._sender or time.monotonic() > self._last_taken + HANDOVER_TIME
                if is_free and message.type is WSMsgType.BINARY and len(message.data) in self.sizes:
                    self._sender, self._last_taken = socket, time.monotonic()
                    self._take(message.data)
        finally:
            feeding.cancel()
            self._queues.remove(outbox)
            if socket is self._sender:
                self._sender, self._last_taken = None, -math.inf
                self._on_leave()


async def _feed(socket: web.WebSocketResponse, queue: deque[bytes], is_filled: asyncio.Event) -> None:
    with contextlib.suppress(ConnectionError):
        while await is_filled.wait():
            is_filled.clear()
            while queue:
                await socket.send_bytes(queue.popleft())
