"""A source in real time, for calls: paced, and never with more than its newest frame on offer."""

import asyncio
import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources.feeds import Clock
from rtcodec.media.sources.pacing import CapturedFrame, Timetable
from rtcodec.media.sources.shots import Shot
from rtcodec.media.sources.source import Source, ticks_in
from rtcodec.media.stills import Original, original_of

__all__ = ["Capture", "CapturedFrame"]

# A live pipe's backlog must be read to its end before the pipe shows itself to be live.
PIPE_READ_AHEAD_SECONDS = 30
PIPE_READ_AHEAD_PIXELS = 64_000_000
SHOTS_READ_AHEAD_PIXELS = 16_000_000  # beyond it, ever fewer of the pictures that wait keep their shot
SOUND_READ_AHEAD = 2.0  # seconds by which a file may store its sound after its pictures
STALL_SECONDS, STALL_FRAMES = 2.0, 3  # a source that gives nothing for the longer of these has stalled
CLOSING_WAIT = 1.0  # seconds; a thread that waits on a silent source is left to end by itself

logger = logging.getLogger(__name__)


class Capture:
    """`async with Capture(settings) as capture: async for frame in capture: ...`

    Entering opens the source. A file's clock starts when the first frame is asked for. `on_drop` is told
    of each frame that a newer one replaced before it was asked for. `on_stall` is told when `is_stalled`
    changes: when the source has given nothing for a while, and when it gives a picture again.
    """

    def __init__(
        self,
        settings: SourceSettings,
        on_drop: Callable[[CapturedFrame], None] | None = None,
        on_stall: Callable[[bool], None] | None = None,
    ) -> None:
        self.format = settings.format
        self.is_stalled = False
        self._settings = settings
        self._on_drop, self._on_stall = on_drop, on_stall
        self._last_due = 0.0  # when a picture last fell due
        self._stop = threading.Event()
        self._room = threading.Semaphore(0)  # for pictures read ahead
        self._thread = threading.Thread(target=self._read, name="capture", daemon=True)
        self._timetable = Timetable(self.format.fps, Clock.OURS)
        self._opened, self._asked, self._arrived, self._offered = (asyncio.Event() for _ in range(4))
        self._newest: CapturedFrame | None = None
        self._shot: Shot | None = None  # of the newest picture that was offered with one
        self._has_shot = asyncio.Event()
        self._first_tick: int | None = None
        self._is_read = False
        self._error: Exception | None = None

    @property
    def origin(self) -> float | None:
        """When the source's time zero was captured, or is due, in seconds of time.monotonic()."""
        return self._timetable.origin

    def enlarge(self) -> None:
        """As far as `--size auto` goes. Pictures that have been read keep their size."""
        if (size := self._source.largest_size()) > self.format.size:
            self._source.resize(size)
            self.format = self._source.format

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._thread.start()
        try:
            await self._opened.wait()
            if self._error and not self._timetable:
                raise self._error
        except BaseException:
            self._stop_reading()
            raise
        self._last_due = time.monotonic()
        self._pump = asyncio.create_task(self._offer_frames())
        self._pump.add_done_callback(lambda _: self._offered.set())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._stop_reading()
        self._pump.cancel()
        await asyncio.to_thread(self._thread.join, CLOSING_WAIT)

    def _stop_reading(self) -> None:
        self._stop.set()
        self._room.release()

    async def original(self) -> Original:
        """The present picture at the source's own resolution."""
        await self._has_shot.wait()
        assert self._shot
        return await asyncio.to_thread(original_of, self._shot.frame, self._shot.framing)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> CapturedFrame:
        self._asked.set()
        self._arrived.set()
        while self._newest is None:
            if self._pump.done():
                if not self._pump.cancelled():
                    self._pump.result()
                raise StopAsyncIteration
            self._offered.clear()
            await self._offered.wait()
        frame, self._newest = self._newest, None
        return frame

    async def _offer_frames(self) -> None:
        while not self._asked.is_set():
            if self._timetable.is_live:
                self._take_due()  # and forget them, since nobody is watching yet
            await self._wait_until(self._watch())
        duration = self._settings.duration
        count = math.inf if duration is None else ticks_in(duration, self.format.fps)
        end = time.monotonic() + (math.inf if duration is None else duration)
        while self._timetable or not self._is_read:
            for frame in self._take_due():
                if self._first_tick is None:
                    self._first_tick = frame.tick
                if frame.tick - self._first_tick >= count and not self._timetable.is_live:
                    return
                self._offer(replace(frame, tick=frame.tick - self._first_tick, offered=time.monotonic()))
            if time.monotonic() >= end:
                return
            if self._timetable or not self._is_read:
                await self._wait_until(min(self._timetable.next_due(), self._watch(), end))
        if self._error:
            raise self._error

    def _take_due(self) -> list[CapturedFrame]:
        frames = self._timetable.take(time.monotonic())
        if frames:
            self._room.release(len(frames))
            self._last_due = time.monotonic()
            self._set_stalled(False)
        return frames

    def _watch(self) -> float:
        """Notes a stall. Returns when to look again."""
        if self._timetable or self._is_read:
            return math.inf
        limit = self._last_due + max(STALL_SECONDS, float(STALL_FRAMES / self.format.fps))
        if time.monotonic() < limit:
            return limit
        self._set_stalled(True)
        return math.inf

    def _set_stalled(self, is_stalled: bool) -> None:
        if is_stalled != self.is_stalled:
            self.is_stalled = is_stalled
            if self._on_stall:
                self._on_stall(is_stalled)

    def _offer(self, frame: CapturedFrame) -> None:
        if self._newest is not None and self._on_drop:
            self._on_drop(self._newest)
        self._newest = frame
        if frame.shot:
            self._shot = frame.shot
            self._has_shot.set()
        self._offered.set()

    async def _wait_until(self, moment: float) -> None:
        """Or until the reading thread has news."""
        self._arrived.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(None if moment == math.inf else max(0, moment - time.monotonic())):
                await self._arrived.wait()

    def _read(self) -> None:
        """The one thread that opens, reads and closes the source."""
        failure = None
        try:
            with Source(replace(self._settings, duration=None), self._stop) as source:
                self._source = source
                if room := _read_ahead(source):
                    self._room.release(room)
                self._post(self._note_open, source.format, source.feed.clock)
                was_held_back, last = False, None
                for tick, picture in source.ticks():
                    if picture is last and self._timetable.is_live and not source.feed.is_timeless:
                        continue  # a repeat comes only with the next picture, and would hold that up
                    last = picture
                    frame = CapturedFrame(picture, tick, source.shot.received, shot=source.shot)
                    self._post(self._note_frame, frame, was_held_back)
                    was_held_back = not self._room.acquire(blocking=False)
                    if was_held_back and not self._stop.is_set():
                        self._room.acquire()
                    if self._stop.is_set():
                        break
                if source.feed.damage:
                    logger.warning("%s", source.feed.damage)
        except Exception as error:
            failure = error
        self._post(self._note_end, failure)

    def _post(self, callback: Callable[..., None], *arguments: Any) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(callback, *arguments)

    def _note_open(self, video: VideoFormat, clock: Clock) -> None:
        self.format, self._timetable = video, Timetable(video.fps, clock)

    def _note_frame(self, frame: CapturedFrame, was_held_back: bool) -> None:
        area = frame.shot.frame.width * frame.shot.frame.height if frame.shot else 0
        if frame.tick % (1 + len(self._timetable) * area // SHOTS_READ_AHEAD_PIXELS):
            frame = replace(frame, shot=None)
        self._timetable.add(frame, was_held_back=was_held_back)
        self._opened.set()
        self._arrived.set()

    def _note_end(self, error: Exception | None) -> None:
        self._is_read, self._error = True, error
        self._opened.set()
        self._arrived.set()


def _read_ahead(source: Source) -> int:
    video = source.format
    if source.feed.clock is Clock.OURS:
        has_sound = source.feed.sound is not None and source.feed.read_ahead > 0
        return max(source.feed.read_ahead, ticks_in(SOUND_READ_AHEAD, video.fps) if has_sound else 0)
    return min(
        ticks_in(PIPE_READ_AHEAD_SECONDS, video.fps), PIPE_READ_AHEAD_PIXELS // (video.width * video.height)
    )
