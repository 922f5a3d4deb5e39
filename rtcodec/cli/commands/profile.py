"""`rtcodec profile`"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtcodec.cli.hold import run_until_interrupted
from rtcodec.cli.options.common import SOURCE_HELP, CodingOptions, SourceOptions, option
from rtcodec.cli.options.link import LinkOptions
from rtcodec.cli.options.live import WireOptions, call_settings
from rtcodec.cli.options.sound import AudioOption, choose_audio
from rtcodec.cli.options.values import parse_bitrate
from rtcodec.cli.terminal import progress, say, warm_up_with_progress
from rtcodec.cli.watch import ticking
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.live.settings import CallSettings
from rtcodec.media.formats import STANDARD_STREAM, SourceSettings
from rtcodec.media.names import source_name

if TYPE_CHECKING:
    from rtcodec.viewer.profile.log import CallLog

DEFAULT_DURATION = 20.0  # s


def _parse_rates(text: object) -> tuple[int, ...]:
    return tuple(dict.fromkeys(parse_bitrate(part) for part in str(text).split(",")))


@dataclass(frozen=True)
class ProfileOutputs:
    report: Annotated[str | None, option("Outputs", "--report OUT.json", "The figures as JSON.")] = None
    html: Annotated[str | None, option("Outputs", "--html OUT.html", "A report with plots, in one file.")] = (
        None
    )
    trace: Annotated[
        str | None, option("Outputs", "--trace OUT.json", "Every frame's stages, for Perfetto.")
    ] = None


def profile(
    video: SourceOptions,
    coding: CodingOptions,
    link: LinkOptions,
    wire: WireOptions,
    outputs: ProfileOutputs,
    source: Annotated[str, typer.Argument(metavar="[SOURCE]", help=SOURCE_HELP)] = "sample",
    sweep: Annotated[
        Any, option("Coding", "--sweep 8k,16k,...", "A call at each of these rates in turn.", _parse_rates)
    ] = None,
    audio: AudioOption = None,
) -> None:
    """Measure a call's latency, bits, quality and freezes.

    The call crosses a simulated link, and lasts 20 s by default.
    """
    if sweep and any(
        each is not None for each in (coding.bitrate, coding.frame_bits, coding.qp, coding.psnr)
    ):
        raise UsageError(
            "--sweep sets the rates, so it cannot go with --bitrate, --frame-bits, --qp or --psnr"
        )
    if sweep and STANDARD_STREAM in (source, audio):
        raise UsageError("--sweep reads its source once for each rate, so that cannot be standard input")
    video = replace(video, duration=DEFAULT_DURATION if video.duration is None else video.duration)
    feed = video.settings(source)
    settings = call_settings(
        video, coding, wire, one_way=link.is_one_way, audio=choose_audio(audio, has_page=False)
    )
    plans = [replace(settings, bitrate=rate) for rate in sweep or [settings.bitrate]]

    from rtcodec.media.files import check_outputs
    from rtcodec.media.sources.source import choose_feed

    check_outputs(vars(outputs).values(), [wire.key_file, source, audio])
    choose_feed(feed)  # a missing source is told before the wait for the codec
    warm_up_with_progress()
    logs: list[CallLog] = []
    cpu_before = time.process_time()
    run_until_interrupted(_measure(plans, feed, link, logs))
    cpu_seconds = time.process_time() - cpu_before
    if not any(log.sent for log in logs):
        raise RtcodecError("the call ended before any frame was sent, so there is nothing to report")
    _tell([log for log in logs if log.sent], source, link.link, outputs)
    # The whole call's CPU time exceeds the encoder's wall time, unless the encoder was kept off the CPU.
    if cpu_seconds < sum(frame.duration("encode") for log in logs for frame in log.sent):
        say(
            "Other work on this machine held the encoder up, so latency and PSNR are worse than they need be."
        )


async def _measure(
    plans: list[CallSettings], feed: SourceSettings, link: LinkOptions, logs: list[CallLog]
) -> None:
    """Adds to `logs` as it goes, so that Ctrl-C keeps what was measured."""
    from rtcodec.live.loopback import LoopbackCall
    from rtcodec.viewer.profile.log import CallLog

    for settings in plans:
        log = CallLog(LoopbackCall(settings, feed, link.settings, link.seed))
        logs.append(log)
        await _hold(log)


async def _hold(log: CallLog) -> None:
    call, started = log.call, time.monotonic()
    call.observe(log)
    seconds = round(call.settings.duration or 0)
    with progress(f"Calling at {call.bitrate / 1000:g} kbit/s", seconds) as update:
        try:
            async with ticking(log.tick), ticking(lambda now: update(min(int(now - started), seconds))):
                await call.run()
        finally:
            log.finish(time.monotonic())


def _tell(logs: list[CallLog], source: str, link_name: str, outputs: ProfileOutputs) -> None:
    from rtcodec.cli.commands.profile_summary import print_summary
    from rtcodec.media.files import write_file
    from rtcodec.viewer.profile import figures, report, tables, trace

    with progress("Counting bits", len(logs)) as update:
        runs = []
        for log in logs:
            runs.append(figures.figures_of(log))
            update(len(runs))
    link = tables.describe_link(runs[0]["settings"]["link"], runs[0]["settings"]["one_way"])
    name = source_name(source)
    subject = (
        f"{name}, {logs[0].call.format}, for {runs[0]['sent']['seconds']:.1f} s. Link {link_name}: {link}."
    )
    contents = (
        (outputs.report, lambda: figures.to_json({"source": name, "link": link_name, "runs": runs})),
        (outputs.html, lambda: report.report_of(subject, list(zip(logs, runs, strict=True)))),
        (outputs.trace, lambda: trace.trace_of(dict(zip(map(tables.rate_name, runs), logs, strict=True)))),
    )
    print_summary(subject, runs, to_stderr=STANDARD_STREAM in vars(outputs).values())
    for path, content in contents:
        if path is not None:
            write_file(path, content())
            if path != STANDARD_STREAM:
                say(f"Wrote {path}")
