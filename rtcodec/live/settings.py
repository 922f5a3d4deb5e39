"""What a user chooses about a call. Light to import, since `--help` needs it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from rtcodec.encoder.layers.settings import LayerSettings
from rtcodec.encoder.settings import DEFAULT_TOOLS, CodedSize, Effort, Focus, Target, check_coded_size
from rtcodec.errors import UsageError
from rtcodec.format.tools import Tool
from rtcodec.format.version import FORMAT_1, FORMAT_2, NEWEST_FORMAT, Format, as_format
from rtcodec.media.formats import VideoFormat, check_fps
from rtcodec.transport.limits import DEFAULT_MTU, check_bitrate, check_buffer, check_mtu

if TYPE_CHECKING:
    from rtcodec.media.sources.masks import MaskVideo

MICROPHONE = "microphone"  # as a source of sound: what the page, or a program, hands over
OWN_SOUND = "source"  # likewise: the video source's own track
BROWSER = "browser"  # as a source of pictures: what the page, or a program, hands over
LARGEST_DENOMINATOR = 1001  # of a frame rate, as in 30000/1001


@dataclass(frozen=True, kw_only=True)
class CallSettings:
    width: int = 176
    height: int = 144
    coded_size: CodedSize = None  # up to that; with a peer that cannot follow a change, one size is kept
    fps: Fraction | float = 10
    bitrate: int = 16_000  # bit/s: the ceiling on the wire, with every header
    target: Target | None = None  # None spends what the link carries; any other stays within that too
    effort: Effort = Effort.DEFAULT
    tools: Tool = DEFAULT_TOOLS
    focus: Focus = Focus.NONE
    deadline: float | None = None  # s of encoding a frame; None is a share of the frame time
    mtu: int = DEFAULT_MTU  # bytes, with the carrier's overhead
    buffer: float = 0.0  # s of further delay accepted for a better picture
    one_way: bool = False
    passphrase: str | None = field(default=None, repr=False)
    duration: float | None = None  # s
    display_fps: Fraction | float | None = None  # above the stream's rate, pictures are interpolated
    stay: bool = False  # wait for the next call when the peer hangs up
    layers: LayerSettings | None = None  # send objects as layers
    masks: MaskVideo | None = None  # of those objects; without them, the person is found
    audio: str | None = None  # MICROPHONE, OWN_SOUND, a file, a pipe or a URL
    newest_format: Format | int | None = None  # that may be written; see `written_format`

    def __post_init__(self) -> None:
        from rtcodec.picture import check_size  # it brings NumPy

        check_size(self.width, self.height)
        check_coded_size(self.coded_size)
        if self.coded_size and self.layers:
            raise UsageError("object layers need a fixed size")
        check_bitrate(self.bitrate)
        check_mtu(self.mtu)
        check_buffer(self.buffer)
        object.__setattr__(self, "focus", Focus(self.focus))  # its name will do
        if self.newest_format is not None:
            as_format(self.newest_format)
        if self.passphrase == "":
            raise UsageError("the passphrase is empty")
        for name in ("fps", "deadline", "duration", "display_fps"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise UsageError(f"the {name.replace('_', ' ')} must be a number above zero")
        for rate in filter(None, (self.fps, self.display_fps)):
            check_fps(_exact(rate))

    @property
    def format(self) -> VideoFormat:
        return VideoFormat(self.width, self.height, _exact(self.fps))

    @property
    def written_format(self) -> Format:
        """Unless the peer announces less. A one-way call cannot ask, so by default it needs the least."""
        least = FORMAT_2 if self.coded_size else FORMAT_1
        return as_format(self.newest_format or (least if self.one_way else NEWEST_FORMAT))

    @property
    def display_rate(self) -> Fraction | None:
        return None if self.display_fps is None else _exact(self.display_fps)


def _exact(rate: Fraction | float) -> Fraction:
    return Fraction(rate).limit_denominator(LARGEST_DENOMINATOR)
