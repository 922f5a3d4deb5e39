"""The last half minute of a call in figures, for the page and the status line."""

from __future__ import annotations

import statistics
from collections import deque

from rtcodec.encoder.settings import Budget
from rtcodec.live.call import Call
from rtcodec.live.events import Event, FrameSent, FrameShown, SoundPlayed
from rtcodec.live.loopback import LoopbackCall
from rtcodec.picture import psnr
from rtcodec.transport.session.counters import Counters
from rtcodec.viewer.on_screen import OnScreen

SPAN = 30.0  # s that are kept
WINDOW = 5.0  # s over which rates and loss are taken
RECENT = 2.0  # s over which other readouts are averaged
SHORTEST_WINDOW = 1.0  # s; a shorter one holds too few datagrams to tell a rate


class TimeSeries:
    """Values in time, which are forgotten after SPAN."""

    def __init__(self) -> None:
        self.points: deque[tuple[float, float]] = deque()

    def add(self, time: float, value: float) -> None:
        self.points.append((time, value))
        while self.points[0][0] < time - SPAN:
            self.points.popleft()

    def since(self, time: float) -> list[float]:
        return [value for moment, value in self.points if moment > time]

    def by_age(self, now: float) -> list[tuple[float, float]]:
        return [(round(now - time, 2), round(value, 2)) for time, value in self.points if now - time <= SPAN]


class Meter:
    """An observer of the call. It also needs `tick` a few times a second."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._is_loopback = isinstance(call, LoopbackCall)
        self._on_screen = OnScreen()
        self._counters: deque[tuple[float, Counters]] = deque()
        self._frames = TimeSeries()  # those shown, or else those sent
        self._voice = TimeSeries()  # from mouth to ear
        self._first_frame: float | None = None
        names = ["bits", "budget", "latency" if call.receives else "round_trip", "loss"]
        self.series = {name: TimeSeries() for name in names + (["psnr"] if call.sends else [])}

    def __call__(self, event: Event) -> None:
        if self._is_loopback:
            self._on_screen.add(event)
        if isinstance(event, FrameSent):
            self._note_sent(event)
        elif isinstance(event, FrameShown):
            self._note_shown(event)
        elif isinstance(event, SoundPlayed):
            for heard in event.heard:
                if heard.latency is not None:
                    self._voice.add(event.played, 1000 * heard.latency)

    def _note_sent(self, frame: FrameSent) -> None:
        self.series["bits"].add(frame.sent, 8 * len(frame.payload))
        target = self._call.settings.target
        if target is None or isinstance(target, Budget):
            self.series["budget"].add(frame.sent, min(frame.budget, target.bits) if target else frame.budget)
        if not self._is_loopback:
            self.series["psnr"].add(frame.sent, psnr(frame.source, frame.picture))
        if not self._call.receives:
            self._count_frame(frame.sent)

    def _note_shown(self, frame: FrameShown) -> None:
        self._count_frame(frame.shown)
        captured = self._on_screen.captured(frame.number)
        latency = frame.latency if captured is None else frame.shown - captured
        if latency is not None:
            self.series["latency"].add(frame.shown, 1000 * latency)
        if not self._call.sends:
            self.series["bits"].add(frame.shown, 8 * len(frame.payload))

    def _count_frame(self, time: float) -> None:
        if self._first_frame is None:
            self._first_frame = time
        self._frames.add(time, 1)

    def tick(self, now: float) -> None:
        call, counters = self._call, self._call.counters()
        if counters.sent.datagrams or counters.received.datagrams:
            self._counters.append((now, counters))
            while self._counters[0][0] < now - WINDOW:
                self._counters.popleft()
        if (loss := self._loss()) is not None:
            self.series["loss"].add(now, 100 * loss)
        if not call.receives and counters.round_trip is not None:
            self.series["round_trip"].add(now, 1000 * counters.round_trip)
        if isinstance(call, LoopbackCall):
            for _, score in self._on_screen.scores(now, call.channel.delay + call.settings.buffer):
                self.series["psnr"].add(now, score)

    def _loss(self) -> float | None:
        """Of the video that is shown here, or else of the video that is sent."""
        if not self._counters or (self._call.settings.one_way and not self._is_loopback):
            return None
        first, last = self._counters[0][1], self._counters[-1][1]
        lost, count = last.incoming_lost - first.incoming_lost, last.sent.datagrams - first.sent.datagrams
        if not self._call.receives:
            lost = last.datagrams_lost - first.datagrams_lost
        elif not self._is_loopback:
            count = lost + last.received.datagrams - first.received.datagrams
        return min(max(lost / count, 0), 1) if count > 0 else None

    def readouts(self, now: float) -> dict[str, float]:
        """Those that are known, in kbit/s, frames a second, ms, % and dB."""
        readouts = {}
        if self._counters and (seconds := self._counters[-1][0] - self._counters[0][0]) >= SHORTEST_WINDOW:
            first, last = self._counters[0][1], self._counters[-1][1]
            if self._call.sends:
                readouts["sent"] = 8 * (last.sent.total - first.sent.total) / seconds / 1000
            if self._call.receives and not self._is_loopback:
                readouts["received"] = 8 * (last.received.total - first.received.total) / seconds / 1000
        if (
            self._first_frame is not None
            and (seconds := min(now - self._first_frame, WINDOW)) >= SHORTEST_WINDOW
        ):
            readouts["fps"] = len(self._frames.since(now - seconds)) / seconds
        for name in ("latency", "round_trip", "loss", "psnr"):
            if name in self.series and (values := self.series[name].since(now - RECENT)):
                readouts[name] = statistics.fmean(values)
        if delays := self._voice.since(now - RECENT):
            readouts["voice"] = statistics.fmean(delays)
        return readouts
