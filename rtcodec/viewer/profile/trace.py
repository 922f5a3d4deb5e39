"""Calls in the Trace Event format, which Perfetto and chrome://tracing open."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

from rtcodec.viewer.profile.charts import Points
from rtcodec.viewer.profile.log import STAGES, CallLog

TraceEvent = dict[str, Any]

MOST_LANES = 1000  # of one stage; sets the spacing of the tracks' numbers
TRACKS = (*STAGES, "dropped", "freeze")


def trace_of(logs: Mapping[str, CallLog]) -> str:
    """Each call is a process, by the name given."""
    events: list[TraceEvent] = []
    for process, (name, log) in enumerate(logs.items(), start=1):
        naming = {"ph": "M", "name": "process_name", "args": {"name": name}}
        events += [{**event, "pid": process} for event in (naming, *_slices(log), *_counters(log))]
    return json.dumps({"displayTimeUnit": "ms", "traceEvents": events})


def _microseconds(log: CallLog, time: float) -> int:
    return max(0, round(1e6 * (time - log.origin)))


def _spans(log: CallLog, track: str) -> list[tuple[float, float, str, dict[str, Any]]]:
    """Start, end, name and details."""
    if track == "dropped":
        return [(time, time, f"dropped: {reason}", {}) for time, reason in log.dropped]
    if track == "freeze":
        return [(start, start + length, "freeze", {}) for start, length in log.freezes]
    return [
        (*frame.stages[track], track, {"frame": frame.number, "bits": frame.bits, "qp": frame.qp})
        for frame in log.sent
        if track in frame.stages
    ]


def _slices(log: CallLog) -> Iterator[TraceEvent]:
    """Slices on a track must not overlap, so frames that share a stage go to further lanes."""
    for order, track in enumerate(TRACKS, start=1):
        lane_ends: dict[int, int] = {}
        for start_time, end_time, name, details in sorted(_spans(log, track), key=lambda span: span[0]):
            start, end = _microseconds(log, start_time), _microseconds(log, end_time)
            lane = next(lane for lane in itertools.count() if lane_ends.get(lane, 0) <= start)
            thread = order * MOST_LANES + lane
            if lane not in lane_ends:
                yield {"ph": "M", "name": "thread_name", "tid": thread, "args": {"name": track}}
            lane_ends[lane] = end
            yield {"ph": "X", "name": name, "tid": thread, "ts": start, "dur": end - start, "args": details}


def _counters(log: CallLog) -> Iterator[TraceEvent]:
    series: dict[tuple[str, str], Points] = {
        ("frame", "bits"): [(frame.start, frame.bits) for frame in log.sent],
        ("on-screen PSNR", "dB"): log.on_screen,
        ("rate aimed at", "bit/s"): [(time, each.rate) for time, each in log.counters],
        ("queue", "ms"): [(time, 1000 * each.queue_delay) for time, each in log.counters],
    }
    for (name, unit), points in series.items():
        for time, value in points:
            yield {
                "ph": "C",
                "name": name,
                "ts": _microseconds(log, time),
                "args": {unit: round(value, 2)},
            }
