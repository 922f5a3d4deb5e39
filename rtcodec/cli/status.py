"""A call in the terminal: a line for each change, a status line, and a closing line."""

from __future__ import annotations

import time
from typing import Self

from rich import text as rich_text
from rich.cells import cell_len
from rich.live import Live

from rtcodec.cli.terminal import console, counted, harmless, say
from rtcodec.live import stalls
from rtcodec.live.call import Call
from rtcodec.live.events import CallState, Event, FrameSent, FrameShown, Notice, StateChanged, Still, Text
from rtcodec.live.loopback import LoopbackCall
from rtcodec.viewer.meter import Meter

LOG_INTERVAL = 2.0  # s between status lines where they cannot be rewritten in place
READOUTS = {
    "sent": "{:.1f} kbit/s out",
    "received": "{:.1f} kbit/s in",
    "fps": "{:.1f} fps",
    "latency": "{:.0f} ms",
    "voice": "{:.0f} ms voice",
    "round_trip": "{:.0f} ms round trip",
    "loss": "{:.0f}% lost",
    "psnr": "{:.1f} dB",
}
CHANGES = {
    CallState.WAITING: "Waiting for the other side.",
    CallState.LIVE: "Live.",
    CallState.LINK_LOST: "The link is lost; the call goes on when it is back.",
    CallState.PEER_HUNG_UP: "The other side hung up.",
}
TEXT_STATES = {
    "received": "Message",
    "waiting": "Sending",
    "delivered": "Delivered",
    "sent": "Sent",
    "failed": "Not delivered",
}


class StatusLine:
    def __init__(self, call: Call, meter: Meter, title: str, repeats: bool) -> None:
        """With `repeats`, standard error gets status lines even if it is no terminal."""
        self._call, self._meter, self._title, self._repeats = call, meter, title, repeats
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
        )
        self._started = self._logged = time.monotonic()
        self._sent = self._shown = 0
        self._is_introduced = False
        self._line = ""
        self._draft: str | None = None  # the message that is being typed, where one can be

    def __enter__(self) -> Self:
        self._stop = self._call.observe(self._observe)
        if console.is_interactive:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        self._live.stop()
        call, counters = self._call, self._call.counters()
        if self._sent or self._shown or counters.sent.payload or counters.received.payload:
            frames = [f"{counted(self._sent, 'frame')} sent"] if call.sends else []
            frames += [f"{counted(self._shown, 'frame')} shown"] if call.receives else []
            wire = f"{counters.sent.total / 1000:.1f} kB out, {counters.received.total / 1000:.1f} kB in"
            say(f"Ended after {time.monotonic() - self._started:.1f} s: {', '.join(frames)}; {wire}.")

    def _observe(self, event: Event) -> None:
        self._sent += isinstance(event, FrameSent)
        self._shown += isinstance(event, FrameShown)
        if isinstance(event, Notice):
            self._introduce()
            say(event.text)
        elif isinstance(event, StateChanged) and event.state in CHANGES:
            if event.state == CallState.PEER_HUNG_UP and isinstance(self._call, LoopbackCall):
                return  # the other side is this one
            self._introduce()
            say(CHANGES[event.state])
        elif isinstance(event, Text):
            say(f"{TEXT_STATES[event.state]}: {event.text}")
        elif isinstance(event, Still) and event.is_over:
            outcome = "finished" if event.progress == 1 else f"unfinished at {event.progress:.0%}"
            size = f"{event.picture.width}×{event.picture.height}, {event.size / 1000:.1f} kB"
            say(f"Still {'sent' if event.is_ours else 'received'}: {size}, {outcome}.")

    def show_draft(self, draft: str) -> None:
        self._draft = draft
        self._draw()

    def _draw(self) -> None:
        tail = harmless(self._draft or "")
        while cell_len(tail) > max(0, console.width - 3):
            tail = tail[1:]
        prompt = "" if self._draft is None else f"\n> {tail}"
        self._live.update(
            rich_text.Text(self._line + prompt, no_wrap=True, overflow="ellipsis"), refresh=True
        )

    def _introduce(self) -> None:
        if not self._is_introduced:
            self._is_introduced = True
            typing = "" if self._draft is None else " Type a line to send it as a message."
            say(f"{self._title}. Ctrl-C hangs up.{typing}")

    def tick(self, now: float) -> None:
        if not self._call.opened.is_set():  # it may yet fail, and then the error is all there is to say
            self._started = self._logged = now
            return
        self._introduce()
        if self._call.state == CallState.PEER_HUNG_UP and not self._call.settings.stay:
            return
        minutes, seconds = divmod(int(now - self._started), 60)
        readouts = [READOUTS[name].format(value) for name, value in self._meter.readouts(now).items()]
        is_stalled = self._call.state == CallState.LIVE and self._call.warnings.keys() & {
            stalls.OWN,
            stalls.FAR,
        }
        state = "stalled" if is_stalled else self._call.state
        stills = {"out": self._call.own_stills.current, "in": self._call.far_stills.current}
        readouts += [f"still {way} {still.progress:.0%}" for way, still in stills.items() if still]
        line = "  ".join([f"{minutes}:{seconds:02}", state, *readouts])
        if console.is_interactive:
            self._line = line
            self._draw()
        elif self._repeats and now - self._logged >= LOG_INTERVAL:
            self._logged = now
            say(line)
