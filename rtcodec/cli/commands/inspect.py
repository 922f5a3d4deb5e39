"""`rtcodec inspect`"""

from __future__ import annotations

import contextlib
import json
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from rtcodec.cli.options.common import RecordingArgument, option
from rtcodec.cli.options.values import parse_whole_number
from rtcodec.cli.terminal import console, counted, say, warm_up_with_progress
from rtcodec.errors import UsageError
from rtcodec.media.formats import STANDARD_STREAM, VideoFormat
from rtcodec.media.outputs.overlay_key import MODEL_COLOURS, Overlay

if TYPE_CHECKING:
    from rtcodec.media.container.contents import FrameContents
    from rtcodec.transport.streams.voice.chunks import Frames

DEFAULT_OVERLAYS = (Overlay.QUADTREE, Overlay.VECTORS)
OVERLAY_SIDE = 704  # pixels that a picture is enlarged to, unless --scale says otherwise
LARGEST_OVERLAY_SIDE = 4096
MODELS_IN_A_ROW = 3


def parse_frames(text: str) -> range:
    match = re.fullmatch(r"(\d{1,12})(-(\d{1,12})?)?", text.strip())
    if match is None or (match[3] and int(match[3]) < int(match[1])):
        raise typer.BadParameter(f"{text!r} is not a frame or a range, such as 12, 10-19 or 10-")
    return range(int(match[1]), sys.maxsize if match[2] == "-" else int(match[3] or match[1]) + 1)


def parse_overlays(text: str) -> list[Overlay]:
    try:
        return list(Overlay) if text == "all" else [Overlay(name.strip()) for name in text.lower().split(",")]
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not all, or a list of {', '.join(Overlay)}") from None


@dataclass(frozen=True)
class OverlayOptions:
    output: Annotated[
        str | None, option("Overlays", "--output OUT", "Write them as video, or as images such as %04d.png.")
    ] = None
    overlay: Annotated[
        Any,
        option(
            "Overlays",
            "--overlay NAME,...",
            f"{', '.join(Overlay)} or all; {','.join(DEFAULT_OVERLAYS)} by default.",
            parse_overlays,
        ),
    ] = None
    scale: Annotated[
        int | None, option("Overlays", "--scale N", "Enlarge the picture N times.", parse_whole_number)
    ] = None

    def __post_init__(self) -> None:
        if self.output is None and (self.overlay or self.scale is not None):
            raise UsageError("overlays need --output, such as overlays.mp4 or %04d.png")

    def enlargement(self, video: VideoFormat) -> int:
        side = max(video.width, video.height)
        if self.scale is not None and not 1 <= self.scale <= LARGEST_OVERLAY_SIDE // side:
            raise UsageError(f"--scale must be from 1 to {LARGEST_OVERLAY_SIDE // side} at this size")
        return self.scale or max(1, OVERLAY_SIDE // side)


def inspect(
    source: RecordingArgument,
    overlays: OverlayOptions,
    frames: Annotated[
        Any, option(None, "--frames RANGE", "Only these: 12, 10-19 or 10-.", parse_frames)
    ] = None,
    as_json: Annotated[bool, option(None, "--json", "Print one JSON object a frame.")] = False,
) -> None:
    """List a recording's frames, bits and models, or draw them."""
    from rtcodec.media.container.contents import contents_of
    from rtcodec.media.container.playback import Playback
    from rtcodec.media.container.recording import Recording
    from rtcodec.media.files import check_outputs
    from rtcodec.media.outputs.overlays import draw_overlays
    from rtcodec.media.outputs.video import PictureWriter

    check_outputs([overlays.output], [source])
    playback = Playback(Recording(source), analyse=True)
    if frames and frames.start >= playback.length > 0:
        raise UsageError(f"{source} has only the frames 0 to {playback.length - 1}")
    video = playback.recording.format
    scale, chosen = overlays.enlargement(video), overlays.overlay or DEFAULT_OVERLAYS
    enlarged = replace(video, width=scale * video.width, height=scale * video.height)
    listing = _Listing(sys.stderr if overlays.output == STANDARD_STREAM else sys.stdout, as_json, video)
    writer = (
        PictureWriter(overlays.output, enlarged, frames.start if frames else 0) if overlays.output else None
    )
    with writer or contextlib.nullcontext():
        warm_up_with_progress()
        listing.begin(f"{video}, {float(playback.length / video.fps):.1f} s, {playback.recording.size} bytes")
        try:
            for frame in playback.frames_in(frames) if frames else playback:
                listing.add(contents_of(frame))
                if writer:
                    writer.write(draw_overlays(frame.picture, frame.analysis, chosen, scale))
        except KeyboardInterrupt:
            if writer:
                writer.close(replace=False)
            raise
        listing.end(video)
        if playback.has_sound:
            listing.end_sound(content for _, content in playback.recording.sounds())
        if writer:
            writer.close(replace=not playback.losses)
            _tell_written(writer.written_name, has_models=Overlay.QUADTREE in chosen)
    playback.check()


class _Listing:
    """A table that is printed row by row, or JSON lines."""

    def __init__(self, file: TextIO, as_json: bool, video: VideoFormat) -> None:
        from rtcodec.inspection.analysis import BIT_KINDS

        self._file, self._as_json, self._kinds = file, as_json, BIT_KINDS
        self._frames = self._bytes = 0
        self._bits: Counter[str] = Counter()
        self._models: Counter[str] = Counter()
        self._size = self._full_size = f"{video.width}x{video.height}"
        self._sizes: Counter[str] = Counter()

    def begin(self, title: str) -> None:
        if not self._as_json:
            print(
                f"{title}\n\n{'':35}{'bits':-^{sum(len(kind) + 1 for kind in self._kinds) - 1}}",
                file=self._file,
            )
            print(
                f"frame type        bytes  qp leaves {' '.join(self._kinds)} models, by area", file=self._file
            )

    def add(self, row: FrameContents) -> None:
        self._frames, self._bytes = self._frames + 1, self._bytes + row.bytes
        self._bits.update(row.bits)
        self._models.update(row.models)
        if row.size not in (None, self._size) and not self._as_json:
            print(f"      coded at {row.size} from here", file=self._file)
        self._size = row.size or self._size
        self._sizes[self._size] += 1
        line = json.dumps(asdict(row)) if self._as_json else f"{row.frame:5} {row.type:9} {row.bytes:7}"
        if row.qp is not None and not self._as_json:
            bits = " ".join(f"{row.bits.get(kind, 0):{len(kind)}.0f}" for kind in self._kinds)
            line += f" {row.qp:3} {row.leaves:6} {bits} {_shares(Counter(row.models), MODELS_IN_A_ROW)}"
        print(line, file=self._file, flush=True)

    def end(self, video: VideoFormat) -> None:
        if self._frames and not self._as_json:
            rate = float(8 * self._bytes * video.fps / self._frames) / 1000
            payload = f"{counted(self._bytes, 'byte')} in {counted(self._frames, 'frame')}"
            print(f"\npayload  {payload}, {rate:.1f} kbit/s", file=self._file)
            print(f"bits     {_shares(self._bits)}\nmodels   {_shares(self._models)}", file=self._file)
            if set(self._sizes) != {self._full_size}:
                print(f"sizes    {_shares(self._sizes)}", file=self._file)

    def end_sound(self, runs: Iterable[Frames]) -> None:
        seconds: dict[str, float] = defaultdict(float)
        for run in runs:
            seconds[run.description] += run.seconds
        if not self._as_json:
            print(
                f"sound    {', '.join(f'{name}: {each:.1f} s' for name, each in seconds.items())}",
                file=self._file,
            )


def _shares(amounts: Counter[str], count: int | None = None) -> str:
    total = amounts.total()
    return ", ".join(f"{name} {amount / total:.0%}" for name, amount in amounts.most_common(count) if amount)


def _tell_written(name: str, *, has_models: bool) -> None:
    say(f"Overlays are in {name}")
    if has_models and console.color_system:
        console.print(*(f"[rgb({r},{g},{b})]■[/] {model}" for model, (r, g, b) in MODEL_COLOURS.items()))
