"""The peer's video, from chunks in any order to frames that can be decoded exactly."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Callable

from rtcodec.transport.events import FrameReceived, VideoStarted
from rtcodec.transport.session.stream import Arrival
from rtcodec.transport.wire.description import VideoDescription
from rtcodec.transport.wire.fields import BadDatagramError
from rtcodec.transport.wire.frames import (
    CONTINUES,
    MORE_FOLLOWS,
    MOST_CHUNKS,
    Stamp,
    base_of,
    join,
    predecessor_of,
)
from rtcodec.transport.wire.packets import Chunk

KEPT_CHUNKS = 1024  # of frames that cannot be decoded yet
KEPT_STATES = 16  # of those acknowledged; the sender builds on the newest that it has heard of
KEPT_CLOCK_OFFSETS = 8

_Received = tuple[Chunk, Arrival]


class VideoReceiver:
    def __init__(
        self,
        greeted: VideoDescription,
        first_packet: int,
        newest_version: int,
        on_start: Callable[[VideoStarted], None],
        on_frames: Callable[[list[FrameReceived]], None],
    ) -> None:
        self.greeted = greeted  # it holds for every key frame that brings no description of its own
        self.decoded: int | None = None
        self.finished = first_packet - 1
        self.round_trip: float | None = None
        self._newest_version = newest_version
        self._on_start, self._on_frames = on_start, on_frames
        self._first_chunks: dict[int, _Received] = {}  # by packet
        self._later_chunks: dict[int, _Received] = {}  # by the packet of the chunk before
        self._ticks: dict[int, int] = {}  # of the frames that can be built on, by name
        self._acknowledged: deque[int] = deque(maxlen=KEPT_STATES)
        self._clock_offsets: deque[float] = deque(maxlen=KEPT_CLOCK_OFFSETS)
        self._start(greeted)

    def receive(self, chunk: Chunk, arrival: Arrival) -> None:
        if chunk.header & CONTINUES:
            _keep(self._later_chunks, predecessor_of(chunk, arrival.packet), (chunk, arrival))
        else:
            _keep(self._first_chunks, arrival.packet, (chunk, arrival))
        for packet in sorted(self._first_chunks):
            if packet > self.finished and (frame := self._decodable_from(packet)):
                self.finished = frame[-1][1].packet
                with contextlib.suppress(BadDatagramError):
                    self._deliver(frame, arrival.time)
        for chunks in (self._first_chunks, self._later_chunks):
            for packet in [packet for packet in chunks if packet <= self.finished]:
                del chunks[packet]

    def mark_acknowledged(self, decoded: int) -> None:
        if decoded not in self._acknowledged:
            self._acknowledged.append(decoded)

    def distrust(self) -> None:
        """Forgets all states, so that only a key frame can follow."""
        self.decoded = None
        self._ticks.clear()
        self._acknowledged.clear()

    def _start(self, description: VideoDescription) -> None:
        self._description = description
        self.distrust()
        self._on_start(VideoStarted(description))

    def _decodable_from(self, packet: int) -> list[_Received]:
        frame = [self._first_chunks[packet]]
        if (base := base_of(frame[0][0], packet)) is not None and base not in self._ticks:
            return []
        while frame[-1][0].header & MORE_FOLLOWS:
            following = self._later_chunks.get(frame[-1][1].packet)
            if following is None or len(frame) > MOST_CHUNKS:
                return []
            frame.append(following)
        return frame

    def _deliver(self, received: list[_Received], now: float) -> None:
        chunks, arrivals = zip(*received, strict=True)
        frame, base = join(chunks, self._newest_version), base_of(chunks[0], arrivals[0].packet)
        if base is None and (description := frame.description or self.greeted) != self._description:
            self._start(description)
        if isinstance(frame.timing, Stamp):
            tick, check = frame.timing.tick, frame.timing.picture_check
            self._set_clock(frame.timing, sum(step for step, _ in frame.following), now)
        else:
            assert base is not None  # `join` refuses a key frame without a stamp
            tick, check = self._ticks[base] + frame.timing, None
        name = self.decoded = arrivals[-1].packet
        self._ticks = {each: self._ticks[each] for each in self._acknowledged}
        keep, is_repaired = frozenset({*self._ticks, name}), any(each.is_repaired for each in arrivals)
        bundle = []
        for step, payload in ((0, frame.payload), *frame.following):
            self._ticks[name] = tick = tick + step
            timestamp = tick / self._description.fps
            transit = max(0.0, now - timestamp - min(self._clock_offsets)) if self._clock_offsets else None
            bundle.append(
                FrameReceived(name, base, keep, timestamp, payload, check, now, transit, is_repaired)
            )
            base, check = name, None
        self._on_frames(bundle)

    def _set_clock(self, stamp: Stamp, waited: int, now: float) -> None:
        """The source's start by our clock, if the frame `waited` ticks and took half a round trip."""
        if stamp.round_trip:
            self.round_trip = stamp.round_trip / 1000
            captured = now - self.round_trip / 2 - stamp.age / 1000
            self._clock_offsets.append(captured - (stamp.tick + waited) / self._description.fps)


def _keep(chunks: dict[int, _Received], packet: int, received: _Received) -> None:
    chunks[packet] = received
    if len(chunks) > KEPT_CHUNKS:
        del chunks[next(iter(chunks))]
