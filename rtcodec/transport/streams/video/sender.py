"""Our video, from the plan for a frame to the chunks that carry it."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Generic

from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.session.link import Link
from rtcodec.transport.session.stream import Demand, Protection
from rtcodec.transport.streams.video.budget import LEAST_PAYLOAD, FrameBudget, payload_within
from rtcodec.transport.streams.video.chain import Chain, Reference, StateT
from rtcodec.transport.wire.description import FormatNumbers, VideoDescription
from rtcodec.transport.wire.fields import wrap
from rtcodec.transport.wire.frames import (
    BUNDLED_FRAMING,
    DESCRIPTION,
    LONGEST_STEP,
    STAMP,
    FrameData,
    FrameSplitter,
    Stamp,
)
from rtcodec.transport.wire.messages import Acknowledgement
from rtcodec.transport.wire.packets import VIDEO, Chunk

STAMP_INTERVAL = 3.0  # s
KEY_FRAME_INTERVAL = 5.0  # s, one-way: a late joiner gets two chances in about ten seconds
KEY_FRAME_TIME = 0.35  # s of the rate, one-way; the frames after it pay that back
KEY_FRAME_SHARE = 0.7  # of its bundle
LATE_FRAME = 0.5  # frame intervals that a bundle waits beyond the time of its last frame
IDLE_TIME = 0.5  # s that a picture may be late, before video leaves its rate to the streams behind it


@dataclass
class _Bundle:
    """What is left for the frames that are to share a datagram. Without a buffer, that is one frame."""

    size: int  # bytes
    frames: int
    largest_chunk: int


@dataclass(frozen=True)
class FramePlan(Generic[StateT]):
    """Encode at most `size` bytes against `base.state`, or a key frame if there is no base."""

    timestamp: Fraction  # s since the source started
    size: int
    base: Reference[StateT] | None
    description: VideoDescription
    format: FormatNumbers
    mends: bool
    is_stamped: bool
    made: float
    bundle: _Bundle  # that it starts or joins
    sender: VideoSender[StateT] = field(repr=False)


@dataclass(frozen=True)
class CodedFrame(Generic[StateT]):
    payload: bytes
    state: StateT
    picture_check: int  # 16 bits
    captured: float


@dataclass
class _LeavingFrame(Generic[StateT]):
    """Or a bundle of them."""

    data: FrameData
    splitter: FrameSplitter
    reference: Reference[StateT]  # of the last
    base: Reference[StateT] | None  # of the first
    bundle: _Bundle
    due: float  # until then it waits for more


class VideoSender(Generic[StateT]):
    """For one peer, which decodes `format`, and was `greeted` with a description."""

    number = VIDEO

    def __init__(
        self, link: Link, config: EndpointConfig, greeted: VideoDescription, format: FormatNumbers
    ) -> None:
        self._link = link
        self._one_way = config.one_way
        self._greeted = greeted
        self._format = format
        self._description = replace(greeted, version=format.version)
        self._budget = FrameBudget(greeted.fps)
        self._chain = Chain[StateT]()
        self._leaving: deque[_LeavingFrame[StateT]] = deque()
        self._newest_heard = -1  # packet
        self._encoding_time = 0.0  # s from a plan to its frame, lately
        self._next_burst = math.inf
        self._last_plan = self._last_stamp = self._last_key_frame = -math.inf

    @property
    def frames_waiting(self) -> int:
        return sum(1 + len(each.data.following) for each in self._leaving)

    @property
    def is_settled(self) -> bool:
        """Whether all is sent and, where the peer can say so, decoded."""
        return not self._leaving and (self._one_way or self._chain.is_broken or self._chain.is_acknowledged)

    def describe(self, description: VideoDescription) -> None:
        """From the next frame on. If that is a change, it is a key frame."""
        description = replace(description, version=self._format.version)
        if description != self._description:
            self._description, self._budget = description, FrameBudget(description.fps)
            self._chain.forget()

    def plan(self, timestamp: Fraction, now: float) -> FramePlan[StateT] | None:
        self._last_plan = now
        room = self._link.room(VIDEO, now, lead=self._encoding_time + self._budget.span)
        if room is None:
            return None
        if bundle := self._open_bundle(timestamp, now):
            is_taken = self._budget.offer_to_bundle(timestamp)
            return self._plan(timestamp, bundle, is_stamped=False, now=now) if is_taken else None
        # In doubt every frame builds on what the peer holds, so the first that gets through is shown.
        self._chain.is_broken |= self._chain.acknowledged is not None and self._link.is_in_doubt(now)
        if (wire_size := self._budget.offer(timestamp, room)) is None:
            return None
        largest_chunk = room.largest_chunk
        if self._one_way and now >= self._last_key_frame + KEY_FRAME_INTERVAL:
            self._chain.forget()
            if wire_size < KEY_FRAME_TIME * room.rate * (1 + room.parity):
                # In chunks of the usual size, or all parity would grow.
                largest_chunk = min(largest_chunk, max(int(wire_size) - room.headers, 4 * LEAST_PAYLOAD))
                wire_size = KEY_FRAME_TIME * room.rate
        base = self._chain.next_base()
        is_stamped = (
            base is None
            or not 0 < self._step(base, timestamp) <= LONGEST_STEP
            or now >= self._last_stamp + STAMP_INTERVAL
        )
        prefix = is_stamped * STAMP.size + self._is_described(base) * DESCRIPTION.size
        frames = self._budget.bundled
        framing = BUNDLED_FRAMING * (frames + 1) if frames > 1 else 0
        size = payload_within(wire_size, room.headers, largest_chunk) - prefix - framing
        if base is not None:
            size = math.ceil(room.share * size)
        return self._plan(timestamp, _Bundle(size, frames, largest_chunk), is_stamped, now)

    def send(self, plan: FramePlan[StateT], coded: CodedFrame[StateT], now: float) -> bool:
        """False if the plan has been overtaken while its frame was encoded."""
        base = plan.base
        is_orphan = base and base.name is None and all(base is not each.reference for each in self._leaving)
        if is_orphan or plan.description != self._description:
            return False
        self._encoding_time += (now - plan.made - self._encoding_time) / 4
        plan.bundle.size -= len(coded.payload)
        plan.bundle.frames -= 1
        self._next_burst = now + (plan.bundle.frames or self._budget.bundled) * self._budget.interval
        reference = Reference(plan.timestamp, coded.state)
        if self._leaving and self._leaving[-1].bundle is plan.bundle and base and base.first_packet is None:
            self._join(self._step(base, plan.timestamp), coded.payload, reference)
            return True
        if base is None:
            self._last_key_frame = now
        timing: int | Stamp
        if base is None or plan.is_stamped:
            timing = self._stamp(plan, coded, now)
        else:
            timing = self._step(base, plan.timestamp)
        frame = FrameData(timing, coded.payload, self._description if self._is_described(base) else None)
        self._chain.add(reference, plan.mends)
        if self._one_way:
            self._chain.keep_only_newest()
        bundle, splitter = plan.bundle, FrameSplitter(frame, plan.bundle.largest_chunk)
        due = now + (bundle.frames + LATE_FRAME) * self._budget.interval if bundle.frames else -math.inf
        self._leaving.append(_LeavingFrame(frame, splitter, reference, base, bundle, due))
        return True

    def hear(self, ack: Acknowledgement) -> None:
        chain = self._chain
        chain.acknowledge(ack.decoded)
        # Only one that was overtaken can ask for a packet that an earlier one had no more need of.
        is_news, self._newest_heard = ack.newest > self._newest_heard, max(ack.newest, self._newest_heard)
        awaited = (each for each in ack.missing if chain.needs(each) or not is_news)
        if chain.is_broken or any(packet >= chain.start for packet in awaited):
            return
        undecoded = chain.start if ack.decoded is None else max(chain.start, ack.decoded + 1)
        if chain.has_frame_in(undecoded, ack.newest):
            # It has all the packets and still cannot follow, so only what it says now can be trusted.
            chain.is_broken, chain.acknowledged = True, ack.decoded

    def interrupt(self) -> None:
        """The link is lost, and what waits would be stale when it is back."""
        self._leaving.clear()
        self._chain.interrupt()

    def demand(self, now: float) -> Demand:
        sizes = [len(data) for frame in self._leaving for data in frame.splitter.waiting]
        is_idle = now > self._last_plan + self._budget.interval + IDLE_TIME
        due = self._leaving[0].due if len(self._leaving) == 1 else -math.inf
        if is_idle:
            return Demand(sizes, due, interval=self._budget.period)
        return Demand(sizes, due, math.inf, self._budget.period, next_burst=self._next_burst)

    def take(self, packet: int) -> Chunk:
        frame = self._leaving[0]
        chunk = frame.splitter.take(packet, frame.base.name if frame.base else None)
        if frame.reference.first_packet is None:
            frame.reference.first_packet, frame.due = packet, -math.inf
        if not frame.splitter.waiting:
            self._leaving.popleft().reference.name = packet
        return chunk

    def protection(self, packet: int, now: float) -> Protection:
        if not self._chain.needs(packet):
            return Protection.NONE
        is_in_vain = self._chain.is_broken or self._link.is_in_doubt(now)
        return Protection.PARITY if is_in_vain else Protection.RETRANSMISSION

    def settle(self, packet: int, is_acknowledged: bool) -> None:
        """To build on a frame it must be decoded too, which `hear` learns."""
        if not is_acknowledged and self._chain.needs(packet):
            self._chain.is_broken = True

    def _open_bundle(self, timestamp: Fraction, now: float) -> _Bundle | None:
        """The one that waits for this frame."""
        last = self._leaving[-1] if self._leaving else None
        if last is None or now > last.due or last.reference is not self._chain.next_base():
            return None
        return last.bundle if 0 < self._step(last.reference, timestamp) <= LONGEST_STEP else None

    def _plan(self, timestamp: Fraction, bundle: _Bundle, is_stamped: bool, now: float) -> FramePlan[StateT]:
        base = self._chain.next_base()
        share = max(1 / bundle.frames, 0.0 if base else KEY_FRAME_SHARE)
        size = max(LEAST_PAYLOAD, int(share * bundle.size))
        mends = self._chain.is_broken or base is None
        return FramePlan(
            timestamp, size, base, self._description, self._format, mends, is_stamped, now, bundle, self
        )

    def _join(self, step: int, payload: bytes, reference: Reference[StateT]) -> None:
        last = self._leaving[-1]
        self._chain.replace(last.reference, reference)
        last.data = replace(last.data, following=(*last.data.following, (step, payload)))
        last.splitter, last.reference = FrameSplitter(last.data, last.bundle.largest_chunk), reference
        if not last.bundle.frames:
            last.due = -math.inf

    def _step(self, base: Reference[StateT], timestamp: Fraction) -> int:
        return self._description.tick_at(timestamp) - self._description.tick_at(base.timestamp)

    def _is_described(self, base: Reference[StateT] | None) -> bool:
        return base is None and self._description != self._greeted

    def _stamp(self, plan: FramePlan[StateT], coded: CodedFrame[StateT], now: float) -> Stamp:
        times = now - coded.captured, self._link.least_round_trip
        age, round_trip = (min(0xFFFF, math.ceil(1000 * time)) for time in times)
        if round_trip or self._one_way:
            self._last_stamp = now
        tick = wrap(self._description.tick_at(plan.timestamp), 32)
        return Stamp(tick, coded.picture_check, max(0, age), round_trip)
