"""A call's text, both ways."""

from __future__ import annotations

import asyncio
import itertools
from collections.abc import Callable

from rtcodec.live.connection import Connection
from rtcodec.live.controls import OLDER_PEER, Controls
from rtcodec.live.events import CallState, Event, Text
from rtcodec.transport.streams.text.stream import Fate, TextStream


class Messages:
    def __init__(self, call: Controls, one_way: bool, emit: Callable[[Event], None]) -> None:
        self._call, self._emit = call, emit
        self._stream = TextStream(one_way, self._receive)
        self._numbers = itertools.count()
        self._connection: Connection | None = None

    @property
    def unsettled(self) -> int:
        return self._stream.unsettled

    def write(self, text: str) -> int:
        """Gives its number. It waits for an answer, and through any outage."""
        number = next(self._numbers)

        def settle(fate: Fate) -> None:
            (self._emit if fate == "failed" else self._emit_soon)(Text(number, text, fate))

        self._stream.write(text, settle)
        self._emit(Text(number, text, "waiting"))
        self.look()
        if self._connection:
            self._connection.pump()
        return number

    def attach(self, sending: Connection, receiving: Connection) -> None:
        self._connection = sending
        sending.endpoint.link.add_stream(self._stream)
        if receiving is not sending:
            receiving.endpoint.link.add_stream(TextStream(False, self._receive))

    def look(self) -> None:
        """Gives up what can never arrive. Call it whenever the call's state has changed."""
        call = self._call
        peer = self._connection.endpoint.peering.peer if self._connection else None
        if not self.unsettled:
            return
        if peer and (call.has_older_peer or peer.hello.one_way):
            call.tell(
                f"No message can be sent: {OLDER_PEER if call.has_older_peer else 'the call is one-way'}."
            )
            self.abandon()
        elif call.state == CallState.ENDED:
            self.abandon()

    def abandon(self) -> None:
        self._stream.abandon()

    def _receive(self, text: str) -> None:
        self._emit_soon(Text(next(self._numbers), text, "received"))

    def _emit_soon(self, event: Text) -> None:
        """An observer may answer at once, which the link must not see in the middle of its work."""
        asyncio.get_running_loop().call_soon(self._emit, event)
