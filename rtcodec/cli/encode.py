"""`rtcodec encode`"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from rtcodec.cli.options import CodingOptions, LogOptions, SourceArgument, SourceOptions, option
from rtcodec.cli.values import parse_seconds
from rtcodec.errors import DamagedStreamError, UsageError

if TYPE_CHECKING:
    from rtcodec.codec.encoder import EncodedFrame
    from rtcodec.media.recording import RecordingWriter
    from rtcodec.media.sources import Source
    from rtcodec.picture import Picture

VIDEO_SUFFIXES = (".mp4", ".mkv", ".mov", ".avi", ".webm", ".y4m", ".yuv", ".ts", ".mpg", ".png", ".jpg")

RefreshOption = Annotated[
    float | None,
    option(
        "Coding",
        "--refresh S",
        "Add a frame every S seconds from which a damaged file resumes.",
        parse_seconds,
    ),
]


def encode(
    source: SourceArgument,
    output: Annotated[str, typer.Argument(metavar="OUT.rtc", help="The recording to write.")],
    video: SourceOptions,
    coding: CodingOptions,
    logs: LogOptions,
    refresh: RefreshOption = None,
) -> None:
    """Encode a source into a recording."""
    from rtcodec.cli.terminal import progress, warm_up_with_progress
    from rtcodec.media.feeds import Clock
    from rtcodec.media.files import check_outputs
    from rtcodec.media.frame_log import FrameLog
    from rtcodec.media.recording import RecordingWriter
    from rtcodec.media.sources import Source, choose_feed

    settings = video.settings(source)
    coding.target(video.fps)  # every mistake is told before the wait for the codec
    check_outputs([output, logs.recon, logs.stats], [source])
    if output.lower().endswith(VIDEO_SUFFIXES):
        raise UsageError(f"encode writes a .rtc recording, which {output} would not be taken for")
    if choose_feed(settings).clock is Clock.ITS_OWN:
        warm_up_with_progress()  # or the wait would be recorded
    with (
        Source(settings) as pictures,
        RecordingWriter(output, pictures.format) as recording,
        FrameLog(logs.recon, logs.stats, pictures.format) as log,
    ):
        warm_up_with_progress()
        totals = _Totals()
        try:
            with progress("Encoding", pictures.length) as update:
                for tick, picture, frame, seconds in _encode_frames(pictures, coding, refresh):
                    recording.write(frame.payload, tick)
                    log.add(frame, picture, seconds)
                    totals.add(frame, picture)
                    update(tick + 1)
        except KeyboardInterrupt:
            # Ctrl-C is how a camera's recording ends. Half of a file is no reason to replace an older one.
            if pictures.length is not None:
                log.close(replace=False)
                _close(recording, totals, replace=False)
                raise
        if pictures.feed.damage:
            log.close(replace=False)
        _close(recording, totals, replace=not pictures.feed.damage)
    if pictures.feed.damage:
        raise DamagedStreamError(pictures.feed.damage)


def _encode_frames(
    source: Source, coding: CodingOptions, refresh: float | None
) -> Iterator[tuple[int, Picture, EncodedFrame, float]]:
    """Each tick with its picture, its frame and the seconds that encoding took."""
    from rtcodec.codec.encoder import Encoder

    video = source.format
    encoder = Encoder(
        video.width, video.height, coding.target(video.fps), effort=coding.effort, tools=coding.tools
    )
    interval = math.inf if refresh is None else max(1, round(refresh * video.fps))
    last_refresh = 0
    for tick, picture in source.ticks():
        if tick - last_refresh >= interval:
            last_refresh = tick
        start = time.perf_counter()
        frame = encoder.encode(picture, deadline=coding.deadline, refresh=tick == last_refresh)
        yield tick, picture, frame, time.perf_counter() - start


class _Totals:
    def __init__(self) -> None:
        self.bits, self.psnr = 0, 0.0

    def add(self, frame: EncodedFrame, source: Picture) -> None:
        from rtcodec.picture import plane_psnr

        self.bits += 8 * len(frame.payload)
        self.psnr += plane_psnr(source.y, frame.picture.y)


def _close(recording: RecordingWriter, totals: _Totals, *, replace: bool) -> None:
    from rtcodec.cli.terminal import counted, say

    recording.close(replace=replace)
    if recording.frames:
        rate = float(totals.bits * recording.format.fps / recording.ticks) / 1000
        say(
            f"{recording.written_name}: {counted(recording.frames, 'frame')} of {recording.format},"
            f" {rate:.1f} kbit/s, luma PSNR {totals.psnr / recording.frames:.2f} dB"
        )
