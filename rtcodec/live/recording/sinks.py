"""Turns the events of a call into a file that keeps time across losses and restarts."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from rtcodec.live.events import (
    CallState,
    Event,
    FrameSent,
    FrameShown,
    PictureInterpolated,
    SoundPlayed,
    StateChanged,
    VideoStarted,
)
from rtcodec.live.recording.clock import FileClock
from rtcodec.media.audio.outputs import PipePlayer, SoundWriter, choose_sound_codec
from rtcodec.media.audio.samples import Samples, is_raw
from rtcodec.media.audio.track import TrackDecoder
from rtcodec.media.container.recording import FARTHEST_BACK, RecordingWriter
from rtcodec.media.container.records import LAYERED, VERSION
from rtcodec.media.files import PathLike, numbered, set_aside
from rtcodec.media.formats import HIGHEST_FPS, LARGEST_ASPECT, LOWEST_FPS, VideoFormat
from rtcodec.media.outputs.frame_log import FrameLog
from rtcodec.media.outputs.video import PictureWriter
from rtcodec.transport.streams.voice.chunks import SLOT, Frames, slots_in
from rtcodec.transport.wire.description import LAYERED_KIND, VideoDescription

# s by which the silence in a video file follows its pictures, and a held picture its sound. What is
# late by less still finds its place.
FILL_LAG = 3
LONGEST_RUN = 25  # slots of sound in one record

Tell = Callable[[str], None]  # takes a line for the user


def make_way(path: PathLike | None, tell: Tell) -> None:
    """Called at the first write, so that a call that brings nothing leaves all as it was."""
    if path is not None and (line := set_aside(path)):
        tell(line)


class PictureSink:
    def __init__(
        self, path: PathLike, fps: Fraction | None, tell: Tell, may_hear: Callable[[], bool] = lambda: False
    ) -> None:
        """A track cannot be added later, so there is one whenever the call `may_hear` sound."""
        self._path, self._fps, self._tell = path, fps, tell
        holds_sound = choose_sound_codec(os.fspath(path)) is not None
        self.takes = (VideoStarted, FrameShown, PictureInterpolated, *[SoundPlayed] * holds_sound)
        self._may_hear = may_hear
        self._stream = VideoFormat()  # until the peer says; it may send sound alone
        self._writer: PictureWriter | None = None
        self._track = TrackDecoder(lambda samples: self._open().write_sound(samples))
        self._clock = FileClock()
        self._slot = -1

    def add(self, event: Event) -> None:
        if isinstance(event, VideoStarted):
            self._stream = _format_of(event.description)
            self._clock.restart()
        elif isinstance(event, FrameShown | PictureInterpolated):
            self._add_picture(event, self._open())
        elif isinstance(event, SoundPlayed) and event.heard and self._open().has_sound:
            for heard in event.heard:
                self._track.add(
                    self._clock.place_sound(heard, event.played, 1 / self._stream.fps), heard.content
                )
            self._hold_picture(SLOT * self._track.slots - FILL_LAG, self._open())

    def close(self) -> None:
        if writer := self._writer:
            with contextlib.closing(writer):
                if writer.has_sound:
                    self._hold_picture(SLOT * self._track.slots, writer)
                    self._track.fill(slots_in(writer.frames / writer.format.fps))

    def _add_picture(self, event: FrameShown | PictureInterpolated, writer: PictureWriter) -> None:
        fps = self._stream.fps
        time = event.time if isinstance(event, PictureInterpolated) else event.number / fps
        time = self._clock.place(time, event.shown, 1 / fps)
        if (slot := math.floor(time * writer.format.fps)) > self._slot:
            self._slot = slot
            writer.write(event.picture, float(slot / writer.format.fps))
            if writer.has_sound:
                self._track.fill(slots_in(time - FILL_LAG))

    def _hold_picture(self, seconds: float, writer: PictureWriter) -> None:
        writer.hold(math.ceil(seconds * writer.format.fps))
        self._slot = max(self._slot, writer.frames - 1)

    def _open(self) -> PictureWriter:
        if self._writer is None:
            make_way(self._path, self._tell)
            video = replace(self._stream, fps=self._fps or self._stream.fps)
            self._writer = PictureWriter(self._path, video, with_sound=self._may_hear())
        return self._writer


class CodedSink:
    takes = (VideoStarted, FrameShown, SoundPlayed)

    def __init__(self, path: PathLike, tell: Tell) -> None:
        self._path, self._tell = Path(path), tell
        self._stream = VideoFormat()  # until the peer says; it may send sound alone
        self._writer: RecordingWriter | None = None
        self._clock = FileClock()
        self._written: deque[int] = deque(maxlen=FARTHEST_BACK)  # frame numbers, newest first
        self._features: dict[str, bool] = {}
        self._written_features = self._features
        self._version = VERSION
        self._run: tuple[int, Frames] | None = None  # of sound that is not written yet, and its first slot

    def add(self, event: Event) -> None:
        fps = self._stream.fps
        if isinstance(event, VideoStarted):
            self._stream = _format_of(event.description)
            self._features = {LAYERED: True} if event.description.kind == LAYERED_KIND else {}
            self._version = event.description.version
            self._written.clear()
            self._clock.restart()
        elif isinstance(event, FrameShown) and (event.base is None or event.base in self._written):
            writer = self._open(self._version)
            if not writer.frames:  # or the file's time would begin with this picture
                self._end_run()
            tick = round(self._clock.place(event.number / fps, event.shown, 1 / fps) * fps)
            writer.write(
                event.payload, tick, 1 if event.base is None else self._written.index(event.base) + 1
            )
            self._written.appendleft(event.number)
        elif isinstance(event, SoundPlayed):
            for heard in event.heard:
                self._open(self._writer.version if self._writer else VERSION)  # any video may follow
                self._add_sound(self._clock.place_sound(heard, event.played, 1 / fps), heard.content)
            if event.is_silent and not event.heard:
                self._end_run()

    def close(self) -> None:
        if self._writer:
            with contextlib.closing(self._writer):
                self._end_run()

    def _add_sound(self, slot: int, content: Frames) -> None:
        if self._run:
            start, run = self._run
            is_alike = (run.codec, len(run.frames[0])) == (content.codec, len(content.frames[0]))
            if is_alike and slot == start + run.slots and run.slots < LONGEST_RUN:
                self._run = start, Frames(run.codec, run.frames + content.frames)
                return
        self._end_run()
        self._run = slot, content

    def _end_run(self) -> None:
        run, self._run = self._run, None
        if run and self._writer:
            self._writer.write_sound(*run)

    def _open(self, version: int) -> RecordingWriter:
        video, writer = self._stream, self._writer
        if writer is None:
            make_way(self._path, self._tell)
            writer = RecordingWriter(self._path, video, self._features, version)
        elif (writer.format, self._written_features) != (video, self._features) or version > writer.version:
            self.close()
            names = (numbered(self._path, number) for number in itertools.count(2))
            name = next(name for name in names if not name.exists())
            self._tell(f"The stream is now {video} in format {version}, so the recording goes on in {name}.")
            writer, self._clock = RecordingWriter(name, video, self._features, version), FileClock()
        self._writer, self._written_features = writer, self._features
        return writer


class SoundSink:
    """From the answer on. Raw sound is as it was played; any other file keeps the speaker's time."""

    takes = (StateChanged, SoundPlayed)

    def __init__(self, path: str, tell: Tell) -> None:
        self._path, self._tell = path, tell
        self._writer: SoundWriter | None = None
        self._track = TrackDecoder(self._write)
        self._clock = FileClock()
        self._is_answered = False
        self._end = 0.0  # s

    def add(self, event: Event) -> None:
        self._is_answered |= event == StateChanged(CallState.LIVE)
        if not (isinstance(event, SoundPlayed) and self._is_answered):
            return
        if is_raw(self._path):
            self._write(event.samples)
            return
        for heard in event.heard:
            self._track.add(self._clock.place_sound(heard, event.played), heard.content)
        self._end = self._clock.by_clock(event.played)
        self._track.fill(slots_in(self._end - FILL_LAG))

    def close(self) -> None:
        try:
            self._track.fill(slots_in(self._end))
        finally:
            if self._writer:
                self._writer.close()

    def _write(self, samples: Samples) -> None:
        if self._writer is None:
            make_way(self._path, self._tell)
            self._writer = SoundWriter(self._path)
        self._writer.write(samples)


class PlayerSink:
    takes = (SoundPlayed,)

    def __init__(self, name: str) -> None:
        self._player = PipePlayer(name)

    def add(self, event: Event) -> None:
        if isinstance(event, SoundPlayed):
            self._player.write(event.samples, event.is_silent)

    def close(self) -> None:
        self._player.close()


class LogSink:
    """What was sent: the encoder's own pictures, and a row of figures for each."""

    takes = (FrameSent,)

    def __init__(self, recon: str | None, stats: str | None, with_sizes: bool, tell: Tell) -> None:
        self._paths, self._with_sizes, self._tell = (recon, stats), with_sizes, tell
        self._log: FrameLog | None = None

    def add(self, event: Event) -> None:
        if isinstance(event, FrameSent) and event.description:
            if self._log is None:
                for path in self._paths:
                    make_way(path, self._tell)
                self._log = FrameLog(*self._paths, _format_of(event.description), self._with_sizes)
            self._log.add(event, event.source, event.encode_ended - event.encode_started)  # type: ignore[arg-type]

    def close(self) -> None:
        if self._log:
            self._log.close()


def _format_of(stream: VideoDescription) -> VideoFormat:
    """The peer's figures, brought within what a file can hold."""
    fps = min(max(stream.fps, LOWEST_FPS), HIGHEST_FPS)
    aspect = stream.aspect if 1 / LARGEST_ASPECT <= stream.aspect <= LARGEST_ASPECT else Fraction(1)
    return VideoFormat(stream.width, stream.height, fps, aspect)
