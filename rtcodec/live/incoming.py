"""From the connection to the screen. Frames are decoded in order, off the loop, and shown when due."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Callable
from fractions import Fraction

from rtcodec.errors import DamagedStreamError, NewerStreamError
from rtcodec.live.coders import FrameDecoder
from rtcodec.live.connection import Connection
from rtcodec.live.events import Event, FrameShown, Notice, PictureInterpolated, VideoStarted
from rtcodec.picture import Picture
from rtcodec.transport.events import FrameReceived

LONGEST_QUEUE = 100  # frames; well over what one late repair sets free
LONGEST_INTERPOLATION = 0.55  # s; across a longer gap the picture is held
FAILURES_TO_TELL = 3


class IncomingVideo:
    def __init__(
        self,
        display_fps: Fraction | None,
        emit: Callable[[Event], None],
        due: Callable[[float, float], float] = lambda time, ready: ready,
    ) -> None:
        """`due` says when to show the picture of a time in the video, which is ready at a time of ours."""
        self._due = due
        self.analyse = False
        self._display_fps = display_fps
        self._emit = emit
        self._queue: asyncio.Queue[VideoStarted | FrameReceived] = asyncio.Queue()
        self._added = self._finished = 0  # events
        self._has_advanced = asyncio.Event()
        self._is_overrun = False
        self._decoder: FrameDecoder | None = None
        self._fps = Fraction(1)
        self._ticks: dict[int, int] = {}  # by name
        self._last: FrameShown | None = None
        self._failures = 0

    def add(self, event: VideoStarted | FrameReceived) -> None:
        if self._queue.qsize() >= LONGEST_QUEUE:
            self._is_overrun = True
            waiting = [self._queue.get_nowait() for _ in range(self._queue.qsize())]
            for start in [each for each in waiting if isinstance(each, VideoStarted)][-1:]:
                self._queue.put_nowait(start)
            self._finished += len(waiting) - self._queue.qsize()
        self._queue.put_nowait(event)
        self._added += 1

    async def drain(self) -> None:
        """Shows what has come so far. While frames go on coming, some always wait for their sound."""
        last = self._added
        while self._finished < last:
            self._has_advanced.clear()
            await self._has_advanced.wait()

    async def run(self, connection: Connection) -> None:
        while True:
            event = await self._queue.get()
            try:
                if isinstance(event, VideoStarted):
                    self._decoder = await asyncio.to_thread(FrameDecoder, event.description)
                    self._fps, self._last = event.description.fps, None
                    self._emit(event)
                elif self._is_overrun:
                    self._is_overrun = False
                    self._start_again(connection, "this machine decodes too slowly for this stream")
                elif self._decoder and self._decoder.can_decode(event):
                    await self._show(event, self._decoder)
            except NewerStreamError as error:
                self._start_again(connection, str(error))
            except DamagedStreamError:
                self._start_again(
                    connection, "pictures keep decoding wrongly; are both sides of one version?"
                )
            finally:
                self._finished += 1
                self._has_advanced.set()

    def _start_again(self, connection: Connection, complaint: str) -> None:
        connection.endpoint.distrust(time.monotonic())
        connection.pump()
        self._failures += 1
        if self._failures == FAILURES_TO_TELL:
            self._emit(Notice(complaint))

    async def _show(self, frame: FrameReceived, decoder: FrameDecoder) -> None:
        started, tick = time.monotonic(), round(frame.timestamp * self._fps)
        picture, analysis = await asyncio.to_thread(decoder.decode, frame, self.analyse)
        ended = time.monotonic()
        due = self._due(float(frame.timestamp), ended)
        if self._last and self._display_fps and self._display_fps > self._fps:
            await self._lead_up_to(picture, tick, self._last, self._display_fps, due)
        if due > ended:
            await asyncio.sleep(due - time.monotonic())
        shown = time.monotonic()
        self._last = FrameShown(
            number=tick,
            picture=picture,
            payload=frame.payload,
            arrived=frame.arrived,
            decode_started=started,
            decode_ended=ended,
            shown=shown,
            repaired=frame.repaired,
            analysis=analysis,
            latency=None if frame.transit is None else frame.transit + shown - frame.arrived,
            base=None if frame.base is None else self._ticks[frame.base],
            coded_size=decoder.coded_size,
        )
        self._ticks = {name: self._ticks.get(name, tick) for name in frame.keep} | {frame.name: tick}
        self._emit(self._last)

    async def _lead_up_to(
        self, picture: Picture, tick: int, last: FrameShown, fps: Fraction, due: float
    ) -> None:
        """Show the pictures between the last frame and this one, which so comes nearly a frame later."""
        from rtcodec.vision.interpolation import Interpolation

        start, end = last.number / self._fps, tick / self._fps
        is_behind = self._queue.qsize() > 1 and due <= time.monotonic()
        if end - start > LONGEST_INTERPOLATION or is_behind:  # the peer may name any tick
            return
        times = [slot / fps for slot in range(math.floor(start * fps) + 1, math.ceil(end * fps))]
        if not times:
            return
        between = await asyncio.to_thread(Interpolation, last.picture, picture)
        origin = max(time.monotonic() - float(times[0]), due - float(end))
        for moment in times:
            made = await asyncio.to_thread(between.at, float((moment - start) / (end - start)))
            await self._wait_until(origin + moment, due)
            self._emit(PictureInterpolated(made, time.monotonic(), moment))
        await self._wait_until(origin + end, due)

    async def _wait_until(self, moment: float, due: float) -> None:
        """No longer than the sound needs, if the next frame is already here."""
        await asyncio.sleep((moment if self._queue.empty() else min(moment, due)) - time.monotonic())
