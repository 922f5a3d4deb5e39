"""Joins a call to its page: events become pictures and status, and commands act on the call."""

from __future__ import annotations

import contextlib
import functools
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from fractions import Fraction
from typing import Any

from rtcodec.encoder.analysis.picture import Map
from rtcodec.encoder.settings import AUTO_SIZE, CodedSize, Focus
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.inspection.analysis import FrameAnalysis
from rtcodec.live import stalls
from rtcodec.live.call import Call
from rtcodec.live.events import (
    CallState,
    Event,
    FrameDropped,
    FrameSent,
    FrameShown,
    Notice,
    PictureInterpolated,
    StateChanged,
    Text,
    VideoStarted,
)
from rtcodec.live.loopback import LoopbackCall
from rtcodec.media.formats import NAMED_SIZES
from rtcodec.picture import Picture
from rtcodec.transport.limits import LARGEST_BITRATE, SMALLEST_BITRATE
from rtcodec.transport.session.counters import Secrecy
from rtcodec.viewer.devices import Devices
from rtcodec.viewer.lab import Lab
from rtcodec.viewer.messages import pack, pack_picture
from rtcodec.viewer.meter import Meter
from rtcodec.viewer.record_button import RecordButton
from rtcodec.viewer.server import PageServer
from rtcodec.viewer.stills import StillControls

NOTICE_TIME = 6.0  # s
KEPT_MESSAGES = 200
SIZES: dict[str, CodedSize] = {
    AUTO_SIZE: AUTO_SIZE,
    **{name: NAMED_SIZES[name] for name in ("sqcif", "qcif", "cif")},
}
KEPT_WEIGHTS = 100  # frames, for those that are still on their way through the demo's link


class Page:
    """It needs `refresh` a few times a second. `say` repeats the page's own notices in the terminal."""

    def __init__(
        self, call: Call, meter: Meter, title: str, say: Callable[[str], None], passphrase: str | None = None
    ) -> None:
        """The passphrase is shown, for the user to hand over."""
        self.progress: float | None = None  # of compiling, 0 to 1, while that lasts
        self._call, self._meter, self._title, self._say = call, meter, title, say
        self._passphrase = passphrase
        self._server = PageServer(self._obey)
        self._devices = Devices(call)
        self._stills = StillControls(call, self._server.publish)
        self._server.media = self._devices.sockets | self._stills.sockets
        self._messages: dict[int, Text] = {}  # the newest, by number
        self._record = RecordButton(call, self._tell)
        self._lab = None
        if isinstance(call, LoopbackCall):
            self._lab = Lab(call, meter, functools.partial(self._show, "x264"), self._tell)
        self._far_aspect = Fraction(1)  # of a pixel
        self._analysis: FrameAnalysis | None = None
        self._weights: deque[tuple[int, Map | None]] = deque(maxlen=KEPT_WEIGHTS)  # of our own frames
        self._shown_weights: dict[str, Map | None] = {}  # by slot
        self._newest_capture = 0.0
        self._sizes: dict[str, str] = {}  # that the newest frames were coded at
        self._has_far_picture = self._has_peer_left = self._is_closed = False
        self._notice, self._notice_ends = "", 0.0
        self._failure: str | None = None
        self._answered: float | None = None  # when the present call was
        self._seconds: float | None = None  # for which it has run

    @contextlib.asynccontextmanager
    async def serving(self, port: int = 0) -> AsyncIterator[str]:
        """Gives the address to open."""
        async with self._server.serving(port):
            stop = self._call.observe(self._observe)
            self.refresh()
            try:
                yield self._server.url
            except RtcodecError as error:
                self._failure = str(error)
                raise
            finally:
                stop()
                if self._lab:
                    self._lab.compare(False)
                await self._record.close()
                self._is_closed = True
                self.refresh()

    def refresh(self) -> None:
        self._call.analyse = self._server.wants_xray
        self._server.publish("status", lambda: pack(self._status(time.monotonic())))

    def _obey(self, name: str, value: object) -> None:
        match name, value:
            case "hang_up", _:
                self._call.hang_up()
            case "camera_off", bool(is_off):
                self._call.camera_on = not is_off
            case "bitrate", int(rate) if SMALLEST_BITRATE <= rate <= LARGEST_BITRATE:
                self._call.bitrate = rate
            case "size", str(size) if size in SIZES:
                self._call.sizing.choose(SIZES[size])
                self._devices.follow_size()
            case "focus", str(focus) if focus in list(Focus):
                self._call.focus = Focus(focus)
            case "record", bool(is_on) if self._call.receives:
                self._record.switch(is_on)
            case "message", str(text):
                try:
                    self._call.messages.write(text)
                except UsageError as error:
                    self._post(f"Not sent: {error}.")
            case _:
                self._devices.obey(name, value)
                self._stills.obey(name, value)
                if self._lab:
                    self._lab.obey(name, value)
        self.refresh()

    def _observe(self, event: Event) -> None:
        self._note_weights(event)
        if isinstance(event, FrameSent | FrameDropped):
            self._show_own(event)
        if isinstance(event, FrameSent | FrameShown) and event.coded_size:
            way = "sent_size" if isinstance(event, FrameSent) else "shown_size"
            self._sizes[way] = "{}×{}".format(*event.coded_size)
        self._devices(event)
        self._stills(event)
        match event:
            case Text():
                self._add_message(event)
            case FrameSent() if not self._call.receives:
                self._show("far", event.picture)
            case FrameShown():
                self._analysis = event.analysis
                self._show("far", event.picture)
            case PictureInterpolated():
                self._show("far", event.picture)
            case VideoStarted():
                self._far_aspect, self._analysis = event.description.aspect, None
            case Notice() if event.text not in self._call.warnings.values():
                self._post(event.text)
            case StateChanged():
                if event.state == CallState.LIVE and (self._answered is None or self._has_peer_left):
                    self._answered = time.monotonic()
                if event.state != CallState.ENDED and not self._lab:
                    self._has_peer_left = event.state == CallState.PEER_HUNG_UP
                self.refresh()

    def _note_weights(self, event: Event) -> None:
        """A stream does not carry its weights, so only pictures of our own can show them."""
        if isinstance(event, FrameSent):
            self._weights.append((event.number, event.focus_weights))
            self._shown_weights["near" if self._call.receives else "far"] = event.focus_weights
        elif isinstance(event, FrameShown) and self._lab:
            self._shown_weights["far"] = dict(self._weights).get(event.number)

    def _add_message(self, message: Text) -> None:
        self._messages[message.number] = message
        if len(self._messages) > KEPT_MESSAGES:
            del self._messages[min(self._messages)]
        messages = [vars(each) for _, each in sorted(self._messages.items())]
        self._server.publish("messages", lambda: pack({"slot": "messages", "messages": messages}))

    def _show_own(self, frame: FrameSent | FrameDropped) -> None:
        """The source, unless its background is withheld: then only what is sent can show that it is."""
        layers = self._call.settings.layers
        if layers and not layers.has_background:
            if isinstance(frame, FrameSent):
                self._show("near", frame.picture)
        elif frame.captured > self._newest_capture:
            self._newest_capture = frame.captured
            self._show("near", frame.source)

    def _show(self, slot: str, picture: Picture) -> None:
        call, is_far = self._call, slot == "far"
        aspect = call.format.aspect if call.format and not (is_far and call.receives) else self._far_aspect
        analysis = self._analysis if is_far else None
        weights = self._shown_weights.get(slot)
        self._server.publish(slot, functools.partial(pack_picture, slot, picture, aspect, analysis, weights))
        if is_far and not self._has_far_picture:
            self._has_far_picture = True
            self.refresh()

    def _tell(self, text: str) -> None:
        self._say(text)
        self._post(text)

    def _post(self, text: str) -> None:
        self._notice, self._notice_ends = text, time.monotonic() + NOTICE_TIME
        self.refresh()

    def _state(self) -> tuple[str, str]:
        """One of the states of static/status.js, and a line about it."""
        call = self._call
        is_over = call.state == CallState.PEER_HUNG_UP and not call.settings.stay
        if is_over or self._is_closed or call.state == CallState.ENDED or call.is_hung_up:
            ending = "The other side hung up." if self._has_peer_left else "You can close this tab."
            return "ended", self._failure or ending
        if self.progress is not None:
            return "compiling", "The first run compiles it for this machine. Later runs start at once."
        if call.state == CallState.LINK_LOST:
            return "lost", "The call goes on by itself when the link is back."
        if call.state != CallState.LIVE and call.refusal:
            return "waiting", call.refusal
        if call.state != CallState.LIVE:
            return "waiting", "The last caller hung up." if self._has_peer_left else self._title
        if self._lab and not call.camera_on:
            return "live", "Your camera is off"
        if not call.peer_camera_on and call.receives:
            return "live", "The other side's camera is off"
        if call.warnings.keys() & {stalls.OWN, stalls.FAR}:
            return "stalled", ""
        return "live", "" if self._has_far_picture else "No picture"

    def _size_status(self) -> dict[str, str | None]:
        call = self._call
        chosen = call.settings.coded_size or (call.format and call.format.size)
        name = next((name for name, size in SIZES.items() if size == chosen), None)
        return {"size": name, "why_size_is_fixed": call.sizing.why_fixed, **self._sizes}

    def _status(self, now: float) -> dict[str, Any]:
        call, (state, detail) = self._call, self._state()
        comparison = self._lab.comparison if self._lab else None
        series = self._meter.series | ({"x264_psnr": comparison.psnr} if comparison else {})
        if self._answered is not None and state != "ended" and not self._has_peer_left:
            self._seconds = now - self._answered
        counters, warnings = call.counters(), [] if state == "ended" else list(call.warnings.values())
        return {
            "slot": "status",
            "title": self._title,
            "state": state,
            "detail": detail,
            "progress": self.progress if state == "compiling" else None,
            "notice": self._notice if now < self._notice_ends else "",
            "warnings": warnings,
            "seconds": self._seconds,
            "bytes": {"sent": counters.sent.total, "received": counters.received.total},
            "encrypted": call.settings.passphrase is not None,
            "has_forward_secrecy": counters.secrecy == Secrecy.FORWARD,
            "passphrase": self._passphrase,
            "bitrate": call.bitrate,
            **self._size_status(),
            "focus": call.focus,
            "sends": call.sends,
            "receives": call.receives,
            "camera_off": not call.camera_on,
            **self._devices.status(),
            **self._stills.status(),
            "recording": self._record.is_on,
            "readouts": self._meter.readouts(now),
            "series": {name: history.by_age(now) for name, history in series.items()},
            "lab": self._lab.status() if self._lab else None,
            "comparison": comparison.figures(now) if comparison else None,
        }
