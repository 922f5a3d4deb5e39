"""Video from standard input, or from a named pipe."""

import contextlib
import os
import select
from collections.abc import Iterator

from rtcodec import interrupts
from rtcodec.errors import UsageError
from rtcodec.media.formats import SourceSettings
from rtcodec.media.sources.demux import VideoInput
from rtcodec.media.sources.feeds import NO_PROBING, Clock, Feed, Shots

LONGEST_WAIT = 0.1  # s between looks for Ctrl-C


class PipeFeed(Feed):
    clock = Clock.UNKNOWN

    def __init__(self, settings: SourceSettings, path: str | None = None) -> None:
        super().__init__(settings)
        self._path = path

    def shots(self) -> Shots:
        if self._path is None and os.isatty(0):
            raise UsageError("the source - is Y4M on standard input, but nothing is piped in")
        with open(self._path or 0, "rb", buffering=0, closefd=self._path is not None) as file:
            pipe = _Pipe(file.fileno())
            options = NO_PROBING if pipe.is_y4m else {}
            with pipe.interruptible():
                video = VideoInput(self._path or "standard input", pipe, options=options)
            with video:
                shots = self.read(video)
                while True:
                    with pipe.interruptible():
                        shot = next(shots, None)
                    if shot is None:
                        break
                    yield shot
                self.check_y4m_end(video, pipe.bytes_read)


class _Pipe:
    """Hands FFmpeg whatever has come, without waiting to fill its buffer."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._start = os.read(descriptor, 3)
        self._interruptions: list[BaseException] = []
        self.is_y4m = self._start == b"YUV"
        self.bytes_read = 0

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C cannot pass through FFmpeg, so it ends the pipe, and is raised once FFmpeg has returned."""
        with interrupts.postponed() as self._interruptions:
            yield

    def read(self, size: int) -> bytes:
        data, self._start = self._start, b""
        if not data and self._wait():
            data = os.read(self._descriptor, size)
        self.bytes_read += len(data)
        return data

    def _wait(self) -> bool:
        """Until there is something to read, or Ctrl-C. Windows can wait only by reading."""
        while not self._interruptions:
            if os.name != "posix" or select.select([self._descriptor], [], [], LONGEST_WAIT)[0]:
                return True
        return False
