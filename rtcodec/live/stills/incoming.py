"""The other side's stills, decoded off the loop as their parts come."""

from __future__ import annotations

import asyncio
import itertools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from rtcodec.errors import DamagedStreamError
from rtcodec.format.stills import read_part
from rtcodec.live.connection import Connection
from rtcodec.live.controls import Controls
from rtcodec.live.events import CallState, Event, Still
from rtcodec.live.stills.canvas import StillCanvas
from rtcodec.transport.streams.stills.receiver import StillReceiver
from rtcodec.transport.streams.stills.stream import StillStream

MOST_QUEUED = 3  # stills that wait for the decoder


@dataclass
class _Arriving:
    receiver: StillReceiver
    number: int
    started: float = field(default_factory=time.time)
    canvas: StillCanvas | None = None
    shown: Still | None = None


class IncomingStills:
    def __init__(self, call: Controls, emit: Callable[[Event], None]) -> None:
        self.is_wanted = False  # something shows or keeps them; else they are refused, to spare the video
        self._call, self._emit = call, emit
        self._stream = StillStream(one_way=False)
        self._connection: Connection | None = None
        self._numbers = itertools.count()
        self._queue: deque[_Arriving] = deque()
        self._refusal: str | None = None  # the last that was told

    @property
    def may_ask(self) -> bool:
        return self._stream.theirs.allows and self._call.state == CallState.LIVE

    @property
    def current(self) -> Still | None:
        if self._queue and (shown := self._queue[0].shown):
            return replace(shown, size=self._queue[0].receiver.size)
        return None

    def attach(self, connection: Connection, stream: StillStream) -> None:
        self._connection, self._stream = connection, stream
        connection.endpoint.link.add_stream(stream)
        stream.on_still, stream.on_excess = self._admit, self._tell_refusal

    def ask(self) -> None:
        if self._connection and self.may_ask:
            self._stream.ask()
            self._connection.pump()

    def cancel(self) -> None:
        """What has come of it stays."""
        if self._connection:
            self._stream.refuse()
            self._connection.pump()

    async def run(self, connection: Connection) -> None:
        try:
            while True:
                await connection.wait_for(self._has_work)
                await self._work(self._queue[0])
        finally:
            while self._queue:
                self._end()

    async def drain(self) -> None:
        """Until what has come is decoded."""
        if self._connection:
            await self._connection.wait_for(lambda: not any(each.receiver.parts for each in self._queue))

    def _has_work(self) -> bool:
        if not self._queue:
            return False
        receiver = self._queue[0].receiver
        return bool(receiver.parts) or not receiver.is_open or self._call.state == CallState.PEER_HUNG_UP

    async def _work(self, still: _Arriving) -> None:
        receiver = still.receiver
        if not receiver.parts:
            return self._end()
        try:
            canvas = still.canvas = still.canvas or StillCanvas(read_part(receiver.parts[0])[0])
            picture = await asyncio.to_thread(canvas.add, receiver.parts[0])
        except DamagedStreamError as error:
            self._tell_refusal(str(error))
            self._end()
            if receiver is self._stream.incoming:
                self.cancel()
        else:
            receiver.parts.popleft()
            if picture:
                aspect, progress = canvas.layout.aspect, canvas.progress
                still.shown = Still(still.number, False, picture, aspect, still.started, progress)
                self._end() if progress == 1 else self._emit(replace(still.shown, size=receiver.size))
        if self._connection:
            self._connection.pump()

    def _end(self) -> None:
        last = self.current
        self._queue.popleft()
        if last:
            self._emit(replace(last, is_over=True))

    def _admit(self, receiver: StillReceiver) -> None:
        if self.is_wanted and len(self._queue) < MOST_QUEUED:
            self._queue.append(_Arriving(receiver, next(self._numbers)))
            return
        self._stream.refuse()
        self._tell_refusal("they come too fast" if self.is_wanted else "there is no page, and no --stills")

    def _tell_refusal(self, reason: str) -> None:
        if reason != self._refusal:
            self._refusal = reason
            asyncio.get_running_loop().call_soon(self._call.tell, f"A still was refused: {reason}.")
