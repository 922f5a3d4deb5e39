"""A call, from opening its source and carrier to hanging up."""

from __future__ import annotations

import asyncio
import contextlib
import os
import time
from collections.abc import Awaitable
from dataclasses import replace

from rtcodec.carriers.carrier import Carrier
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.format.version import NEWEST_FORMAT
from rtcodec.live.coders import numbers_of
from rtcodec.live.connection import Connection
from rtcodec.live.controls import OLDER_PEER, Controls
from rtcodec.live.events import CallState, FrameDropped, StateChanged, VideoStarted
from rtcodec.live.handed import HandedPictures
from rtcodec.live.hearing import Hearing, keep_slots
from rtcodec.live.incoming import IncomingVideo
from rtcodec.live.messages import Messages
from rtcodec.live.outgoing import OutgoingVideo
from rtcodec.live.settings import BROWSER, OWN_SOUND, CallSettings
from rtcodec.live.sizing import Sizing
from rtcodec.live.speaking import Speaking
from rtcodec.live.stalls import Stalls
from rtcodec.live.stills.incoming import IncomingStills
from rtcodec.live.stills.outgoing import OutgoingStills
from rtcodec.media.audio.codecs import available_codecs
from rtcodec.media.formats import SourceSettings
from rtcodec.media.sources.capture import Capture, CapturedFrame
from rtcodec.transport.events import FrameReceived, TransportEvent
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.streams.stills.stream import StillStream
from rtcodec.transport.streams.voice.stream import VoiceStream
from rtcodec.transport.wire.description import KNOWN_KINDS, VideoDescription
from rtcodec.transport.wire.seals import stretch
from rtcodec.warmup import warm_up

ANSWER_WAIT = 0.5  # s for which a source other than a file is held back, in case the peer is there
SETTLING_TIME = 2.0  # s, beyond three round trips, for the last frames to get through
GOODBYE_TIME = 0.5  # s
LOOKUP_INTERVAL = 15.0  # s between look-ups of a host that does not answer


class Call(Controls):
    """Dials or waits, as its carrier does. It sends video if it has a source, and the settings' audio."""

    def __init__(
        self,
        settings: CallSettings,
        carrier: Carrier,
        source: SourceSettings | None = None,
        receives: bool = True,
    ) -> None:
        if settings.one_way and source and not carrier.peer_name:
            raise UsageError("only a side that dials can send one-way")
        if settings.audio == OWN_SOUND and (source is None or source.name == BROWSER):
            raise UsageError(
                f"--audio {OWN_SOUND} needs a video source with a track of its own, such as a file"
            )
        super().__init__(settings)
        self.carrier = carrier
        self.sends = source is not None
        self._is_one_way = self.sends and settings.one_way  # a receiver learns it from the greeting
        self.receives = receives and not self._is_one_way
        self.description: VideoDescription | None = None  # of what is sent, once the source is open
        self.opened = asyncio.Event()
        self._source = source
        self.speaking, self.hearing = Speaking(self), Hearing(self, self._emit)
        self.sizing = Sizing(self)
        self.messages = Messages(self, self._is_one_way, self._emit)
        self.own_stills = OutgoingStills(self, self._is_one_way, self._emit)
        self.far_stills = IncomingStills(self, self._emit)
        is_handed = source is not None and source.name == BROWSER and source.pictures is None
        self.handed = HandedPictures(source, self._note_stall) if source and is_handed else None
        self._incoming = IncomingVideo(settings.display_rate, self._emit, self.hearing.picture_due)
        self._was_answered = False
        self._stalls = Stalls(self)
        self.observe(self._stalls)

    @property
    def analyse(self) -> bool:
        """Whether each FrameShown comes with its analysis."""
        return self._incoming.analyse

    @analyse.setter
    def analyse(self, is_on: bool) -> None:
        self._incoming.analyse = is_on

    async def run(self) -> None:
        """Until either side hangs up, the source ends or the time is up. Cancelling it hangs up too."""
        try:
            async with contextlib.AsyncExitStack() as stack:
                if not self._hung_up.is_set():
                    await _first_of(self._hold(stack), self._hung_up.wait())
        finally:
            self.messages.abandon()
            self._enter(CallState.ENDED)

    async def _hold(self, stack: contextlib.AsyncExitStack) -> None:
        capture = description = older_description = None
        if self._source:
            capture = self.handed or await self._open_source(self._source, stack)
            description, older_description = self.sizing.describe(capture)
            self.format, self.description = capture.format, description
        settings = self.settings
        config = EndpointConfig(
            description,
            older_description=older_description,
            ceiling=self.bitrate,
            mtu=settings.mtu,
            buffer=settings.buffer,
            one_way=self._is_one_way,
            decodes=KNOWN_KINDS if self.receives else frozenset(),
            reads=numbers_of(NEWEST_FORMAT),
            writes=numbers_of(settings.written_format),
            plays=available_codecs() if self.receives else frozenset(),
            key=await asyncio.to_thread(_prepare, settings),
            started=int(time.time()),
        )
        await stack.enter_async_context(self.carrier)
        sending, receiving = self._connect(replace(config, dial=await self.carrier.find_peer()))
        stack.callback(sending.close)
        stack.callback(receiving.close)
        stack.push_async_callback(_say_goodbye, sending)
        self._attach(sending, receiving)
        self._add_streams(sending, receiving)
        stack.enter_context(self.speaking.reading(loop=bool(self._source and self._source.loop)))
        self.opened.set()
        receiving.pump()
        sending.pump()
        parts = [self._incoming.run(receiving), self._watch_peer(sending), self._keep_time(sending)]
        parts += [self._stalls.run(), keep_slots(self._tick), self.far_stills.run(receiving)]
        if capture and description:
            outgoing = OutgoingVideo(sending, description, settings, self._emit)
            parts += [self._send(capture, outgoing, sending), self.own_stills.run(sending, capture.original)]
        await _first_of(*parts)
        self._check_answered(sending)

    async def _open_source(self, source: SourceSettings, stack: contextlib.AsyncExitStack) -> Capture:
        if self.settings.audio == OWN_SOUND:
            source = replace(source, on_sound=self.speaking.take_own_sound)
        capture = await stack.enter_async_context(Capture(source, self._drop_late, self._note_stall))
        self.speaking.source_origin = lambda: capture.origin
        return capture

    def _add_streams(self, sending: Connection, receiving: Connection) -> None:
        """A side that neither talks nor listens announces no voice."""
        speaking, hearing = self.speaking, self.hearing
        self.messages.attach(sending, receiving)
        stills = self.own_stills.stream if receiving is sending else StillStream(one_way=False)
        self.own_stills.attach(sending)
        self.far_stills.attach(receiving, stills)
        streams = {each: VoiceStream() for each in (sending, receiving)}
        if self.settings.audio is not None:
            speaking.attach(sending, streams[sending], self._is_one_way)
        if self.receives:
            hearing.attach(receiving, streams[receiving])
        for connection, stream in streams.items():
            if stream.on_restart:
                connection.endpoint.link.add_stream(stream)

    def _tick(self, slot: int, now: float) -> None:
        self.speaking.tick(slot, now, sends_picture=self.sends and self.camera_on)
        self.hearing.tick(now)

    def _connect(self, config: EndpointConfig) -> tuple[Connection, Connection]:
        """The connections that send and that receive."""
        connection = Connection(self.carrier, config, self._handle)
        return connection, connection

    async def _send(
        self, capture: Capture | HandedPictures, outgoing: OutgoingVideo, connection: Connection
    ) -> None:
        endpoint = connection.endpoint
        is_file = self._source is not None and os.path.isfile(self._source.name)  # noqa: ASYNC240
        await connection.wait_for(
            lambda: self._was_answered and not endpoint.awaits_format, None if is_file else ANSWER_WAIT
        )
        async for frame in capture:
            self.speaking.note_picture(frame.time, float(frame.tick / capture.format.fps))
            if self.camera_on:
                await outgoing.send(frame, self.settings)
        self.own_stills.stop()
        await self.speaking.finish()
        round_trip = endpoint.counters().round_trip or 0.0
        await connection.wait_for(
            lambda: endpoint.is_settled and not self.messages.unsettled, SETTLING_TIME + 3 * round_trip
        )
        await self._drain()

    async def _drain(self) -> None:
        await self._incoming.drain()
        await self.far_stills.drain()

    async def _watch_peer(self, connection: Connection) -> None:
        """Returns when the peer has ended the call, or will not have it."""
        endpoint = connection.endpoint

        def is_over() -> bool:
            has_left = endpoint.state == CallState.PEER_HUNG_UP and not self.settings.stay
            return has_left or (endpoint.peering.refusals.is_final and not self._was_answered)

        while not is_over():
            await connection.wait_for(is_over, LOOKUP_INTERVAL)
            if endpoint.state != CallState.LIVE and not is_over():
                with contextlib.suppress(RtcodecError):  # the name server may be behind the same dead link
                    endpoint.peering.dial = await self.carrier.find_peer()
        await self.hearing.drain()
        await self._incoming.drain()
        await self.far_stills.drain()

    async def _keep_time(self, connection: Connection) -> None:
        """A source that is playing keeps the time itself, so that none of its frames is cut off."""
        duration = self.settings.duration
        if duration is not None and self._source and self._source.duration is not None and not self.handed:
            await connection.wait_for(lambda: self._was_answered, duration)
            duration = None if self._was_answered else 0.0
        await (asyncio.Event().wait() if duration is None else asyncio.sleep(duration))

    def _check_answered(self, connection: Connection) -> None:
        if self._was_answered:
            return
        if reason := connection.endpoint.peering.refusals.reason:
            raise RtcodecError(reason)
        if reason := self.carrier.why_unanswered():
            raise RtcodecError(reason)

    def _handle(self, event: TransportEvent) -> None:
        if isinstance(event, VideoStarted | FrameReceived):
            self._incoming.add(event)
        elif not isinstance(event, StateChanged):
            self._emit(event)
        elif event.state != CallState.ENDED:
            is_new = event.state == CallState.LIVE and self.state != CallState.LINK_LOST
            self._was_answered |= event.state == CallState.LIVE
            if event.state == CallState.PEER_HUNG_UP:
                self.messages.abandon()
            self._enter(event.state)
            if is_new and self.has_older_peer and not self.speaking.is_on:
                self.tell(f"This call is video only: {OLDER_PEER}.")
            self.messages.look()

    def _note_stall(self, is_stalled: bool) -> None:
        self._stalls.is_own_stalled = is_stalled

    def _drop_late(self, frame: CapturedFrame) -> None:
        if self.camera_on:
            self._emit(FrameDropped(frame.picture, frame.time, "late"))


def _prepare(settings: CallSettings) -> bytes | None:
    """The slow work before a call. Returns its key."""
    warm_up()
    if settings.display_fps:
        from rtcodec.vision import interpolation

        interpolation.warm_up()
    if settings.layers:
        from rtcodec.encoder.layers import warmup as layers

        layers.warm_up()
    return None if settings.passphrase is None else stretch(settings.passphrase)


async def _say_goodbye(connection: Connection) -> None:
    connection.endpoint.hang_up()
    connection.pump()
    await connection.wait_for(lambda: connection.endpoint.state == CallState.ENDED, GOODBYE_TIME)


async def _first_of(*parts: Awaitable[object]) -> None:
    """Runs them all until one returns or fails."""
    tasks = [asyncio.ensure_future(part) for part in parts]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        outcomes = await asyncio.gather(*tasks, return_exceptions=True)
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
