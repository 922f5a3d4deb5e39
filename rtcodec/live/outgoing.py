"""From the source to the connection. One frame is encoded at a time, off the loop, and none waits."""

from __future__ import annotations

import asyncio
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from rtcodec.encoder.settings import Budget, Target
from rtcodec.encoder.size.scaling import shrunk
from rtcodec.live.coders import CoderState, FrameEncoder, picture_check
from rtcodec.live.connection import Connection
from rtcodec.live.deadline import Deadline
from rtcodec.live.events import Event, FrameDropped, FrameSent
from rtcodec.live.settings import CallSettings
from rtcodec.media.sources.capture import CapturedFrame
from rtcodec.transport.streams.video.sender import CodedFrame, FramePlan
from rtcodec.transport.wire.description import VideoDescription


class OutgoingVideo:
    def __init__(
        self,
        connection: Connection,
        description: VideoDescription,
        settings: CallSettings,
        emit: Callable[[Event], None],
    ) -> None:
        self._connection = connection
        self._encoder = FrameEncoder(description, settings)
        self._deadline = Deadline(float(1 / description.fps))
        self._emit = emit
        self._description, self._fps = description, description.fps
        self._leaving: deque[FrameSent] = deque()
        connection.after_pump = self._tell_departures

    async def send(self, frame: CapturedFrame, settings: CallSettings) -> None:
        endpoint, started = self._connection.endpoint, time.monotonic()
        if settings.written_format.can_scale:  # the user may have had the source enlarged
            endpoint.describe(self._description.at_size(frame.picture.size))
        plan = endpoint.plan_frame(frame.tick / self._fps, started)
        if plan is None:
            self._emit(
                FrameDropped(frame.picture, frame.time, "rate" if endpoint.has_viewer(started) else "no peer")
            )
            return
        deadline = settings.deadline or self._deadline.after(started - frame.time)
        source = shrunk(frame.picture, plan.description.size)
        encoded = await asyncio.to_thread(self._encoder.encode, source, plan, settings, deadline)
        if encoded is None:
            self._emit(FrameDropped(frame.picture, frame.time, "rate"))
            return
        ended = time.monotonic()
        self._deadline.note_ease(self._encoder.is_at_ease)
        if not self._encoder.can_shrink:  # smaller pictures come before fewer
            self._deadline.record((ended - started) / deadline, _fill(encoded.payload, plan, settings.target))
        coded = CodedFrame(encoded.payload, encoded.state, picture_check(encoded.picture), frame.time)
        if not endpoint.send_frame(plan, coded, ended):
            self._emit(FrameDropped(frame.picture, frame.time, "no peer"))
            return
        event = FrameSent(
            number=frame.tick,
            source=source,
            picture=encoded.picture,
            payload=encoded.payload,
            qp=encoded.qp,
            is_key_frame=plan.base is None,
            captured=frame.time,
            offered=frame.offered,
            encode_started=started,
            encode_ended=ended,
            sent=ended,
            deadline=deadline,
            budget=8 * plan.size,
            base=plan.description.tick_at(plan.base.timestamp) if plan.base else None,
            coded_size=encoded.coded_size,
            description=plan.description,
            focus_weights=encoded.focus_weights,
        )
        self._leaving.append(event)
        self._connection.pump()

    def _tell_departures(self) -> None:
        while len(self._leaving) > self._connection.endpoint.frames_waiting:
            self._emit(replace(self._leaving.popleft(), sent=time.monotonic()))


def _fill(payload: bytes, plan: FramePlan[CoderState], target: Target | None) -> float:
    """The share of its budget that a frame took. One coded to a quality has no budget to fall short of."""
    if isinstance(target, Budget):
        return 8 * len(payload) / min(8 * plan.size, target.bits)
    return len(payload) / plan.size if target is None else 1.0
