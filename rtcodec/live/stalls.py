"""Notices when pictures stop while the call goes on, at either end."""

from __future__ import annotations

import asyncio
import time

from rtcodec.live.controls import Controls
from rtcodec.live.events import CallState, Event, FrameShown, VideoStarted
from rtcodec.transport.streams.video.sender import KEY_FRAME_INTERVAL

OWN, FAR = "own camera", "far camera"  # topics of the call's warnings
STALL_TIME = 3.5  # s; longer than the silence that counts as a lost link, which is told as such
STALL_FRAMES = 3
KEY_FRAME_WAIT = 2 * KEY_FRAME_INTERVAL  # s more where none can be asked for; the first may be lost
LOOK_INTERVAL = 0.25  # s


class Stalls:
    """An observer of the call."""

    def __init__(self, call: Controls) -> None:
        self.is_own_stalled = False  # set by whoever reads the source
        self._call = call
        self._patience: float | None = None  # s; None while no video is expected
        self._last_picture = 0.0
        self._awaits_key_frame = True  # after joining, or an outage

    def __call__(self, event: Event) -> None:
        if isinstance(event, VideoStarted):
            self._patience = max(STALL_TIME, float(STALL_FRAMES / event.description.fps))
            self._last_picture, self._awaits_key_frame = time.monotonic(), True
        elif isinstance(event, FrameShown):
            self._last_picture, self._awaits_key_frame = event.shown, False

    async def run(self) -> None:
        while True:
            self.look(time.monotonic())
            await asyncio.sleep(LOOK_INTERVAL)

    def look(self, now: float) -> None:
        call = self._call
        if call.state == CallState.PEER_HUNG_UP:
            self._patience = None
        is_expected = call.state == CallState.LIVE and call.peer_camera_on
        if not is_expected:
            self._last_picture, self._awaits_key_frame = now, True
        excused = KEY_FRAME_WAIT * (self._awaits_key_frame and call.has_one_way_peer)
        is_far_stalled = self._patience is not None and now > self._last_picture + self._patience + excused
        if FAR in call.warnings and is_expected and not is_far_stalled:
            call.tell("The other side's picture is back.")
        if OWN in call.warnings and not self.is_own_stalled:
            call.tell("Your camera is back.")
        far = "The other side's picture has stopped: its camera has stalled, or the link has no room for it."
        call.warn(FAR, far if is_far_stalled else None)
        own = "Your camera has stalled: the source gives no pictures."
        call.warn(OWN, own if self.is_own_stalled and call.camera_on else None)
