"""A call's figures, as they go into JSON. docs/commands.md defines each. What a host cannot know is None."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from rtcodec.encoder.settings import tool_names
from rtcodec.live.events import DropReason
from rtcodec.live.loopback import LoopbackCall
from rtcodec.transport.session.counters import Traffic
from rtcodec.transport.wire.description import VideoDescription
from rtcodec.viewer.profile.log import STAGES, CallLog
from rtcodec.viewer.profile.payloads import Payloads

Figures = dict[str, Any]

VERSION = 1
PERCENTILES = (50, 95, 99)
DECIMALS = 3


def figures_of(log: CallLog, analysis_time: float = math.inf) -> Figures:
    """`analysis_time` limits the seconds spent on each direction's bits by kind."""
    call, counters = log.call, log.last_counters
    trips = [each.round_trip for _, each in log.counters if each.round_trip is not None]
    return {
        "version": VERSION,
        "settings": {
            "bitrate": call.bitrate,
            "one_way": call.settings.one_way,
            "link": dataclasses.asdict(call.channel) if isinstance(call, LoopbackCall) else None,
        },
        "latency_ms": _latency(log),
        "latency_is_estimated": not log.is_loopback,
        "mouth_to_ear_ms": _percentiles([delay for _, delay in log.voice]),
        "round_trip_ms": _percentiles(trips),
        "sent": _sent(log, analysis_time) if call.sends else None,
        "received": _received(log, analysis_time) if call.receives else None,
        "wire_bytes": {"sent": counters.sent.total, "received": counters.received.total},
    }


def to_json(figures: Figures) -> str:
    return json.dumps(_rounded(figures), indent=2, allow_nan=False) + "\n"


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(each) for each in value]
    return round(value, DECIMALS) if isinstance(value, float) else value


def _percentiles(seconds: Sequence[float]) -> dict[str, float] | None:
    if not seconds:
        return None
    return {f"p{rank}": 1000 * float(np.percentile(seconds, rank)) for rank in PERCENTILES}


def _latency(log: CallLog) -> Figures:
    frames = {stage: log.sent if stage in STAGES[:3] else log.shown for stage in STAGES}
    latency = {
        stage: _percentiles([frame.duration(stage) for frame in frames[stage] if stage in frame.stages])
        for stage in STAGES
    }
    return latency | {
        "total": _percentiles([frame.latency for frame in log.shown if frame.latency is not None])
    }


def _sent(log: CallLog, analysis_time: float) -> Figures:
    call, counters = log.call, log.last_counters
    seconds = _sending_time(log)
    return {
        **_stream(log.outgoing or call.description, log.sent.length, seconds),
        "coded_sizes": dict(log.sent_sizes),
        "effort": str(call.effort),
        "focus": str(call.focus),
        "tools": tool_names(call.tools),
        "dropped": {reason.replace(" ", "_"): log.drop_reasons[reason] for reason in get_args(DropReason)},
        "deadline_misses": log.overruns.length,
        "worst_overrun_ms": 1000 * log.overruns.most,
        "coded_psnr": log.sent.mean,
        "datagrams": counters.sent.datagrams,
        "datagrams_lost": None if call.settings.one_way else counters.datagrams_lost,
        **_bits(log.sent_video.traffic, seconds, log.sent_payloads, analysis_time),
    }


def _received(log: CallLog, analysis_time: float) -> Figures:
    counters = log.last_counters
    seconds = _sending_time(log) if log.is_loopback else _receiving_time(log)
    figures = {
        **_stream(log.incoming, log.shown.length, seconds),
        "repaired": round(log.shown.total),
        "datagrams_lost": counters.incoming_lost,
        "freezes": {
            "count": log.freezes.length,
            "seconds": log.freezes.total,
            "longest_seconds": log.freezes.most,
        },
        "on_screen_psnr": log.on_screen.mean,
    }
    if log.is_loopback:  # its bits are those sent
        return figures
    return figures | _bits(log.shown_video.traffic, seconds, log.shown_payloads, analysis_time)


def _sending_time(log: CallLog) -> float:
    """From the first frame that was sent to the end of the source's last."""
    if log.sent.first is None or log.call.description is None:
        return 0.0
    return log.last_capture - log.sent.first.start + float(1 / log.call.description.fps)


def _receiving_time(log: CallLog) -> float:
    first, last, freeze = log.shown.first, log.shown.last, log.freezes.last
    if not (first and last and log.incoming):
        return 0.0
    return max(last.start, sum(freeze) if freeze else -math.inf) - first.start + float(1 / log.incoming.fps)


def _stream(description: VideoDescription | None, frames: int, seconds: float) -> Figures:
    return {
        "size": f"{description.width}x{description.height}" if description else None,
        "seconds": seconds,
        "frames": frames,
        "fps": frames / seconds if seconds else None,
    }


def _bits(traffic: Traffic, seconds: float, payloads: Payloads, analysis_time: float) -> Figures:
    """Payload bits are split by kind in the shares of the frames that were analysed."""
    analysed, shares = payloads.analyse(analysis_time)
    kinds = {
        "frame_headers" if kind == "header" else kind: 8 * (traffic.payload - traffic.voice) * share
        for kind, share in (shares or {"payload": 1}).items()
    }
    if traffic.voice:
        kinds["voice"] = 8 * traffic.voice
    kinds |= {
        "packet_headers": 8 * traffic.headers,
        "parity": 8 * traffic.parity,
        "control": 8 * traffic.control,
    }
    return {
        "wire_bitrate": 8 * traffic.total / seconds if seconds else None,
        "bits": {kind: round(bits) for kind, bits in kinds.items()},
        "frames_analysed": analysed,
    }
