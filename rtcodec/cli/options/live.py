"""What `send`, `receive` and `call` share: their options, and how they run."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import Coroutine, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from rtcodec.cli.options.common import (
    DEFAULT_SIZE,
    CodingOptions,
    KeyFileOption,
    LogOptions,
    SourceOptions,
    option,
)
from rtcodec.cli.options.passphrase import read_passphrase
from rtcodec.cli.watch import WatchOptions, watch
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.live.settings import CallSettings
from rtcodec.media.formats import NAMED_SIZES, SourceSettings
from rtcodec.transport.limits import DEFAULT_MTU, LARGEST_BITRATE, SMALLEST_BITRATE

if TYPE_CHECKING:
    from rtcodec.live.call import Call
    from rtcodec.live.events import Event

QUALITY_CEILING = 1_000_000  # bit/s with --qp or --psnr, which set no rate of their own
WIRE_OVERHEAD = 90  # bytes a datagram at most, for --frame-bits: IPv6, UDP, framing and encryption
FRAME_BITS_HEADROOM = 1.1

StayOption = Annotated[bool, option("Link", "--stay", "Wait for the next call when the other side hangs up.")]


@dataclass(frozen=True)
class WireOptions:
    mtu: Annotated[
        int,
        option(
            "Link", "--mtu BYTES", f"The largest datagram, with IP and UDP headers; {DEFAULT_MTU} by default."
        ),
    ] = DEFAULT_MTU
    key_file: KeyFileOption = None


def call_settings(
    video: SourceOptions, coding: CodingOptions, wire: WireOptions, **others: Any
) -> CallSettings:
    """`others` are further fields of CallSettings."""
    if coding.buffer:
        raise UsageError("--buffer is for recordings; in a call the link decides what each frame may take")
    has_target = coding.frame_bits is not None or coding.qp is not None or coding.psnr is not None
    width, height = video.size or NAMED_SIZES[DEFAULT_SIZE]
    return CallSettings(
        width=width,
        height=height,
        fps=video.fps,
        bitrate=_ceiling(video, coding, wire) if has_target else coding.rate,
        target=coding.target(video.fps) if has_target else None,
        effort=coding.effort,
        tools=coding.tools,
        deadline=coding.deadline,
        mtu=wire.mtu,
        passphrase=read_passphrase(wire.key_file),
        duration=video.duration,
        **others,
    )


def _ceiling(video: SourceOptions, coding: CodingOptions, wire: WireOptions) -> int:
    if coding.frame_bits is None:
        return QUALITY_CEILING
    datagrams = math.ceil(coding.frame_bits / 8 / max(1, wire.mtu - WIRE_OVERHEAD))
    rate = FRAME_BITS_HEADROOM * (coding.frame_bits + 8 * WIRE_OVERHEAD * datagrams) * float(video.fps)
    return min(max(math.ceil(rate), SMALLEST_BITRATE), LARGEST_BITRATE)


@dataclass(frozen=True)
class Files:
    """Everything that a call reads and writes."""

    wire: WireOptions
    source: SourceSettings | None = None
    output: str | None = None
    logs: LogOptions = LogOptions()  # noqa: RUF009

    def __post_init__(self) -> None:
        from rtcodec.media.sources.source import choose_feed

        if self.source:
            choose_feed(self.source)  # a missing file or camera is told before anything else


def hold_call(call: Call, title: str, view: WatchOptions, files: Files) -> None:
    from rtcodec.live.events import Notice
    from rtcodec.live.recording import recording
    from rtcodec.media.files import check_outputs

    inputs = [files.wire.key_file, files.source.name if files.source else None]
    inputs.append(call.settings.masks.name if call.settings.masks else None)
    check_outputs([files.output, files.logs.recon, files.logs.stats, view.report], inputs)

    async def hold() -> None:
        with recording(call, files.output), _logging(call, files.logs):
            async with watch(call, view, title=title):
                await call.run()

    notices: deque[Event] = deque(maxlen=1)
    call.observe(lambda event: notices.append(event) if isinstance(event, Notice) else None)
    try:
        run_until_interrupted(hold())
    except RtcodecError as error:
        if Notice(str(error)) in notices:  # a listener has told of it when it happened
            raise RtcodecError("no call got through") from error
        raise


def run_until_interrupted(work: Coroutine[Any, Any, None]) -> None:
    """Ctrl-C is how a call is hung up, so it is no failure."""
    # Windows' default loop stops reading a socket for good after an ICMP "port unreachable".
    with (
        contextlib.suppress(KeyboardInterrupt),
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        runner.run(work)


@contextlib.contextmanager
def _logging(call: Call, logs: LogOptions) -> Iterator[None]:
    """--recon and --stats. Their format is known only once the source is open."""
    from rtcodec.live.events import FrameSent
    from rtcodec.media.outputs.frame_log import FrameLog
    from rtcodec.media.outputs.video import check_picture_output

    if logs.recon:
        check_picture_output(logs.recon)
    with contextlib.ExitStack() as stack:
        log: FrameLog | None = None

        def add(event: Event) -> None:
            nonlocal log
            if isinstance(event, FrameSent) and call.format:
                log = log or stack.enter_context(FrameLog(logs.recon, logs.stats, call.format))
                log.add(event, event.source, event.encode_ended - event.encode_started)  # type: ignore[arg-type]

        stack.callback(call.observe(add))
        yield
