"""What a user chooses about a source. Light to import, since `--help` needs it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING

from rtcodec.errors import RtcodecError, UsageError

if TYPE_CHECKING:
    import av

    from rtcodec.picture import Picture

NAMED_SIZES = {"sqcif": (128, 96), "qcif": (176, 144), "cif": (352, 288), "4cif": (704, 576)}
LARGEST_AUTO_SIZE = NAMED_SIZES["cif"]
LOWEST_FPS = Fraction(1, 10)
HIGHEST_FPS = Fraction(240)
LARGEST_ASPECT = 16  # a pixel is at most this much wider than tall, or taller than wide
LARGEST_SOURCE_AREA = 16384 * 16384 // 2  # pixels; above a 108-megapixel photograph
LARGEST_COPY = 4 << 30  # bytes that are kept in a temporary file, of what can be read only as a whole
STANDARD_STREAM = "-"


def check_fps(fps: Fraction) -> None:
    if not LOWEST_FPS <= fps <= HIGHEST_FPS:
        raise UsageError(f"the frame rate must be from {float(LOWEST_FPS)} to {HIGHEST_FPS} a second")


@dataclass(frozen=True)
class VideoFormat:
    """`aspect` is a pixel's width over its height."""

    width: int = 176
    height: int = 144
    fps: Fraction = Fraction(10)
    aspect: Fraction = Fraction(1)

    def __post_init__(self) -> None:
        object.__setattr__(self, "fps", Fraction(self.fps).limit_denominator(1001))
        check_fps(self.fps)
        if not 1 / LARGEST_ASPECT <= self.aspect <= LARGEST_ASPECT:
            raise UsageError(f"a pixel cannot have the shape {self.aspect}")

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height

    def at_size(self, size: tuple[int, int]) -> VideoFormat:
        return replace(self, width=size[0], height=size[1])

    def __str__(self) -> str:
        return f"{self.width}x{self.height} at {float(self.fps):.4g} Hz"


@dataclass(frozen=True)
class SourceSettings:
    """Which source to read, and the pictures to make of it."""

    name: str
    format: VideoFormat = field(default_factory=VideoFormat)
    pad: bool = False  # fit another shape between black bars, and crop nothing
    loop: bool = False
    duration: float | None = None  # seconds
    raw_size: tuple[int, int] | None = None  # of raw frames, in a .yuv file or on a pipe
    raw_fps: Fraction | None = None  # of raw frames, an image sequence or a stream with no container
    pictures: Iterable[Picture] | None = None  # a program's own, in place of whatever the name stands for
    never_enlarge: bool = False  # a source that is smaller than the format makes smaller pictures
    # Given the source's own sound, on the reading thread; see `SoundTap`.
    on_sound: Callable[[av.AudioFrame | None, float], None] | None = None


def check_source_size(name: str, width: int, height: int) -> None:
    if width * height > LARGEST_SOURCE_AREA:
        raise RtcodecError(
            f"cannot read {name}: {width}x{height} is too large; scale it to under"
            f" {LARGEST_SOURCE_AREA // 1_000_000} megapixels"
        )
