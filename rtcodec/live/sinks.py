"""Turns the events of a call into a file that keeps time across losses and restarts."""

from __future__ import annotations

import itertools
import logging
import math
from collections import deque
from fractions import Fraction
from pathlib import Path

from rtcodec.live.events import Event, FrameShown, PictureInterpolated, VideoStarted
from rtcodec.media.container.recording import FARTHEST_BACK, RecordingWriter
from rtcodec.media.container.records import LAYERED
from rtcodec.media.files import PathLike
from rtcodec.media.formats import HIGHEST_FPS, LARGEST_ASPECT, LOWEST_FPS, VideoFormat
from rtcodec.media.outputs.video import PictureWriter
from rtcodec.transport.wire.description import LAYERED_KIND, VideoDescription

LONGEST_GAP = 600  # s of one held picture; a longer gap is cut short
LONGEST_LEAD = 30  # s by which a file may run ahead of the clock, since a peer may name any time

logger = logging.getLogger(__name__)


class _FileClock:
    """Makes one rising time of the streams of a peer that may restart."""

    def __init__(self) -> None:
        self._offset: Fraction | None = None
        self._last: tuple[Fraction, float] | None = None  # in the file, and when it was shown
        self._lead = 0.0  # s by which the file has gained on the clock

    def restart(self) -> None:
        self._offset = None

    def place(self, time: Fraction, shown: float, interval: Fraction) -> Fraction:
        if self._last is None:
            self._offset, self._last = -time, (Fraction(0), shown)
            return Fraction(0)
        last, elapsed = self._last[0], shown - self._last[1]
        longest = min(LONGEST_GAP, elapsed + LONGEST_LEAD - self._lead)
        if self._offset is None or not 0 < time + self._offset - last <= longest:
            self._offset = last + max(1, round(min(elapsed, LONGEST_GAP) / interval)) * interval - time
        self._last = time + self._offset, shown
        self._lead = max(0.0, self._lead + float(self._last[0] - last) - elapsed)
        return self._last[0]


class PictureSink:
    def __init__(self, path: PathLike, fps: Fraction | None) -> None:
        self._path, self._fps = path, fps
        self._stream: VideoFormat | None = None
        self._writer: PictureWriter | None = None
        self._clock = _FileClock()
        self._slot = -1

    def add(self, event: Event) -> None:
        if isinstance(event, VideoStarted):
            self._stream = _format_of(event.description)
            self._clock.restart()
        elif self._stream and isinstance(event, FrameShown | PictureInterpolated):
            stream = self._stream
            video = VideoFormat(stream.width, stream.height, self._fps or stream.fps, stream.aspect)
            writer = self._writer = self._writer or PictureWriter(self._path, video)
            time = event.time if isinstance(event, PictureInterpolated) else event.number / stream.fps
            slot = math.floor(self._clock.place(time, event.shown, 1 / stream.fps) * writer.format.fps)
            if slot > self._slot:
                self._slot = slot
                writer.write(event.picture, float(slot / writer.format.fps))

    def close(self) -> None:
        if self._writer:
            self._writer.close()


class CodedSink:
    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        self._stream: VideoFormat | None = None
        self._writer: RecordingWriter | None = None
        self._clock = _FileClock()
        self._written: deque[int] = deque(maxlen=FARTHEST_BACK)  # frame numbers, newest first
        self._features: dict[str, bool] = {}
        self._written_features = self._features

    def add(self, event: Event) -> None:
        if isinstance(event, VideoStarted):
            self._stream = _format_of(event.description)
            self._features = {LAYERED: True} if event.description.kind == LAYERED_KIND else {}
            self._written.clear()
            self._clock.restart()
        elif (
            self._stream
            and isinstance(event, FrameShown)
            and (event.base is None or event.base in self._written)
        ):
            fps = self._stream.fps
            writer = self._writer_for(self._stream)
            tick = round(self._clock.place(event.number / fps, event.shown, 1 / fps) * fps)
            writer.write(
                event.payload, tick, 1 if event.base is None else self._written.index(event.base) + 1
            )
            self._written.appendleft(event.number)

    def close(self) -> None:
        if self._writer:
            self._writer.close()

    def _writer_for(self, video: VideoFormat) -> RecordingWriter:
        if self._writer is None:
            self._writer = RecordingWriter(self._path, video, self._features)
        elif (self._writer.format, self._written_features) != (video, self._features):
            self._writer.close()
            names = (self._path.with_stem(f"{self._path.stem}-{number}") for number in itertools.count(2))
            name = next(name for name in names if not name.exists())
            logger.warning("the stream is now %s, so the recording goes on in %s", video, name)
            self._writer, self._clock = RecordingWriter(name, video, self._features), _FileClock()
        self._written_features = self._features
        return self._writer


def _format_of(stream: VideoDescription) -> VideoFormat:
    """The peer's figures, brought within what a file can hold."""
    fps = min(max(stream.fps, LOWEST_FPS), HIGHEST_FPS)
    aspect = stream.aspect if 1 / LARGEST_ASPECT <= stream.aspect <= LARGEST_ASPECT else Fraction(1)
    return VideoFormat(stream.width, stream.height, fps, aspect)
