"""The arguments and options that several commands share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

from rtcodec.cli.options import values
from rtcodec.encoder.settings import (
    AUTO_SIZE,
    DEFAULT_TOOLS,
    SMALLEST_BUDGET,
    Budget,
    Effort,
    Focus,
    Quality,
    Quantiser,
    Target,
    parse_tools,
    tool_names,
)
from rtcodec.errors import UsageError
from rtcodec.format.limits import LARGEST_PAYLOAD
from rtcodec.format.tools import ALL_TOOLS, Tool
from rtcodec.media.formats import LARGEST_AUTO_SIZE, NAMED_SIZES, SourceSettings, VideoFormat

DEFAULT_BITRATE = 16_000
DEFAULT_SIZE = "qcif"
SOURCE_HELP = "A file, images, a stream URL, camera, camera:NAME, sample, scene, or - for standard input."


def option(panel: str | None, usage: str, help: str, parser: Callable[[Any], Any] | None = None) -> Any:
    """An option whose `usage` is its name and, unless it is a switch, what it takes: `--size WxH`."""
    name, _, metavar = usage.partition(" ")
    return typer.Option(
        name, metavar=metavar or None, help=help, parser=parser, rich_help_panel=panel, show_default=False
    )


SourceArgument = Annotated[str, typer.Argument(metavar="SOURCE", help=SOURCE_HELP, show_default=False)]
RecordingArgument = Annotated[str, typer.Argument(metavar="IN.rtc", help="A recording.", show_default=False)]
DurationOption = Annotated[
    float | None, option(None, "--duration S", "Stop after this many seconds.", values.parse_seconds)
]
OutputOption = Annotated[
    str | None,
    option(
        None, "--output OUT", "Record what is received: .rtc as it came, anything else decoded, - as Y4M."
    ),
]
BufferOption = Annotated[
    float,
    option(
        "Coding",
        "--buffer MS",
        "Accept this much more delay for a better picture.",
        values.parse_milliseconds,
    ),
]
KeyFileOption = Annotated[
    Path | None, option(None, "--key-file FILE", "Encrypt with this passphrase; or set RTCODEC_KEY.")
]
PlaybackRateOption = Annotated[
    Fraction | None,
    option(
        None, "--fps HZ", "Pictures a second. Above the stream's rate, it interpolates.", values.parse_fps
    ),
]


@dataclass(frozen=True)
class SourceOptions:
    size: Annotated[
        Any,
        option(
            "Source",
            "--size SIZE",
            "sqcif, qcif (the default), cif, 4cif or WxH. auto follows rate, scene and CPU, up to cif.",
            values.parse_size_or_auto,
        ),
    ] = None
    fps: Annotated[
        Fraction, option("Source", "--fps HZ", "Frames a second; 10 by default.", values.parse_fps)
    ] = Fraction(10)
    pad: Annotated[bool, option("Source", "--pad", "Put bars beside another shape; do not crop it.")] = False
    loop: Annotated[bool, option("Source", "--loop", "Repeat a file.")] = False
    duration: DurationOption = None
    source_size: Annotated[
        Any,
        option(
            "Source",
            "--source-size SIZE",
            "The size of raw frames, in a .yuv file or on a pipe; or to ask of a camera, for its stills.",
            values.parse_size,
        ),
    ] = None
    source_fps: Annotated[
        Fraction | None,
        option(
            "Source",
            "--source-fps HZ",
            "The rate of raw frames, images, or a bare H.264, HEVC or MJPEG stream.",
            values.parse_fps,
        ),
    ] = None

    @property
    def is_auto(self) -> bool:
        return bool(self.size == AUTO_SIZE)

    @property
    def largest_size(self) -> tuple[int, int]:
        return LARGEST_AUTO_SIZE if self.is_auto else self.size or NAMED_SIZES[DEFAULT_SIZE]

    def settings(self, source: str) -> SourceSettings:
        from rtcodec.media.sources.feeds import size_in_name
        from rtcodec.picture import check_size

        width, height = self.largest_size
        check_size(width, height)
        if self.duration == 0:
            raise UsageError("--duration must be more than zero")
        raw_size = self.source_size or size_in_name(source) or (None if self.is_auto else self.size)
        video = VideoFormat(width, height, self.fps)
        return SourceSettings(
            source,
            video,
            self.pad,
            self.loop,
            self.duration,
            raw_size,
            self.source_fps,
            never_enlarge=self.is_auto,
        )


@dataclass(frozen=True)
class CodingOptions:
    bitrate: Annotated[
        int | None,
        option(
            "Coding",
            "--bitrate RATE",
            "Bits a second; 16k by default. The payload in a file, everything on the wire in a call.",
            values.parse_bitrate,
        ),
    ] = None
    frame_bits: Annotated[
        int | None, option("Coding", "--frame-bits BITS", "Payload bits a frame.", values.parse_bits)
    ] = None
    qp: Annotated[
        int | None,
        option("Coding", "--qp N", "Constant quality, from 0 (finest) to 63.", values.parse_whole_number),
    ] = None
    psnr: Annotated[
        float | None,
        option(
            "Coding",
            "--psnr DB",
            "The fewest bits that reach this luma PSNR in each frame.",
            values.parse_decibels,
        ),
    ] = None
    buffer: BufferOption = 0.0
    effort: Annotated[
        Effort,
        option("Coding", "--effort fast|default|best", "How hard the encoder searches.", values.parse_effort),
    ] = Effort.DEFAULT
    focus: Annotated[
        Focus | None,
        option(
            "Coding",
            "--focus faces|people|none",
            "Where the bits go; people is faces and hands. By default faces in call and demo, else none.",
            values.parse_focus,
        ),
    ] = None
    deadline: Annotated[
        float | None,
        option("Coding", "--deadline MS", "The encoder's time limit a frame.", values.parse_milliseconds),
    ] = None
    without: Annotated[
        list[str] | None,
        option("Coding", "--without TOOL,...", f"Switch tools off: {', '.join(tool_names(DEFAULT_TOOLS))}."),
    ] = None
    with_: Annotated[
        list[str] | None,
        option(
            "Coding",
            "--with TOOL,...",
            f"Switch tools on: {', '.join(tool_names(ALL_TOOLS & ~DEFAULT_TOOLS))}."
            " Affine and kept-quadrants act only in format 1.",
        ),
    ] = None
    format: Annotated[
        Any,
        option(
            "Coding",
            "--format N",
            "The newest format that may be written. Release 1 of rtcodec reads only 1.",
            values.parse_format,
        ),
    ] = None

    def __post_init__(self) -> None:
        targets = {
            "--bitrate": self.bitrate,
            "--frame-bits": self.frame_bits,
            "--qp": self.qp,
            "--psnr": self.psnr,
        }
        given = [name for name, value in targets.items() if value is not None]
        if len(given) > 1:
            raise UsageError(f"{' and '.join(given)} cannot be used together")
        if self.buffer and (self.qp is not None or self.psnr is not None):
            raise UsageError(f"--buffer needs a budget, which {given[0]} does not have")
        if both := _tools(self.with_) & _tools(self.without):
            raise UsageError(f"{tool_names(both)[0]} is named in both --with and --without")

    @property
    def rate(self) -> int:
        return self.bitrate or DEFAULT_BITRATE

    @property
    def tools(self) -> Tool:
        return (DEFAULT_TOOLS | _tools(self.with_)) & ~_tools(self.without)

    def target(self, fps: Fraction) -> Target:
        """With all of the rate for the payload."""
        if self.qp is not None:
            return Quantiser(self.qp)
        if self.psnr is not None:
            return Quality(self.psnr)
        bits = self.frame_bits or math.floor(self.rate / fps)
        if bits < SMALLEST_BUDGET and not self.frame_bits:
            least = math.ceil(SMALLEST_BUDGET * fps)
            raise UsageError(
                f"{self.rate} bit/s is under the least at this frame rate, {least}; 16k is 16000"
            )
        if bits > 8 * LARGEST_PAYLOAD:
            raise UsageError(f"{bits} bits a frame is over the limit of {8 * LARGEST_PAYLOAD}")
        return Budget(bits, round(self.buffer * bits * fps))


@dataclass(frozen=True)
class LogOptions:
    recon: Annotated[str | None, option("Logs", "--recon OUT.y4m", "The encoder's own reconstruction.")] = (
        None
    )
    stats: Annotated[
        str | None, option("Logs", "--stats OUT.csv", "A row a frame: bytes, time, quantiser and PSNR.")
    ] = None


def _tools(lists: list[str] | None) -> Tool:
    return parse_tools(",".join(lists or ()))
