"""The other side's sound: played slot by slot, with its pictures held back to go with it."""

from __future__ import annotations

import asyncio
import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import replace

from rtcodec.live.connection import Connection
from rtcodec.live.controls import Controls
from rtcodec.live.events import Event, SoundPlayed
from rtcodec.media.audio.codecs import NO_CODEC2, available_codecs
from rtcodec.media.audio.listener import Listener
from rtcodec.transport.session.stream import Arrival
from rtcodec.transport.streams.voice.chunks import SLOT, Muted, Speech
from rtcodec.transport.streams.voice.stream import VoiceStream
from rtcodec.transport.wire.packets import VOICE

LONGEST_DRAIN = 2.5  # s
LONGEST_CATCH_UP = 1.0  # s; after a longer stall of this process, the slots in between are left out


class Hearing:
    def __init__(self, call: Controls, emit: Callable[[Event], None]) -> None:
        self.output_delay = 0.0  # s from a block's playing to the ear, as the page reports it
        self.captured: Callable[[int], float] | None = None  # by slot, where both ends are in one process
        self.may_hear = False  # the peer, or the last one, has voice or has yet to say
        self._call, self._emit = call, emit
        self._listener = Listener()
        self._connection: Connection | None = None

    @property
    def is_peer_muted(self) -> bool:
        return self._listener.is_muted

    def attach(self, connection: Connection, stream: VoiceStream) -> None:
        self._connection, stream.on_voice = connection, self._add
        stream.on_restart.append(self._restart)

    def _restart(self) -> None:
        self._listener = Listener()

    def _add(self, voice: Speech | Muted, arrival: Arrival) -> None:
        if self._connection is None:
            return
        endpoint = self._connection.endpoint
        round_trip = math.inf if self._call.has_one_way_peer else endpoint.counters().round_trip
        self._listener.round_trip = round_trip or 0.0
        self._listener.buffer = endpoint.link.buffer
        self._listener.add(voice, arrival)

    def tick(self, now: float) -> None:
        if self._connection is None:
            return
        self._look_at_peer()
        samples, heard = self._listener.play(now)
        if captured := self.captured:
            heard = [replace(each, latency=now - captured(each.slot)) for each in heard]
        if heard:  # only a one-way side, which cannot ask, sends what we lack
            lacks = heard[0].content.codec not in available_codecs()
            self._call.warn(
                "codec", f"The other side's sound cannot be played: {NO_CODEC2}." if lacks else None
            )
        self._emit(SoundPlayed(samples, now, tuple(heard)))

    def picture_due(self, picture_time: float, ready: float) -> float:
        self._look_at_peer()
        return self._listener.picture_due(picture_time, ready - self.output_delay) + self.output_delay

    async def drain(self) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(LONGEST_DRAIN):
                while not self._listener.is_drained:  # noqa: ASYNC110
                    await asyncio.sleep(SLOT)

    def _look_at_peer(self) -> None:
        if self._connection and (peer := self._connection.endpoint.peering.peer):
            answer = self._connection.endpoint.link.negotiation.answer
            has_voice = peer.hello.one_way or answer is None or VOICE in answer.streams
            self.may_hear = peer.hello.is_extended and has_voice


async def keep_slots(tick: Callable[[int, float], None]) -> None:
    """Calls back with each slot, and the time at which it ended."""
    origin, slot = time.monotonic(), 0
    while True:
        await asyncio.sleep((end := origin + SLOT * (slot + 1)) - time.monotonic())
        tick(slot, end)
        behind = time.monotonic() - end
        slot += round(behind / SLOT) if behind > LONGEST_CATCH_UP else 1
