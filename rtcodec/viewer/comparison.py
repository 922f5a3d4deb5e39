"""Feeds the demo's source to x264, at the payload rate that our codec is getting."""

from __future__ import annotations

import asyncio
import statistics
import time
from collections import deque
from collections.abc import Callable

from rtcodec.live.events import Event, FrameDropped, FrameSent
from rtcodec.live.loopback import LoopbackCall
from rtcodec.picture import Picture, psnr
from rtcodec.viewer.meter import RECENT, SHORTEST_WINDOW, WINDOW, Meter, TimeSeries
from rtcodec.viewer.x264 import X264

LONGEST_BACKLOG = 3  # pictures; beyond it the machine is too slow for both codecs, and x264 skips
SETTLING_TIME = 3.0  # s left out of the figures, in which x264 recovers from its key frame
NEW_CEILING_WAIT = 0.5  # s; x264 must restart for a new ceiling, so wait until the slider rests


class Comparison:
    """An observer of the call. x264's pictures cross no link, but are held back to keep step with ours."""

    def __init__(self, call: LoopbackCall, meter: Meter, show: Callable[[Picture], None]) -> None:
        self.psnr = TimeSeries()
        self._bits = TimeSeries()
        self._call, self._meter, self._show = call, meter, show
        self._started = time.monotonic()
        self._sources: deque[FrameSent | FrameDropped] = deque(maxlen=LONGEST_BACKLOG)
        self._has_source = asyncio.Event()

    def __call__(self, event: Event) -> None:
        if isinstance(event, FrameSent | FrameDropped):
            self._sources.append(event)
            self._has_source.set()

    async def run(self) -> None:
        coder, newest, ceiling, changed, size = None, 0.0, 0, 0.0, (0, 0)
        while True:
            frame = await self._next_source()
            if frame.captured < newest or self._call.format is None:
                continue
            newest, now, source = frame.captured, time.monotonic(), frame.source
            if ceiling != self._call.bitrate:
                ceiling, changed = self._call.bitrate, now
            if (
                coder is None
                or size != source.size
                or (coder.ceiling != ceiling and now - changed > NEW_CEILING_WAIT)
            ):
                fps, size = float(self._call.format.fps), source.size
                coder = await asyncio.to_thread(X264, *size, fps, ceiling)
                self._started = now
            picture, length = await asyncio.to_thread(coder.code, source, self._target(now))
            self._bits.add(now, 8 * length)
            self.psnr.add(now, psnr(source, picture))
            latency = self._meter.readouts(now).get("latency", 0) / 1000
            asyncio.get_running_loop().call_later(newest + latency - time.monotonic(), self._show, picture)

    def _target(self, now: float) -> float:
        """x264 tends to spend less than it is given, so its shortfall is added to our rate."""
        ours = self._meter.series["bits"]
        rate = _rate(ours, now, RECENT)
        if rate is None:
            return self._call.bitrate
        start = max(self._started, now - WINDOW)
        shortfall = sum(ours.since(start)) - sum(self._bits.since(start))
        return rate + shortfall / RECENT

    async def _next_source(self) -> FrameSent | FrameDropped:
        while not self._sources:
            self._has_source.clear()
            await self._has_source.wait()
        return self._sources.popleft()

    def figures(self, now: float) -> dict[str, dict[str, float] | None]:
        """For each of the two screens, over the same few seconds: PSNR, and payload in kbit/s."""
        seconds = min(now - self._started - SETTLING_TIME, WINDOW)
        ours = self._meter.series
        return {
            "far": _figures(ours["psnr"], ours["bits"], now, seconds),
            "x264": _figures(self.psnr, self._bits, now, seconds),
        }


def _rate(bits: TimeSeries, now: float, seconds: float) -> float | None:
    seconds = min(seconds, now - bits.points[0][0]) if bits.points else 0
    return sum(bits.since(now - seconds)) / seconds if seconds >= SHORTEST_WINDOW else None


def _figures(scores: TimeSeries, bits: TimeSeries, now: float, seconds: float) -> dict[str, float] | None:
    recent, rate = scores.since(now - seconds), _rate(bits, now, seconds)
    return {"psnr": statistics.fmean(recent), "rate": rate / 1000} if recent and rate is not None else None
