"""Writes a call's files, each on a thread of its own, so that a slow or full disk cannot stall the call."""

from __future__ import annotations

import asyncio
import contextlib
import os
import queue
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.live.call import Call
from rtcodec.live.controls import Controls
from rtcodec.live.events import Event, StateChanged, VideoStarted
from rtcodec.live.recording.sinks import CodedSink, PictureSink, PlayerSink, SoundSink, Tell
from rtcodec.media.audio.outputs import check_sound_output
from rtcodec.media.audio.samples import is_raw
from rtcodec.media.files import PathLike, check_output
from rtcodec.media.formats import STANDARD_STREAM
from rtcodec.media.outputs.video import check_picture_output

LONGEST_QUEUE = 1000  # events
LONGEST_PIPE_QUEUE = 100  # beyond it a player is too slow, and skips
CLOSING_WAIT = 2.0  # s for a pipe that nobody reads


class Sink(Protocol):
    @property
    def takes(self) -> tuple[type[Event], ...]: ...
    def add(self, event: Event) -> None: ...
    def close(self) -> None: ...


class Recorder:
    """Feeds a sink from now until `close`. If writing fails it stops, and the call goes on."""

    def __init__(self, call: Controls, path: PathLike, make_sink: Callable[[Tell], Sink]) -> None:
        self.error: Exception | None = None  # it is raised by `close`
        self._call, self._topic, self._loop = call, f"recording {path}", asyncio.get_running_loop()
        self._sink = make_sink(lambda line: self._post(lambda: call.tell(line)))
        self._is_pipe = os.fspath(path) == STANDARD_STREAM or Path(path).is_fifo()
        self._longest_queue = LONGEST_PIPE_QUEUE if self._is_pipe else LONGEST_QUEUE
        self._queue: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()
        self.stop = call.observe(self._observe)

    def close(self) -> None:
        """After `stop`. It waits for the disk."""
        self._queue.put(None)
        self._thread.join(CLOSING_WAIT if self._is_pipe else None)
        if error := self.error:
            self.error = None
            raise error

    def _observe(self, event: Event) -> None:
        has_room = isinstance(event, VideoStarted | StateChanged) or self._queue.qsize() < self._longest_queue
        if isinstance(event, self._sink.takes) and has_room and not self.error:
            self._queue.put(event)

    def _write(self) -> None:
        try:
            while (event := self._queue.get()) is not None:
                self._sink.add(event)
        except Exception as error:
            self.error = error
            self._post(self._fail)
        try:
            self._sink.close()
        except Exception as error:
            self.error = self.error or error

    def _fail(self) -> None:
        """A player that has quit, or an output that could never work, ends the call as in any pipeline."""
        if isinstance(self.error, RtcodecError) and not isinstance(self.error, UsageError):
            self._call.warn(self._topic, f"The recording has stopped, and the call goes on: {self.error}")
        elif self.error:
            self._call.hang_up()

    def _post(self, action: Callable[[], None]) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(action)


def record(call: Call, path: PathLike) -> Recorder:
    """What is received. `.rtc` keeps it as it came, from the next key frame on; all else is decoded."""
    if Path(path).suffix.lower() == ".rtc":
        check_output(path)
        return Recorder(call, path, lambda tell: CodedSink(path, tell))
    check_picture_output(path)
    return Recorder(
        call,
        path,
        lambda tell: PictureSink(path, call.settings.display_rate, tell, lambda: call.hearing.may_hear),
    )


def record_sound(call: Call, path: str) -> Recorder:
    """What is heard."""
    check_sound_output(path)
    is_played = is_raw(path) and (Path(path).is_fifo() or path == STANDARD_STREAM)
    return Recorder(call, path, lambda tell: PlayerSink(path) if is_played else SoundSink(path, tell))


@contextlib.contextmanager
def finishing(recorder: Recorder) -> Iterator[None]:
    """An error of the recorder's is raised at the end."""
    with contextlib.closing(recorder):
        try:
            yield
        finally:
            recorder.stop()
