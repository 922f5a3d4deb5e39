"""Turns the events of a call into a file that keeps time across losses and restarts."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

from rtcodec.live.events import Event, FrameSent, FrameShown, PictureInterpolated, VideoStarted
from rtcodec.media.container.recording import FARTHEST_BACK, RecordingWriter
from rtcodec.media.container.records import LAYERED
from rtcodec.media.files import PathLike, numbered, set_aside
from rtcodec.media.formats import HIGHEST_FPS, LARGEST_ASPECT, LOWEST_FPS, VideoFormat
from rtcodec.media.outputs.frame_log import FrameLog
from rtcodec.media.outputs.video import PictureWriter
from rtcodec.transport.wire.description import LAYERED_KIND, VideoDescription

LONGEST_GAP = 600  # s of one held picture; a longer gap is cut short
LONGEST_LEAD = 30  # s by which a file may run ahead of the clock, since a peer may name any time

Tell = Callable[[str], None]  # takes a line for the user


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


def make_way(path: PathLike | None, tell: Tell) -> None:
    """Called at the first write, so that a call that brings nothing leaves all as it was."""
    if path is not None and (line := set_aside(path)):
        tell(line)


class PictureSink:
    takes = (VideoStarted, FrameShown, PictureInterpolated)

    def __init__(self, path: PathLike, fps: Fraction | None, tell: Tell) -> None:
        self._path, self._fps, self._tell = path, fps, tell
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
            if self._writer is None:
                make_way(self._path, self._tell)
                self._writer = PictureWriter(self._path, video)
            writer = self._writer
            time = event.time if isinstance(event, PictureInterpolated) else event.number / stream.fps
            slot = math.floor(self._clock.place(time, event.shown, 1 / stream.fps) * writer.format.fps)
            if slot > self._slot:
                self._slot = slot
                writer.write(event.picture, float(slot / writer.format.fps))

    def close(self) -> None:
        if self._writer:
            self._writer.close()


class CodedSink:
    takes = (VideoStarted, FrameShown)

    def __init__(self, path: PathLike, tell: Tell) -> None:
        self._path, self._tell = Path(path), tell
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
            make_way(self._path, self._tell)
            self._writer = RecordingWriter(self._path, video, self._features)
        elif (self._writer.format, self._written_features) != (video, self._features):
            self._writer.close()
            names = (numbered(self._path, number) for number in itertools.count(2))
            name = next(name for name in names if not name.exists())
            self._tell(f"The stream is now {video}, so the recording goes on in {name}.")
            self._writer, self._clock = RecordingWriter(name, video, self._features), _FileClock()
        self._written_features = self._features
        return self._writer


class LogSink:
    """What was sent: the encoder's own pictures, and a row of figures for each."""

    takes = (FrameSent,)

    def __init__(
        self, recon: str | None, stats: str | None, format: Callable[[], VideoFormat | None], tell: Tell
    ) -> None:
        """The format is known only once the source is open."""
        self._paths, self._format, self._tell = (recon, stats), format, tell
        self._log: FrameLog | None = None

    def add(self, event: Event) -> None:
        if isinstance(event, FrameSent) and (video := self._format()):
            if self._log is None:
                for path in self._paths:
                    make_way(path, self._tell)
                self._log = FrameLog(*self._paths, video)
            self._log.add(event, event.source, event.encode_ended - event.encode_started)  # type: ignore[arg-type]

    def close(self) -> None:
        if self._log:
            self._log.close()


def _format_of(stream: VideoDescription) -> VideoFormat:
    """The peer's figures, brought within what a file can hold."""
    fps = min(max(stream.fps, LOWEST_FPS), HIGHEST_FPS)
    aspect = stream.aspect if 1 / LARGEST_ASPECT <= stream.aspect <= LARGEST_ASPECT else Fraction(1)
    return VideoFormat(stream.width, stream.height, fps, aspect)
