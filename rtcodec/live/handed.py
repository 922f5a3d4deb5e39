"""Pictures that are handed to a call, by the page or a program, where a `Capture` would read them."""

from __future__ import annotations

import asyncio
import contextlib
import time
from collections.abc import Callable
from typing import Self

import av

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import LARGEST_AUTO_SIZE, SourceSettings
from rtcodec.media.sources.capture import STALL_FRAMES, STALL_SECONDS, CapturedFrame
from rtcodec.media.stills import Original, original_of
from rtcodec.picture import Picture, size_within

LARGEST_SKEW = 0.75  # intervals between a picture's tick and its time, so that jitter skips no tick
ORIGINAL_WAIT = 10.0  # s; a camera may have to restart at its full size


class HandedPictures:
    def __init__(self, source: SourceSettings, on_stall: Callable[[bool], None]) -> None:
        self.format, self.pad = source.format, source.pad
        self.wanted: asyncio.Future[av.VideoFrame] | None = None  # for a still, while one is waited for
        self._origin: float | None = None  # when tick 0 was
        self._on_stall = on_stall
        self._newest: CapturedFrame | None = None
        self._tick = -1
        self._has_picture = asyncio.Event()

    def enlarge(self) -> None:
        """As far as `--size auto` goes."""
        self.format = self.format.at_size(
            max(self.format.size, size_within(self.format.size, *LARGEST_AUTO_SIZE))
        )

    def put(self, picture: Picture) -> None:
        """Of the format's size. It replaces one that has not been taken yet."""
        now = time.monotonic()
        self._origin = self._origin or now
        ticks = (now - self._origin) * float(self.format.fps)
        if ticks > self._tick + 1 - LARGEST_SKEW:
            self._tick = self._tick + 1 if ticks < self._tick + 1 + LARGEST_SKEW else round(ticks)
            self._newest = CapturedFrame(picture, self._tick, now, now)
            self._has_picture.set()

    async def original(self) -> Original:
        """From whoever hands the pictures over, and watches `wanted`."""
        while self._origin is None:  # noqa: ASYNC110
            await asyncio.sleep(float(1 / self.format.fps))
        self.wanted = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(ORIGINAL_WAIT):  # Python 3.11's `wait_for` can swallow a hanging up
                frame = await self.wanted
        except TimeoutError:
            raise RtcodecError("the page's camera gave no picture") from None
        finally:
            self.wanted = None
        return await asyncio.to_thread(original_of, frame)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> CapturedFrame:
        while self._newest is None:
            self._has_picture.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(max(STALL_SECONDS, float(STALL_FRAMES / self.format.fps))):
                    await self._has_picture.wait()
            self._on_stall(self._newest is None and self._origin is not None)
        frame, self._newest = self._newest, None
        return frame
