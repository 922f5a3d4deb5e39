"""Video from standard input, or from a named pipe."""

import contextlib
import os
import select
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from rtcodec import interrupts
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.media.formats import SourceSettings
from rtcodec.media.sources import signatures
from rtcodec.media.sources.demux import NO_PROBING, SHORT_PROBING, NoVideoError, VideoInput
from rtcodec.media.sources.feeds import Clock, Shots
from rtcodec.media.sources.files import FileFeed, open_raw
from rtcodec.media.sources.shots import Shot
from rtcodec.media.sources.stamps import FrameInterval

LONGEST_WAIT = 0.1  # s between looks for Ctrl-C
CHUNK = 1 << 16  # bytes
FARTHEST_PEEK = 1 << 24  # bytes
BRIEF_FORMAT_PROBE = {"formatprobesize": "16384"}  # bytes; raw frames would otherwise be searched for 1 MB
# A bare stream is a camera's if, for this long, we wait for it this share of the time, and it is no faster
# than a camera, or than the rate that it states allows.
LIVE_SPAN, LIVE_WAITING = 0.5, 0.25
FASTEST_CAMERA = 65  # frames a second
RATE_TOLERANCE = 1.5


class PipeFeed(FileFeed):
    clock = Clock.UNKNOWN

    def __init__(
        self, settings: SourceSettings, path: str | None = None, *, is_for_call: bool = False
    ) -> None:
        super().__init__(settings)
        self._path, self._is_for_call = path, is_for_call

    def shots(self) -> Shots:
        if self._path is None and os.isatty(0):
            raise UsageError("the source - is video on standard input, but nothing is piped in")
        with open(self._path or 0, "rb", buffering=0, closefd=self._path is not None) as file:
            pipe = _Pipe(file.fileno())
            if signatures.needs_seeking(pipe.peek):
                pipe.forget()
                yield from self.read_copy(iter(lambda: pipe.read(CHUNK), b""))
                return
            with pipe.interruptible():
                video = self._open_pipe(pipe)
            with video:
                pipe.forget()
                shots = pipe.each(self.read(video))
                yield from _by_arrival(shots, pipe, video) if self._is_for_call and video.is_bare else shots
                self.check_last_picture(video, pipe.bytes_read)

    def _open_pipe(self, pipe: "_Pipe") -> VideoInput:
        """The quickest way that finds video in it."""
        size = self.settings.raw_size
        known = signatures.stream_format(pipe.peek)
        brief = BRIEF_FORMAT_PROBE if size else {}
        for form, options in (known, NO_PROBING | brief), (None, (SHORT_PROBING if size else {}) | brief):
            pipe.rewind()
            try:
                return VideoInput(self.name, pipe, rate=self.settings.raw_fps, format=form, options=options)
            except NoVideoError as error:
                refusal = error
        pipe.rewind()
        reason = signatures.why_unreadable(pipe.peek)
        if reason != signatures.UNKNOWN:
            raise RtcodecError(f"cannot read {self.name}: {reason}")
        if known:
            raise refusal
        if size:
            return open_raw(self.name, pipe, size, self.settings)
        raise RtcodecError(
            f"{refusal}; if it is raw I420 frames, give their size, such as --source-size 352x288"
        )


def _by_arrival(shots: Iterator[Shot], pipe: "_Pipe", video: VideoInput) -> Iterator[Shot]:
    """A bare stream is timed by its rate until it shows itself to be a camera's, and then by the clock.

    The rate is often a guess, and a camera that is faster than the guess would fall ever further behind.
    """
    recent: deque[tuple[float, float]] = deque()  # when each shot came, and how long we had waited by then
    for shot in shots:
        yield shot
        recent.append((shot.received, pipe.seconds_waited))
        while len(recent) > 3 and recent[1][0] < shot.received - LIVE_SPAN:
            recent.popleft()
        span, waited = shot.received - recent[0][0], pipe.seconds_waited - recent[0][1]
        fastest = RATE_TOLERANCE * video.stated_rate if video.stated_rate else FASTEST_CAMERA
        if span >= LIVE_SPAN and waited > LIVE_WAITING * span and 2 <= len(recent) - 1 <= fastest * span:
            offset, interval = shot.time - shot.received, FrameInterval(span / (len(recent) - 1))
            for live in shots:
                yield replace(live, time=live.received + offset, duration=interval.after(live.received))


class _Pipe:
    """Hands FFmpeg whatever has come, without waiting to fill its buffer. It can start again until told."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._kept = bytearray()  # all from the start
        self._is_keeping = True
        self._interruptions: list[BaseException] = []
        self.bytes_read = 0
        self.seconds_waited = 0.0

    def peek(self, offset: int, size: int) -> bytes:
        while len(self._kept) < offset + size <= FARTHEST_PEEK and (data := self._receive(CHUNK)):
            self._kept += data
        return bytes(self._kept[offset : offset + size])

    def rewind(self) -> None:
        self.bytes_read = 0

    def forget(self) -> None:
        self._is_keeping = False

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C cannot pass through FFmpeg, so it ends the pipe, and is raised once FFmpeg has returned."""
        with interrupts.postponed() as self._interruptions:
            yield

    def each(self, shots: Iterator[Shot]) -> Iterator[Shot]:
        while True:
            with self.interruptible():
                shot = next(shots, None)
            if shot is None:
                return
            yield shot

    def read(self, size: int) -> bytes:
        data = bytes(self._kept[self.bytes_read : self.bytes_read + size])
        if not data:
            data = self._receive(size)
            if self._is_keeping:
                self._kept += data
        self.bytes_read += len(data)
        return data

    def _receive(self, size: int) -> bytes:
        """Nothing at the end, or after Ctrl-C. Windows can wait only by reading."""
        start, can_poll = time.monotonic(), os.name == "posix"
        was_ready = can_poll and bool(select.select([self._descriptor], [], [], 0)[0])
        while not self._interruptions:
            if was_ready or not can_poll or select.select([self._descriptor], [], [], LONGEST_WAIT)[0]:
                data = os.read(self._descriptor, size)
                self.seconds_waited += 0.0 if was_ready else time.monotonic() - start
                return data
        return b""
