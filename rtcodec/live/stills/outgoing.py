"""Our stills. Each part is coded off the loop, and only shortly before the link wants it."""

from __future__ import annotations

import asyncio
import itertools
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace

from rtcodec.encoder.stills import encode_still, lay_out, progress_of
from rtcodec.errors import RtcodecError
from rtcodec.format.stills import StillLayout
from rtcodec.format.version import Format
from rtcodec.live import stalls
from rtcodec.live.coders import numbers_of
from rtcodec.live.connection import Connection
from rtcodec.live.controls import Controls
from rtcodec.live.events import Event, Still
from rtcodec.media.stills import Original
from rtcodec.transport.limits import SHORTEST_STILL_INTERVAL
from rtcodec.transport.streams.stills.sender import ONE_WAY_ROUNDS, StillSender
from rtcodec.transport.streams.stills.stream import StillStream
from rtcodec.transport.wire.packets import STILLS

CODED_AHEAD = 3.0  # s at the ceiling
NO_LINK = "there is no link"

Take = Callable[[], Awaitable[Original]]


class OutgoingStills:
    def __init__(self, call: Controls, one_way: bool, emit: Callable[[Event], None]) -> None:
        self.every: float | None = None  # s between the stills that go by themselves; set before the call
        self.stream = StillStream(one_way)
        self.stream.on_request = self._hear_request
        self._call, self._one_way, self._emit = call, one_way, emit
        self._connection: Connection | None = None
        self._numbers = itertools.count()
        self._going: tuple[Still, StillLayout, StillSender] | None = None
        self._is_wanted = self._was_requested = False
        self._started = -math.inf  # the last one
        self._served: object = None  # the peer that it was for

    @property
    def allows(self) -> bool:
        """Whether the other side may ask for one."""
        return self.stream.ours.allows

    @allows.setter
    def allows(self, allows: bool) -> None:
        self.stream.allow(allows)
        if self._was_requested and not allows:
            self._is_wanted = self._was_requested = False
        self._stir()

    @property
    def current(self) -> Still | None:
        if self._going is None:
            return None
        still, layout, sender = self._going
        rounds = ONE_WAY_ROUNDS if self._one_way else 1
        done, share = divmod(rounds * sender.progress, 1)
        progress = (done + progress_of(layout, share * sender.part_count)) / rounds
        return replace(still, progress=progress, size=sender.size)

    @property
    def ban(self) -> str | None:
        """Why this call sends none at all."""
        layers = self._call.settings.layers
        return (
            "it would show the background, which is withheld"
            if layers and not layers.has_background
            else None
        )

    @property
    def obstacle(self) -> str | None:
        """Why none can be sent just now."""
        call, connection = self._call, self._connection
        peer = connection.endpoint.peering.peer if connection else None
        if self.ban:
            return self.ban
        if peer and not peer.hello.is_extended:
            return "the other side has release 1 of rtcodec"
        if peer and not peer.hello.decodes:
            return "the other side only sends"
        if connection is None or connection.endpoint.link.room(STILLS, time.monotonic()) is None:
            return NO_LINK
        if stalls.OWN in call.warnings:
            return "the camera has stalled"
        return None if call.camera_on else "the camera is off"

    def attach(self, connection: Connection) -> None:
        self._connection = connection
        connection.endpoint.link.add_stream(self.stream)

    def send(self) -> None:
        """Takes one now, in place of one that is still going."""
        self._is_wanted = True
        self._stir()

    def cancel(self) -> None:
        self._is_wanted = self._was_requested = False
        self.stream.withdraw()
        self._stir()

    def stop(self) -> None:
        """The source has ended."""
        self.every, self.allows = None, False
        self.cancel()

    async def run(self, connection: Connection, take: Take) -> None:
        told = NO_LINK
        while True:
            await connection.wait_for(lambda: self._is_wanted or self._is_due())
            await asyncio.sleep(self._started + SHORTEST_STILL_INTERVAL - time.monotonic())
            is_wanted, self._is_wanted = self._is_wanted, False
            was_requested, self._was_requested = self._was_requested, False
            if obstacle := self.obstacle:
                if is_wanted or obstacle not in (told, NO_LINK):
                    self._call.tell(f"No still can be sent: {obstacle}.")
                told = obstacle
                await connection.wait_for(lambda: self._is_wanted or self.obstacle != told)  # noqa: B023
                continue
            if was_requested:
                self._call.tell("The other side has asked for a still.")
            self._started, self._served = time.monotonic(), connection.endpoint.peering.peer
            try:
                original = await take()
            except RtcodecError as error:
                self._call.tell(f"No still can be sent: {error}.")
                continue
            if self._served is connection.endpoint.peering.peer:
                await self._send(connection, original)

    def _is_due(self) -> bool:
        if self.every is None or self._connection is None:
            return False
        peer = self._connection.endpoint.peering.peer
        return peer is not self._served or time.monotonic() >= self._started + self.every

    async def _send(self, connection: Connection, original: Original) -> None:
        picture, stream = original.picture, self.stream
        layout = lay_out(picture, original.aspect, self._format(connection))
        sender, parts = stream.start(len(layout.places)), encode_still(picture, layout)
        still = Still(next(self._numbers), True, picture, layout.aspect, time.time())
        self._going = still, layout, sender
        self._emit(still)

        def is_over() -> bool:
            is_replaced = (self._is_wanted or self._is_due()) and not self.obstacle
            return stream.outgoing is not sender or sender.progress == 1 or is_replaced

        try:
            for _ in layout.places:
                await connection.wait_for(
                    lambda: is_over() or 8 * sender.waiting < CODED_AHEAD * self._call.bitrate
                )
                if is_over():
                    break
                sender.add(await asyncio.to_thread(next, parts))
                connection.pump()
            await connection.wait_for(is_over)
        finally:
            if sender.progress < 1 or self._one_way:  # where a part may be lost, the end has to be told
                stream.withdraw()
                connection.pump()
            if stream.theirs.refused == sender.number:
                self._call.tell("The other side wants no more of the still.")
            last, self._going = self.current or still, None
            self._emit(replace(last, is_over=True))

    def _format(self, connection: Connection) -> Format:
        """The video's."""
        numbers = numbers_of(self._call.settings.written_format)
        if not self._one_way and (answer := connection.endpoint.link.negotiation.answer):
            numbers = numbers.shared_with(answer.format)
        return Format(numbers.version, numbers.weight_set)

    def _hear_request(self) -> None:
        if not self.obstacle:
            self._is_wanted = self._was_requested = True

    def _stir(self) -> None:
        if self._connection:
            self._connection.pump()
