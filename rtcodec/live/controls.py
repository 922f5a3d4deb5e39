"""What can be watched and changed while a call runs. Use it on the event loop; everything acts at once."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from dataclasses import replace

from rtcodec.encoder.settings import Effort, Focus
from rtcodec.format.tools import Tool
from rtcodec.live.connection import Connection
from rtcodec.live.events import CallState, Event, Notice, StateChanged, VideoStarted
from rtcodec.live.settings import CallSettings
from rtcodec.media.formats import VideoFormat
from rtcodec.transport.session.counters import Counters
from rtcodec.transport.wire.hello import Hello

Observer = Callable[[Event], None]

OLDER_PEER = "the other side has release 1 of rtcodec, which has no sound and no text"


class Controls:
    def __init__(self, settings: CallSettings) -> None:
        self.settings = settings
        self.state = CallState.WAITING
        self.format: VideoFormat | None = None  # of what is sent, once the source is open
        self.warnings: dict[str, str] = {}  # what is amiss just now, by topic
        self._camera_on = True
        self._observers: dict[object, Observer] = {}
        self._stream: VideoStarted | None = None
        self._sending: Connection | None = None
        self._receiving: Connection | None = None
        self._hung_up = asyncio.Event()

    def observe(self, observer: Observer) -> Callable[[], object]:
        """Returns the function that stops it. One that joins mid-stream first gets its VideoStarted."""
        token = object()
        self._observers[token] = observer
        if self._stream:
            observer(self._stream)
        return lambda: self._observers.pop(token, None)

    def tell(self, text: str) -> None:
        self._emit(Notice(text))

    def warn(self, topic: str, text: str | None) -> None:
        """Says what is amiss, once, and keeps it in `warnings` until None takes it back."""
        if text is None:
            self.warnings.pop(topic, None)
        elif self.warnings.get(topic) != text:
            self.warnings[topic] = text
            self.tell(text)

    def hang_up(self) -> None:
        self._hung_up.set()

    @property
    def is_hung_up(self) -> bool:
        return self._hung_up.is_set()

    def counters(self) -> Counters:
        if self._sending is None or self._receiving is None:
            return Counters(ceiling=self.bitrate)
        incoming_lost = self._receiving.endpoint.counters().incoming_lost
        return replace(self._sending.endpoint.counters(), incoming_lost=incoming_lost)

    @property
    def bitrate(self) -> int:
        return self.settings.bitrate

    @bitrate.setter
    def bitrate(self, bitrate: int) -> None:
        self.settings = replace(self.settings, bitrate=bitrate)
        self._apply()

    @property
    def tools(self) -> Tool:
        return self.settings.tools

    @tools.setter
    def tools(self, tools: Tool) -> None:
        self.settings = replace(self.settings, tools=tools)

    @property
    def effort(self) -> Effort:
        return self.settings.effort

    @effort.setter
    def effort(self, effort: Effort) -> None:
        self.settings = replace(self.settings, effort=effort)

    @property
    def focus(self) -> Focus:
        return self.settings.focus

    @focus.setter
    def focus(self, focus: Focus) -> None:
        self.settings = replace(self.settings, focus=focus)

    @property
    def camera_on(self) -> bool:
        return self._camera_on

    @camera_on.setter
    def camera_on(self, is_on: bool) -> None:
        self._camera_on = is_on
        self._apply()

    @property
    def peer_camera_on(self) -> bool:
        return self._receiving is None or not self._receiving.endpoint.peer_paused

    @property
    def has_older_peer(self) -> bool:
        return self._greeting is not None and not self._greeting.is_extended

    @property
    def has_one_way_peer(self) -> bool:
        return self._greeting is not None and self._greeting.one_way

    @property
    def refusal(self) -> str | None:
        """Why the other side has not taken the call, if it has said."""
        return self._sending.endpoint.peering.refusals.reason if self._sending else None

    @property
    def _greeting(self) -> Hello | None:
        peer = self._receiving.endpoint.peering.peer if self._receiving else None
        return peer.hello if peer else None

    def _attach(self, sending: Connection, receiving: Connection) -> None:
        self._sending, self._receiving = sending, receiving
        self._apply()

    def _apply(self) -> None:
        if self._sending:
            self._sending.endpoint.set_ceiling(self.bitrate)
            self._sending.endpoint.set_paused(not self._camera_on)

    def _enter(self, state: CallState) -> None:
        if state != self.state:
            self.state = state
            self._emit(StateChanged(state))

    def _emit(self, event: Event) -> None:
        if isinstance(event, VideoStarted):
            self._stream = event
        for observer in list(self._observers.values()):
            observer(event)
