"""Writes what a call receives, on a thread of its own, so that a slow disk or pipe cannot stall the call."""

from __future__ import annotations

import contextlib
import os
import queue
import threading
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from rtcodec.live.controls import Controls
from rtcodec.live.events import Event, FrameShown, PictureInterpolated, VideoStarted
from rtcodec.live.sinks import CodedSink, PictureSink
from rtcodec.media.files import PathLike, check_output
from rtcodec.media.formats import STANDARD_STREAM
from rtcodec.media.outputs.video import check_picture_output

LONGEST_QUEUE = 1000  # pictures
LONGEST_PIPE_QUEUE = 100  # beyond it a player is too slow, and skips
CLOSING_WAIT = 2.0  # s for a pipe that nobody reads


def check_recording_output(path: PathLike) -> None:
    (check_output if _is_coded(path) else check_picture_output)(path)


class Recorder:
    """An observer. `.rtc` keeps the frames as they came, from the next key frame on; all else is decoded."""

    def __init__(self, path: PathLike, fps: Fraction | None = None) -> None:
        check_recording_output(path)
        self.error: Exception | None = None  # it is raised by `close`
        self._sink = CodedSink(path) if _is_coded(path) else PictureSink(path, fps)
        self._is_pipe = os.fspath(path) == STANDARD_STREAM
        self._longest_queue = LONGEST_PIPE_QUEUE if self._is_pipe else LONGEST_QUEUE
        self._queue: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()

    def __call__(self, event: Event) -> None:
        if isinstance(event, VideoStarted) or (
            isinstance(event, FrameShown | PictureInterpolated) and self._queue.qsize() < self._longest_queue
        ):
            self._queue.put(event)

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join(CLOSING_WAIT if self._is_pipe else None)
        if error := self.error:
            self.error = None
            raise error

    def _write(self) -> None:
        try:
            with contextlib.closing(self._sink):
                while (event := self._queue.get()) is not None:
                    self._sink.add(event)
        except Exception as error:
            self.error = error


@contextlib.contextmanager
def recording(call: Controls, path: PathLike | None) -> Iterator[None]:
    """Record to `path`, if there is one. If writing fails, the call hangs up and the error is raised."""
    if path is None:
        yield
        return
    with contextlib.closing(Recorder(path, call.settings.display_rate)) as recorder:
        stop = call.observe(lambda event: call.hang_up() if recorder.error else recorder(event))
        try:
            yield
        finally:
            stop()


def _is_coded(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".rtc"
