"""Keeps the times and sizes of what happens in a call, but none of its pictures."""

from __future__ import annotations

import math
import operator
import time
from collections import Counter
from dataclasses import astuple, dataclass, field

from rtcodec.live.call import Call
from rtcodec.live.events import (
    CallState,
    Event,
    FrameDropped,
    FrameSent,
    FrameShown,
    SoundPlayed,
    StateChanged,
    VideoStarted,
)
from rtcodec.live.loopback import LoopbackCall
from rtcodec.picture import psnr
from rtcodec.transport.session.counters import Counters, Traffic
from rtcodec.transport.wire.description import VideoDescription
from rtcodec.viewer.on_screen import REMEMBERED_FRAMES, OnScreen
from rtcodec.viewer.profile.payloads import Payloads
from rtcodec.viewer.profile.reservoir import Reservoir

# A freeze as WebRTC's statistics define it: a gap of over three intervals, and over one plus 150 ms.
FREEZE_INTERVALS = 3
FREEZE_MARGIN = 0.15  # s
VOICE_SAMPLING = 5  # slots between delays that are kept
SAMPLE_INTERVAL = 0.5  # s between snapshots of the counters

STAGES = ("capture", "wait", "encode", "link", "decode", "display")

Point = tuple[float, float]


@dataclass
class FrameRecord:
    """What this host knows of one frame."""

    number: int
    bits: int
    stages: dict[str, tuple[float, float]] = field(default_factory=dict)  # start and end, by STAGES
    latency: float | None = None  # s from capture to screen
    deadline: float | None = None  # s; this and the next are known where it was encoded
    psnr: float | None = None
    qp: int | None = None
    is_repaired: bool = False

    @property
    def start(self) -> float:
        return next(iter(self.stages.values()))[0]

    def duration(self, stage: str) -> float:
        start, end = self.stages[stage]
        return end - start


@dataclass
class VideoTraffic:
    """One direction's bytes while video ran, without the greetings before it and the goodbyes after."""

    before: Traffic = field(default_factory=Traffic)
    after: Traffic | None = None

    def note(self, traffic: Traffic, has_frame: bool) -> None:
        if has_frame:
            self.after = traffic
        elif self.after is None:
            self.before = traffic

    @property
    def traffic(self) -> Traffic:
        return Traffic(*map(operator.sub, astuple(self.after or self.before), astuple(self.before)))


class CallLog:
    """An observer of the call. It also needs `tick` a few times a second, and `finish` at the end."""

    def __init__(self, call: Call, most_kept: float = math.inf) -> None:
        """Of each series. A timeline needs them all, and figures only a sample."""
        self.call = call
        self.is_loopback = isinstance(call, LoopbackCall)
        self.sent = Reservoir[FrameRecord](most_kept, lambda frame: frame.psnr or 0.0)
        # On loopback, the same objects as are sent.
        self.shown = Reservoir[FrameRecord](most_kept, lambda frame: frame.is_repaired)
        self.overruns = Reservoir[float](0, float)  # s past a deadline
        self.drop_reasons: Counter[str] = Counter()
        self.dropped = Reservoir[tuple[float, str]](most_kept)  # when captured, and why
        self.freezes = Reservoir[Point](most_kept, operator.itemgetter(1))  # start and length
        self.on_screen = Reservoir[Point](most_kept, operator.itemgetter(1))  # when captured, and PSNR
        self.voice = Reservoir[Point](most_kept)  # when captured, and s from mouth to ear
        self.counters = Reservoir[tuple[float, Counters]](most_kept)
        self.outgoing: VideoDescription | None = None
        self.sent_sizes: Counter[str] = Counter()  # frames
        self.sent_payloads, self.shown_payloads = Payloads(), Payloads()
        self.sent_video, self.shown_video = VideoTraffic(), VideoTraffic()
        self.incoming: VideoDescription | None = None
        self._scorer = OnScreen()
        self._sent_by_number: dict[int, FrameRecord] = {}
        self._last_shown: float | None = None  # None while no picture is due

    def __call__(self, event: Event) -> None:
        if self.is_loopback:
            self._scorer.add(event)
        match event:
            case FrameSent():
                self._note_sent(event)
            case FrameShown():
                self._note_shown(event)
            case SoundPlayed():
                for heard in event.heard:
                    if heard.latency is not None and heard.slot % VOICE_SAMPLING < heard.content.slots:
                        self.voice.add((event.played - heard.latency, heard.latency))
            case FrameDropped():
                self.dropped.add((event.captured, event.reason))
                self.drop_reasons[event.reason] += 1
            case VideoStarted():
                self.incoming = event.description
                self.shown_payloads.start(event.description)
            case StateChanged(state=CallState.PEER_HUNG_UP) if not self.is_loopback:
                self._end_gap(time.monotonic(), is_picture_due=False)

    def _note_sent(self, frame: FrameSent) -> None:
        times = (frame.captured, frame.offered, frame.encode_started, frame.encode_ended)
        record = FrameRecord(frame.number, 8 * len(frame.payload), deadline=frame.deadline, qp=frame.qp)
        record.stages = {stage: (times[at], times[at + 1]) for at, stage in enumerate(STAGES[:3])}
        record.psnr = psnr(frame.source, frame.picture)
        if frame.description and frame.description != self.outgoing:
            self.outgoing = frame.description
            self.sent_payloads.start(frame.description)
        if frame.coded_size:
            self.sent_sizes["{}x{}".format(*frame.coded_size)] += 1
        self.sent.add(record)
        if (overrun := record.duration("encode") - frame.deadline) > 0:
            self.overruns.add(overrun)
        self.sent_payloads.add(frame)
        self.sent_video.note(self.call.counters().sent, has_frame=True)
        if self.is_loopback:
            self._sent_by_number[frame.number] = record
            if len(self._sent_by_number) > REMEMBERED_FRAMES:  # those that are lost stay behind
                del self._sent_by_number[next(iter(self._sent_by_number))]

    def _note_shown(self, frame: FrameShown) -> None:
        if record := self._sent_by_number.pop(frame.number, None):
            record.stages["link"] = (record.stages["encode"][1], frame.arrived)
            record.latency = frame.shown - record.start
        else:
            record = FrameRecord(frame.number, 8 * len(frame.payload), latency=frame.latency)
        record.stages["decode"] = (frame.arrived, frame.decode_ended)
        record.stages["display"] = (frame.decode_ended, frame.shown)
        record.is_repaired = frame.repaired
        self.shown.add(record)
        if not self.is_loopback:
            self.shown_payloads.add(frame)
            self.shown_video.note(self.call.counters().received, has_frame=True)
        self._end_gap(frame.shown, is_picture_due=True)

    def _end_gap(self, now: float, is_picture_due: bool) -> None:
        if self._last_shown is not None and self.incoming:
            interval, gap = float(1 / self.incoming.fps), now - self._last_shown
            if gap > max(FREEZE_INTERVALS * interval, interval + FREEZE_MARGIN):
                self.freezes.add((self._last_shown, gap))
        self._last_shown = now if is_picture_due else None

    def tick(self, now: float) -> None:
        if not self.call.peer_camera_on:
            self._last_shown = None
        counters = self.call.counters()
        self.sent_video.note(counters.sent, has_frame=False)
        self.shown_video.note(counters.received, has_frame=False)
        if self.counters.last is None or now - self.counters.last[0] >= SAMPLE_INTERVAL:
            self.counters.add((now, counters))
        self._score(now)

    def finish(self, now: float) -> None:
        self.counters.add((now, self.call.counters()))
        if isinstance(self.call, LoopbackCall) and self.sent:
            # The call lingers for its last acknowledgements, but no picture is due meanwhile.
            self._score(math.inf if self._has_drained() else now)
            now = min(now, self.last_capture + self.call.channel.delay)
        self._end_gap(now, is_picture_due=False)

    def _has_drained(self) -> bool:
        return self.shown.last is self.sent.last

    def _score(self, now: float) -> None:
        if isinstance(self.call, LoopbackCall):
            for score in self._scorer.scores(now, self.call.channel.delay + self.call.settings.buffer):
                self.on_screen.add(score)

    @property
    def last_counters(self) -> Counters:
        return self.counters.last[1] if self.counters.last else Counters()

    @property
    def last_capture(self) -> float:
        sent, dropped = self.sent.last, self.dropped.last
        return max(sent.start if sent else -math.inf, dropped[0] if dropped else -math.inf)

    @property
    def origin(self) -> float:
        """When the first frame was captured or arrived."""
        return min(
            (each.start for each in (self.sent.first, self.shown.first) if each), default=self.counters[0][0]
        )
