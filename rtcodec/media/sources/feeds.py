"""What all kinds of source share, and the plainest two: a program's pictures, and the drawn scene."""

import enum
import math
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from pathlib import Path

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.media.conform import to_frame
from rtcodec.media.formats import NAMED_SIZES, SourceSettings
from rtcodec.media.names import source_name
from rtcodec.media.sources.demux import VideoInput
from rtcodec.media.sources.scene import SCENE_SECONDS, draw_scene
from rtcodec.media.sources.shots import ROUNDING, Shot
from rtcodec.media.sources.sound import SoundTap
from rtcodec.picture import Picture

Shots = Generator[Shot, None, None]

SIZE_IN_NAME = re.compile(rf"(?<![a-z\d])(?:(\d+)x(\d+)|({'|'.join(NAMED_SIZES)})(?![a-z]))")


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
        self.name = source_name(settings.name)
        self.sound = SoundTap(settings.on_sound) if settings.on_sound else None
        self.seconds: float | None = None
        self.is_timeless = False  # it has no end of its own, so it lasts as long as is asked
        self.damage: str | None = None  # the first that was met

    @abstractmethod
    def shots(self) -> Shots:
        """Open the source, read it through once, and close it."""

    @property
    def can_repeat(self) -> bool:
        return self.clock is Clock.OURS

    @property
    def is_live(self) -> bool:
        """Whether it is known to give what it will never give again."""
        return False

    def note_damage(self, message: str) -> None:
        self.damage = self.damage or message

    def until_damage(self, shots: Iterator[Shot]) -> Shots:
        """Damage after the first frame is noted, and not raised."""
        has_started = False
        try:
            for shot in shots:
                has_started = True
                yield shot
        except RtcodecError as error:
            if not has_started:
                raise
            self.note_damage(str(error))

    def read(self, video: VideoInput) -> Shots:
        """All that can be read of a stored video."""
        shot = None
        for count, shot in enumerate(self.until_damage(video.shots(self.note_damage, self.sound))):
            self.is_timeless = video.is_image and count == 0
            yield shot
        if shot is not None and video.is_cut_at(shot.end):
            self.note_damage(f"{video.name} is cut short at {shot.end:.1f} s")

    def check_last_picture(self, video: VideoInput, size: int) -> None:
        form = video.container.format.name
        if form == "yuv4mpegpipe" and video.bytes_used < size:
            self.note_damage(f"{video.name} ends in the middle of a picture")
        elif form == "rawvideo" and size % raw_picture_bytes(
            video.stream.codec_context.width, video.stream.codec_context.height
        ):
            self.damage = f"{video.name} ends in the middle of a picture; check --source-size"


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
        self.seconds, self.is_timeless = SCENE_SECONDS, True
        interval = float(1 / self.settings.format.fps)
        for tick in range(math.ceil((SCENE_SECONDS - ROUNDING) / interval)):
            yield Shot(draw_scene(*self.settings.format.size, tick * interval), tick * interval, interval)


def raw_picture_bytes(width: int, height: int) -> int:
    return width * height + 2 * math.ceil(width / 2) * math.ceil(height / 2)


def size_in_name(name: str) -> tuple[int, int] | None:
    """The size in a name such as foreman_cif.yuv or bus_352x288_30.yuv."""
    match = SIZE_IN_NAME.search(Path(name).stem.lower())
    if match is None:
        return None
    size = NAMED_SIZES[match[3]] if match[3] else (int(match[1]), int(match[2]))
    return size if all(size) else None
