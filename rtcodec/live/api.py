"""Sending and receiving from Python."""

from __future__ import annotations

import asyncio
import os
from collections import deque
from collections.abc import AsyncGenerator, Iterable

from rtcodec.carriers.addresses import ANY_HOST, check_port
from rtcodec.carriers.udp import UdpCarrier
from rtcodec.live.call import Call
from rtcodec.live.events import Event, FrameShown, PictureInterpolated
from rtcodec.live.settings import CallSettings
from rtcodec.media.formats import SourceSettings
from rtcodec.picture import Picture

__all__ = ["CallSettings", "receive", "send"]

DEFAULTS = CallSettings()
WAITING_PICTURES = 32


async def send(
    source: str | os.PathLike[str] | Iterable[Picture],
    host: str,
    port: int,
    settings: CallSettings = DEFAULTS,
) -> None:
    """Send a file, a URL, `camera`, `sample` or pictures, until they end or the receiver hangs up.

    Cancel it to hang up.
    """
    check_port(port)
    video = settings.format
    if isinstance(source, str | os.PathLike):
        opened = SourceSettings(os.fspath(source), video, duration=settings.duration)
    else:
        opened = SourceSettings("the pictures", video, duration=settings.duration, pictures=source)
    await Call(settings, UdpCarrier(peer=(host, port)), opened, receives=False).run()


async def receive(
    port: int, host: str = ANY_HOST, settings: CallSettings = DEFAULTS
) -> AsyncGenerator[Picture, None]:
    """Each picture as it is due, until the sender hangs up. A reader that falls behind misses the oldest."""
    check_port(port)
    pictures: deque[Picture] = deque(maxlen=WAITING_PICTURES)
    changed = asyncio.Event()

    def collect(event: Event) -> None:
        if isinstance(event, FrameShown | PictureInterpolated):
            pictures.append(event.picture)
            changed.set()

    call = Call(settings, UdpCarrier(listen=(host, port)))
    call.observe(collect)
    running = asyncio.create_task(call.run())
    running.add_done_callback(lambda _: changed.set())
    try:
        while pictures or not running.done():
            if pictures:
                yield pictures.popleft()
            else:
                changed.clear()
                await changed.wait()
    finally:
        call.hang_up()
        await running
