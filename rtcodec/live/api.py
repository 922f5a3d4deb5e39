"""Calls from Python."""

from __future__ import annotations

import asyncio
import os
from collections import deque
from collections.abc import AsyncGenerator, Iterable
from dataclasses import replace

from rtcodec.carriers.addresses import ANY_HOST, check_port
from rtcodec.carriers.udp import UdpCarrier
from rtcodec.encoder.settings import AUTO_SIZE
from rtcodec.errors import UsageError
from rtcodec.live.call import Call
from rtcodec.live.conversation import WAITING_PICTURES, Conversation
from rtcodec.live.events import Event, FrameShown, PictureInterpolated
from rtcodec.live.settings import BROWSER, MICROPHONE, CallSettings
from rtcodec.media.formats import SourceSettings
from rtcodec.picture import Picture

__all__ = ["CallSettings", "Conversation", "dial", "listen", "receive", "send"]

Source = str | os.PathLike[str] | Iterable[Picture]

DEFAULTS = CallSettings()


async def send(
    source: Source,
    host: str,
    port: int,
    settings: CallSettings = DEFAULTS,
) -> None:
    """Send a file, a URL, `camera`, `sample` or pictures, until they end or the receiver hangs up.

    Cancel it to hang up.
    """
    check_port(port)
    await Call(settings, UdpCarrier(peer=(host, port)), _source_of(source, settings), receives=False).run()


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


def dial(
    host: str, port: int, settings: CallSettings = DEFAULTS, source: Source | None = None
) -> Conversation:
    """A two-way call to a side that listens. Without a source, the program hands over its pictures."""
    check_port(port)
    return _converse(UdpCarrier(peer=(host, port)), settings, source)


def listen(
    port: int, host: str = ANY_HOST, settings: CallSettings = DEFAULTS, source: Source | None = None
) -> Conversation:
    """A two-way call with whoever dials."""
    check_port(port)
    return _converse(UdpCarrier(listen=(host, port)), settings, source)


def _converse(carrier: UdpCarrier, settings: CallSettings, source: Source | None) -> Conversation:
    if settings.one_way:
        raise UsageError("a conversation cannot be one-way; `send` can")
    settings = replace(settings, audio=settings.audio or MICROPHONE)
    return Conversation(Call(settings, carrier, _source_of(BROWSER if source is None else source, settings)))


def _source_of(source: Source, settings: CallSettings) -> SourceSettings:
    name, pictures = (
        (os.fspath(source), None) if isinstance(source, str | os.PathLike) else ("the pictures", source)
    )
    is_auto = settings.coded_size == AUTO_SIZE
    return SourceSettings(
        name, settings.format, duration=settings.duration, pictures=pictures, never_enlarge=is_auto
    )
