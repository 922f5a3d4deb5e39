"""What `send`, `receive` and `call` share: their options."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Any

from rtcodec.cli.options.common import (
    CodingOptions,
    KeyFileOption,
    SourceOptions,
    option,
)
from rtcodec.cli.options.passphrase import read_passphrase
from rtcodec.encoder.settings import AUTO_SIZE, Focus
from rtcodec.live.settings import CallSettings
from rtcodec.transport.limits import DEFAULT_MTU, LARGEST_BITRATE, SMALLEST_BITRATE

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
    via: Annotated[
        str | None,
        option("Link", "--via HOST:PORT", "Meet at this relay. Both sides give it, and the same passphrase."),
    ] = None
    callsign: Annotated[
        str | None, option("Link", "--callsign CALL", "Your call sign, to transmit over kiss://.")
    ] = None


def call_settings(
    video: SourceOptions, coding: CodingOptions, wire: WireOptions, focus: Focus = Focus.NONE, **others: Any
) -> CallSettings:
    """`focus` is the command's default, and `others` are further fields of CallSettings."""
    has_target = coding.frame_bits is not None or coding.qp is not None or coding.psnr is not None
    width, height = video.largest_size
    return CallSettings(
        width=width,
        height=height,
        coded_size=AUTO_SIZE if video.is_auto else None,
        fps=video.fps,
        bitrate=_ceiling(video, coding, wire) if has_target else coding.rate,
        target=coding.target(video.fps) if has_target else None,
        effort=coding.effort,
        tools=coding.tools,
        focus=coding.focus or focus,
        deadline=coding.deadline,
        newest_format=coding.format,
        mtu=wire.mtu,
        buffer=coding.buffer,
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
