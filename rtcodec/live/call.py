"""A call, from opening its source and socket to hanging up."""

from __future__ import annotations

import asyncio
import contextlib
import os
import time
from collections.abc import Awaitable
from dataclasses import replace

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.live.addresses import ANY_HOST, show_address
from rtcodec.live.connection import Connection
from rtcodec.live.controls import Controls
from rtcodec.live.events import CallState, FrameDropped, StateChanged, StreamStarted
from rtcodec.live.incoming import Incoming
from rtcodec.live.outgoing import Outgoing
from rtcodec.live.settings import CallSettings
from rtcodec.live.sockets import Port, resolve
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources.capture import Capture, CapturedFrame
from rtcodec.transport.config import EndpointConfig
from rtcodec.transport.counters import Address
from rtcodec.transport.description import KNOWN_KINDS, LAYERED_KIND, PLAIN_KIND, StreamDescription
from rtcodec.transport.events import FrameReceived, TransportEvent
from rtcodec.transport.seals import stretch
from rtcodec.warmup import warm_up

ANSWER_WAIT = 0.5  # s for which a source other than a file is held back, in case the peer is there
SETTLING_TIME = 2.0  # s, beyond three round trips, for the last frames to get through
GOODBYE_TIME = 0.5  # s
LOOKUP_INTERVAL = 15.0  # s between look-ups of a host that does not answer


class Call(Controls):
    """Dials `peer`, or else waits at `listen`. It sends video if it has a source."""

    def __init__(
        self,
        settings: CallSettings,
        source: SourceSettings | None = None,
        peer: Address | None = None,
        listen: Address | None = None,
        receives: bool = True,
    ) -> None:
        if (peer is None) == (listen is None):
            raise UsageError("a call either dials an address or listens at one")
        if settings.one_way and not (peer and source):
            raise UsageError("only a side that sends to an address can be one-way")
        super().__init__(settings)
        self.sends, self.receives = source is not None, receives and not settings.one_way
        self.format: VideoFormat | None = None  # of what is sent, once the source is open
        self.description: StreamDescription | None = None  # likewise
        self.address: Address | None = None  # ours, once `opened` is set
        self.opened = asyncio.Event()
        self._source, self._peer, self._listen = source, peer, listen
        self._incoming = Incoming(settings.display_rate, self._emit)
        self._was_answered = False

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
            self._enter(CallState.ENDED)

    async def _hold(self, stack: contextlib.AsyncExitStack) -> None:
        capture = description = None
        if self._source:
            capture = await stack.enter_async_context(Capture(self._source, self._drop_late))
            video = self.format = capture.format
            kind = LAYERED_KIND if self.settings.layers else PLAIN_KIND
            description = StreamDescription(video.width, video.height, video.fps, video.aspect, kind=kind)
            self.description = description
        settings = self.settings
        config = EndpointConfig(
            description,
            ceiling=self.bitrate,
            mtu=settings.mtu,
            one_way=settings.one_way,
            decodes=KNOWN_KINDS if self.receives else frozenset(),
            key=await asyncio.to_thread(_prepare, settings),
            started=int(time.time()),
        )
        sending, receiving = await self._connect(stack, config)
        stack.push_async_callback(_say_goodbye, sending)
        self._attach(sending, receiving)
        self.address = sending.port.address
        self.opened.set()
        receiving.pump()
        sending.pump()
        parts = [self._incoming.run(receiving), self._watch_peer(sending), self._keep_time(sending)]
        if capture and description:
            parts.append(self._send(capture, Outgoing(sending, description, settings, self._emit), sending))
        await _first_of(*parts)
        self._check_answered(sending)

    async def _connect(
        self, stack: contextlib.AsyncExitStack, config: EndpointConfig
    ) -> tuple[Connection, Connection]:
        """The connections that send and that receive."""
        port = await stack.enter_async_context(Port(self._listen or (ANY_HOST, 0)))
        dial = await _reachable(self._peer, port) if self._peer else ()
        connection = Connection(port, replace(config, dial=dial), self._handle)
        stack.callback(connection.close)
        return connection, connection

    async def _send(self, capture: Capture, outgoing: Outgoing, connection: Connection) -> None:
        endpoint = connection.endpoint
        is_file = self._source is not None and os.path.isfile(self._source.name)  # noqa: ASYNC240
        await connection.wait_for(lambda: self._was_answered, None if is_file else ANSWER_WAIT)
        async for frame in capture:
            if self.camera_on:
                await outgoing.send(frame, self.settings)
        round_trip = endpoint.counters().round_trip or 0.0
        await connection.wait_for(lambda: endpoint.is_settled, SETTLING_TIME + 3 * round_trip)
        await self._drain()

    async def _drain(self) -> None:
        await self._incoming.drain()

    async def _watch_peer(self, connection: Connection) -> None:
        """Returns when the peer has ended the call, or will not have it."""
        endpoint = connection.endpoint

        def is_over() -> bool:
            has_left = endpoint.state == CallState.PEER_HUNG_UP and not self.settings.stay
            return has_left or (endpoint.peering.refusals.is_final and not self._was_answered)

        while not is_over():
            await connection.wait_for(is_over, LOOKUP_INTERVAL)
            if self._peer and endpoint.state != CallState.LIVE and not is_over():
                with contextlib.suppress(RtcodecError):  # the name server may be behind the same dead link
                    endpoint.peering.dial = await _reachable(self._peer, connection.port)
        await self._incoming.drain()

    async def _keep_time(self, connection: Connection) -> None:
        """A source that is playing keeps the time itself, so that none of its frames is cut off."""
        duration = self.settings.duration
        if duration is not None and self._source and self._source.duration is not None:
            await connection.wait_for(lambda: self._was_answered, duration)
            duration = None if self._was_answered else 0.0
        await (asyncio.Event().wait() if duration is None else asyncio.sleep(duration))

    def _check_answered(self, connection: Connection) -> None:
        if self._was_answered:
            return
        if reason := connection.endpoint.peering.refusals.reason:
            raise RtcodecError(reason)
        if self._peer:
            raise RtcodecError(f"nobody answered at {show_address(self._peer)}")

    def _handle(self, event: TransportEvent) -> None:
        if isinstance(event, StreamStarted | FrameReceived):
            self._incoming.add(event)
        elif not isinstance(event, StateChanged):
            self._emit(event)
        elif event.state != CallState.ENDED:
            self._was_answered |= event.state == CallState.LIVE
            self._enter(event.state)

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


async def _reachable(peer: Address, port: Port) -> tuple[Address, ...]:
    addresses = tuple(filter(port.reaches, await resolve(peer)))
    if not addresses:
        raise RtcodecError(f"cannot reach {peer[0]}: it has only IPv6, and this machine has none")
    return addresses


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
