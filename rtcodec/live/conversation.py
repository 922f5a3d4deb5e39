"""A two-way call from Python: pictures, sound and text in and out."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from typing import Self, TypeVar

import numpy as np

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.live.call import Call
from rtcodec.live.events import CallState, Event, FrameShown, Notice, PictureInterpolated, SoundPlayed, Text
from rtcodec.live.settings import MICROPHONE
from rtcodec.media.audio.intake import Intake
from rtcodec.media.audio.samples import BLOCK, Samples
from rtcodec.media.conform import Conformer, to_frame
from rtcodec.picture import Picture

# For a reader that falls behind; it then misses the oldest.
WAITING_PICTURES, WAITING_BLOCKS, WAITING_TEXTS = 32, 500, 10_000

BLOCKS_AHEAD = 10  # of sound that `send_sound` leaves waiting

_Item = TypeVar("_Item")
logger = logging.getLogger(__name__)


class Conversation:
    """`async with` starts the call, and leaving hangs up. See docs/api.md."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._pictures: deque[Picture] = deque(maxlen=WAITING_PICTURES)
        self._blocks: deque[Samples] = deque(maxlen=WAITING_BLOCKS)
        self._texts: deque[str] = deque(maxlen=WAITING_TEXTS)
        self._fates: dict[int, str] = {}  # of our messages, by number
        self._changed = asyncio.Event()
        self._was_answered = False
        self._conformer = Conformer(call.settings.width, call.settings.height)
        if call.settings.audio == MICROPHONE:  # a program is paced, and loses none of its sound
            call.speaking.intake = Intake(is_live=False)
            call.speaking.intake.is_ended = True  # so that its silences are no stalls
        call.observe(self._observe)

    async def __aenter__(self) -> Self:
        self._running = asyncio.create_task(self._call.run())
        self._running.add_done_callback(lambda _: self._changed.set())
        try:
            if not await self._until(lambda: self._was_answered):
                await self._running
                raise RtcodecError("the call ended before it was answered")
        except BaseException:
            self._call.hang_up()
            await asyncio.wait([self._running])
            raise
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None and not self._running.done():
                await self._call.speaking.finish()
        finally:
            self._call.hang_up()
            await self._running

    def send_picture(self, picture: Picture) -> None:
        """It is sent now, or dropped if the link or the encoder has no room."""
        handed = self._call.handed
        if handed is None:
            raise UsageError("this call takes its pictures from its source")
        if not isinstance(picture, Picture):
            raise UsageError(f"send_picture takes a Picture, not {type(picture).__name__}")
        has_our_size = (picture.width, picture.height) == (handed.format.width, handed.format.height)
        handed.put(picture if has_our_size else self._conformer.conform(to_frame(picture)))

    async def send_sound(self, samples: Samples) -> None:
        """It follows what was given before. Returns once no more than a moment of it is left to send."""
        speaking = self._call.speaking
        if self._call.settings.audio != MICROPHONE:
            raise UsageError("this call takes its sound from its settings' audio")
        if not isinstance(samples, np.ndarray) or samples.dtype != np.int16 or samples.ndim != 1:
            raise UsageError("sound must be a one-dimensional array of int16, at 16 kHz")
        speaking.is_on = True
        for start in range(0, len(samples), BLOCK):
            speaking.intake.put(samples[start : start + BLOCK], time.monotonic())
            if not await self._until(lambda: len(speaking.intake) < BLOCKS_AHEAD):
                return

    async def send_text(self, text: str) -> None:
        """Returns when it has been delivered."""
        number = self._call.messages.write(text)
        await self._until(lambda: number in self._fates)
        if self._fates.pop(number, "failed") == "failed":
            raise RtcodecError("the message was not delivered")

    def pictures(self) -> AsyncIterator[Picture]:
        return self._each(self._pictures)

    def sound(self) -> AsyncIterator[Samples]:
        return self._each(self._blocks)

    def texts(self) -> AsyncIterator[str]:
        return self._each(self._texts)

    async def _each(self, items: deque[_Item]) -> AsyncIterator[_Item]:
        while await self._until(lambda: bool(items)):
            yield items.popleft()

    async def _until(self, condition: Callable[[], bool]) -> bool:
        """False if the call ends first."""
        while not condition() and not self._running.done():
            self._changed.clear()
            await self._changed.wait()
        return condition()

    def _observe(self, event: Event) -> None:
        self._was_answered |= self._call.state == CallState.LIVE
        match event:
            case FrameShown() | PictureInterpolated():
                self._pictures.append(event.picture)
            case SoundPlayed() if self._was_answered:
                self._blocks.append(event.samples)
            case Text(state="received"):
                self._texts.append(event.text)
            case Text() if event.state != "waiting":
                self._fates[event.number] = event.state
            case Notice():
                logger.warning("%s", event.text)
        self._changed.set()
