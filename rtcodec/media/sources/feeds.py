"""The plain kinds of source: video files, raw YUV, stills, a program's pictures, the drawn scene."""

import enum
import itertools
import math
import os
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.media.conform import to_frame
from rtcodec.media.formats import NAMED_SIZES, SourceSettings
from rtcodec.media.sources.demux import VideoInput
from rtcodec.media.sources.scene import SCENE_SECONDS, draw_scene
from rtcodec.media.sources.shots import ROUNDING, Shot
from rtcodec.picture import Picture

Shots = Generator[Shot, None, None]

SIZE_IN_NAME = re.compile(rf"(?<![a-z\d])(?:(\d+)x(\d+)|({'|'.join(NAMED_SIZES)})(?![a-z]))")
# Probing reads ahead, and what it reads of a live source comes out late.
NO_PROBING = {"probesize": "32", "analyzeduration": "1"}


class Clock(enum.Enum):
    """Who sets a source's pace."""

    OURS = enum.auto()  # a file
    ITS_OWN = enum.auto()  # a camera
    UNKNOWN = enum.auto()  # a pipe or a URL, which may be either


class Feed(ABC):
    """One kind of source. What it knows of itself is known once it has given a shot."""

    clock = Clock.OURS
    read_ahead = 3  # pictures that a call keeps ready, where the clock is ours

    def __init__(self, settings: SourceSettings) -> None:
        self.settings = settings
        self.seconds: float | None = None
        self.is_timeless = False  # it has no end of its own, so it lasts as long as is asked
        self.damage: str | None = None  # the first that was met

    @abstractmethod
    def shots(self) -> Shots:
        """Open the source, read it through once, and close it."""

    @property
    def can_repeat(self) -> bool:
        return self.clock is Clock.OURS

    def note_damage(self, message: str) -> None:
        self.damage = self.damage or message

    def read(self, video: VideoInput) -> Iterator[Shot]:
        """All that can be read of a stored video. Damage after the first frame is noted, and not raised."""
        shot = None
        try:
            for shot in video.shots(self.note_damage):
                yield shot
        except RtcodecError as error:
            if shot is None:
                raise
            self.note_damage(str(error))
        if shot is not None and video.is_cut_at(shot.end):
            self.note_damage(f"{video.name} is cut short at {shot.end:.1f} s")

    def check_y4m_end(self, video: VideoInput, size: int) -> None:
        if video.container.format.name == "yuv4mpegpipe" and video.bytes_used < size:
            self.note_damage(f"{video.name} ends in the middle of a picture")


class FileFeed(Feed):
    def shots(self) -> Shots:
        name = self.settings.name
        with self._open() as video:
            self.seconds = None if video.is_still else video.seconds
            shots = self.read(video)
            if video.is_still:
                first = list(itertools.islice(shots, 2))  # there may be several images in one file
                self.is_timeless = len(first) == 1
                if self.is_timeless:
                    self.seconds = float(1 / self.settings.format.fps)
                    first = [replace(first[0], duration=self.seconds)]
                yield from first
            yield from shots
            self.check_y4m_end(video, os.path.getsize(name))

    def _open(self) -> VideoInput:
        return open_file(self.settings.name)


class RawFeed(FileFeed):
    """Planar I420 without a header."""

    def _open(self) -> VideoInput:
        name = self.settings.name
        size = self.settings.raw_size or size_in_name(name)
        if size is None:
            raise UsageError(f"{name} is raw video, so give its size, such as --source-size 352x288")
        width, height = size
        picture_bytes = width * height + 2 * math.ceil(width / 2) * math.ceil(height / 2)
        if os.path.getsize(name) % picture_bytes:
            raise RtcodecError(f"{name} is no whole number of {width}x{height} pictures; check --source-size")
        rate = self.settings.raw_fps or self.settings.format.fps
        options = {"video_size": f"{width}x{height}", "pixel_format": "yuv420p", "framerate": str(rate)}
        return VideoInput(name, f"file:{name}", format="rawvideo", options=options)


class StillsFeed(Feed):
    """One image a frame. They may differ in size and kind."""

    def __init__(self, settings: SourceSettings, files: list[str]) -> None:
        super().__init__(settings)
        self._files = files

    def shots(self) -> Shots:
        interval = float(1 / (self.settings.raw_fps or self.settings.format.fps))
        self.seconds = interval * len(self._files)
        for index, name in enumerate(self._files):
            try:
                with open_file(name) as video:
                    shot = next(video.shots(self.note_damage), None)
                if shot is None:
                    raise RtcodecError(f"{name} holds no picture that can be decoded")
            except RtcodecError as error:
                if index == 0:
                    raise
                self.note_damage(str(error))
            else:
                yield replace(shot, time=index * interval, duration=interval)


class PicturesFeed(Feed):
    """A program's own pictures, one a tick."""

    read_ahead = 0  # they may be made when asked for, and would grow old in a queue

    def shots(self) -> Shots:
        video = self.settings.format
        interval = float(1 / video.fps)
        assert self.settings.pictures is not None
        for tick, picture in enumerate(self.settings.pictures):
            if not isinstance(picture, Picture):
                raise UsageError(f"the source must give a Picture, and gave {type(picture).__name__}")
            has_our_size = (picture.width, picture.height) == (video.width, video.height)
            frame = picture if has_our_size else to_frame(picture)
            yield Shot(frame, tick * interval, interval, received=time.monotonic())


class SceneFeed(Feed):
    def shots(self) -> Shots:
        video = self.settings.format
        self.seconds, self.is_timeless = SCENE_SECONDS, True
        interval = float(1 / video.fps)
        for tick in range(math.ceil((SCENE_SECONDS - ROUNDING) / interval)):
            yield Shot(draw_scene(video.width, video.height, tick * interval), tick * interval, interval)


def open_file(name: str) -> VideoInput:
    # Without the prefix and the option, FFmpeg reads meaning into a colon or a percent sign in the name.
    return VideoInput(name, f"file:{name}", options={"pattern_type": "none"})


def size_in_name(name: str) -> tuple[int, int] | None:
    """The size in a name such as foreman_cif.yuv or bus_352x288_30.yuv."""
    match = SIZE_IN_NAME.search(Path(name).stem.lower())
    if match is None:
        return None
    size = NAMED_SIZES[match[3]] if match[3] else (int(match[1]), int(match[2]))
    return size if all(size) else None
