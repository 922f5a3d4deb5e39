"""`rtcodec encode`"""

from __future__ import annotations

import contextlib
import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtcodec.cli.options.common import CodingOptions, LogOptions, SourceArgument, SourceOptions, option
from rtcodec.cli.options.objects import ObjectOptions
from rtcodec.cli.options.sound import RecordedAudioOption, choose_audio
from rtcodec.cli.options.values import parse_seconds, parse_whole_number
from rtcodec.cli.terminal import counted, progress, say, warm_up_with_progress
from rtcodec.encoder.bidirectional.settings import MOST_B_FRAMES, Scheme
from rtcodec.encoder.settings import AUTO_SIZE, Budget
from rtcodec.errors import DamagedStreamError, UsageError
from rtcodec.format.version import NEWEST_FORMAT
from rtcodec.live.settings import OWN_SOUND
from rtcodec.media.formats import SourceSettings

if TYPE_CHECKING:
    from rtcodec.cli.options.objects import Objects
    from rtcodec.encoder.encoder import EncodedFrame
    from rtcodec.media.audio.dubbing import Dubber
    from rtcodec.media.container.recording import RecordingWriter
    from rtcodec.media.sources.source import Source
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


@dataclass(frozen=True)
class GroupOptions:
    b_frames: Annotated[
        int,
        option(
            "Coding",
            "--b-frames N",
            "Bidirectional frames between each two others. For --qp or --buffer.",
            parse_whole_number,
        ),
    ] = 0
    b_scheme: Annotated[
        Scheme, option("Coding", "--b-scheme auto|motion|segmentation", "What they send of their regions.")
    ] = Scheme.AUTO

    def __post_init__(self) -> None:
        if not 0 <= self.b_frames <= MOST_B_FRAMES:
            raise UsageError(f"--b-frames must be from 0 to {MOST_B_FRAMES}")
        if self.b_scheme != Scheme.AUTO and not self.b_frames:
            raise UsageError("--b-scheme needs --b-frames")


def encode(
    source: SourceArgument,
    output: Annotated[str, typer.Argument(metavar="OUT.rtc", help="The recording to write.")],
    video: SourceOptions,
    coding: CodingOptions,
    groups: GroupOptions,
    objects: ObjectOptions,
    logs: LogOptions,
    refresh: RefreshOption = None,
    audio: RecordedAudioOption = None,
) -> None:
    """Encode a source into a recording."""
    from rtcodec.media.container.recording import Kind, RecordingWriter
    from rtcodec.media.container.records import BIDIRECTIONAL, LAYERED
    from rtcodec.media.files import check_outputs, set_aside
    from rtcodec.media.outputs.frame_log import FrameLog
    from rtcodec.media.sources.feeds import Clock
    from rtcodec.media.sources.source import Source, choose_feed
    from rtcodec.transport.streams.voice.chunks import slots_in

    settings, coding = video.settings(source), replace(coding, format=coding.format or NEWEST_FORMAT)
    dubber, settings, coding = _prepare_sound(choose_audio(audio, has_page=False), settings, coding)
    coding.target(video.fps)  # every mistake is told before the wait for the codec
    check_outputs([output, logs.recon, logs.stats], [source, objects.mask_name, audio])
    if groups.b_frames and objects.objects:
        raise UsageError("--b-frames and --objects cannot be used together")
    prepared = objects.prepare(video, coding)
    features = {LAYERED: True} if objects.objects else {BIDIRECTIONAL: True} if groups.b_frames else {}
    if output.lower().endswith(VIDEO_SUFFIXES):
        raise UsageError(f"encode writes a .rtc recording, which {output} would not be taken for")
    if choose_feed(settings).clock is Clock.ITS_OWN:
        warm_up_with_progress()  # or the wait would be recorded
    with contextlib.ExitStack() as stack:
        pictures = stack.enter_context(Source(settings))
        is_auto = video.is_auto and coding.format.can_scale and not groups.b_frames
        if video.is_auto and not is_auto:
            _keep_one_size(pictures, coding)
        if pictures.feed.is_live:  # its recording cannot be made again
            for notice in filter(None, map(set_aside, filter(None, (output, logs.recon, logs.stats)))):
                say(notice)
        recording = stack.enter_context(
            RecordingWriter(output, pictures.format, features, coding.format.version)
        )
        log = stack.enter_context(FrameLog(logs.recon, logs.stats, pictures.format, with_sizes=video.is_auto))
        warm_up_with_progress()
        totals = _Totals()

        def dub(is_last: bool = False) -> None:
            if dubber:
                dubber.advance(slots_in(recording.ticks / video.fps), recording.write_sound, is_last)

        try:
            with progress("Encoding", pictures.length) as update:
                frames = _encode_frames(pictures, coding, refresh, groups, prepared, is_auto)
                for tick, picture, frame, seconds, is_between in frames:
                    recording.write(frame.payload, tick, kind=Kind.BETWEEN if is_between else Kind.FRAME)
                    dub()
                    log.add(frame, picture, seconds)
                    totals.add(frame, picture)
                    update(tick + 1)
        except KeyboardInterrupt:
            # Ctrl-C is how a camera's recording ends. Half of a file is no reason to replace an older one.
            if pictures.length is not None:
                log.close(replace=False)
                _close(recording, totals, replace=False)
                raise
        dub(is_last=True)
        if pictures.feed.damage:
            log.close(replace=False)
        _close(recording, totals, replace=not pictures.feed.damage)
    if pictures.feed.damage:
        raise DamagedStreamError(pictures.feed.damage)


def _prepare_sound(
    audio: str | None, source: SourceSettings, coding: CodingOptions
) -> tuple[Dubber | None, SourceSettings, CodingOptions]:
    """A rate is for sound and pictures together, so the coding that this gives has less."""
    if audio is None:
        return None, source, coding
    from rtcodec.media.audio.dubbing import Dubber

    has_rate = coding.frame_bits is None and coding.qp is None and coding.psnr is None
    dubber = Dubber(None if audio == OWN_SOUND else audio, coding.rate if has_rate else None)
    if audio == OWN_SOUND:
        source = replace(source, on_sound=dubber.take_own_sound)
    return dubber, source, replace(coding, bitrate=coding.rate - dubber.bitrate) if has_rate else coding


def _keep_one_size(source: Source, coding: CodingOptions) -> None:
    """For `--size auto`, in a stream that cannot change its size."""
    from rtcodec.encoder.size.choice import steady_size

    target = coding.target(source.format.fps)
    bits = target.bits if isinstance(target, Budget) else math.inf
    source.resize(steady_size(source.format.size, bits))


def _encode_frames(
    source: Source,
    coding: CodingOptions,
    refresh: float | None,
    groups: GroupOptions,
    objects: Objects,
    is_auto: bool,
) -> Iterator[tuple[int, Picture, Any, float, bool]]:
    """Each tick with its picture, its frame, the seconds that encoding took, and if it is bidirectional."""
    from rtcodec.encoder.encoder import Encoder

    video, (layers, masks) = source.format, objects
    size, target = (video.width, video.height), coding.target(video.fps)
    encoder: Any
    if layers:
        from rtcodec.encoder.layers.encoder import LayeredEncoder

        encoder = LayeredEncoder(*size, target, layers=layers, find_objects=masks, format=coding.format)
    else:
        encoder = Encoder(*size, target, format=coding.format, coded_size=AUTO_SIZE if is_auto else None)
    encoder.effort, encoder.tools, encoder.focus = coding.effort, coding.tools, coding.focus
    pictures = _with_refreshes(source, refresh)
    if groups.b_frames:
        from rtcodec.encoder.bidirectional.encoder import GroupEncoder

        yield from GroupEncoder(encoder, groups.b_frames, groups.b_scheme).encode(pictures, coding.deadline)
        return
    for tick, picture, is_refreshed in pictures:
        if masks:
            masks.tick = tick
        start = time.perf_counter()
        frame = encoder.encode(picture, deadline=coding.deadline, refresh=is_refreshed)
        yield tick, picture, frame, time.perf_counter() - start, False


def _with_refreshes(source: Source, refresh: float | None) -> Iterator[tuple[int, Picture, bool]]:
    interval = math.inf if refresh is None else max(1, round(refresh * source.format.fps))
    last_refresh = 0
    for tick, picture in source.ticks():
        if tick - last_refresh >= interval:
            last_refresh = tick
        yield tick, picture, tick == last_refresh > 0  # the first is a key frame unasked


class _Totals:
    def __init__(self) -> None:
        self.frames, self.bits, self.psnr = 0, 0, 0.0
        self.sizes: Counter[tuple[int, int]] = Counter()

    def add(self, frame: EncodedFrame, source: Picture) -> None:
        from rtcodec.picture import plane_psnr

        self.frames += 1
        self.sizes[frame.coded_size] += 1
        self.bits += 8 * len(frame.payload)
        self.psnr += plane_psnr(source.y, frame.picture.y)


def _close(recording: RecordingWriter, totals: _Totals, *, replace: bool) -> None:
    recording.close(replace=replace)
    if totals.frames:
        rate = float(totals.bits * recording.format.fps / recording.ticks) / 1000
        ending = ", and sound" if recording.frames > totals.frames else ""
        if set(totals.sizes) != {recording.format.size}:
            counts = (f"{count} at {width}x{height}" for (width, height), count in totals.sizes.items())
            ending += f"; coded {', '.join(counts)}"
        say(
            f"{recording.written_name}: {counted(totals.frames, 'frame')} of {recording.format},"
            f" {rate:.1f} kbit/s, luma PSNR {totals.psnr / totals.frames:.2f} dB{ending}"
        )
