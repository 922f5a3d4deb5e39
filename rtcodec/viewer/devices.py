"""The browser's microphone, speaker and camera, joined to a call."""

from __future__ import annotations

import time
from typing import Any

import av
import numpy as np

from rtcodec.live.call import Call
from rtcodec.live.events import Event, SoundPlayed
from rtcodec.live.settings import MICROPHONE
from rtcodec.media.audio.samples import BLOCK, RAW_TYPE
from rtcodec.media.conform import Conformer
from rtcodec.transport.streams.voice.chunks import SLOT
from rtcodec.viewer.sockets import MediaSocket

RATE_MARGIN = 2  # times their own rate at which sound and pictures may come
LONGEST_OUTPUT_DELAY = 1.0  # s
CHANNELS = 4  # of a canvas: red, green, blue and alpha


class Devices:
    """An observer of the call."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._has_microphone = call.settings.audio == MICROPHONE
        sound = MediaSocket(BLOCK * RAW_TYPE.itemsize, RATE_MARGIN / SLOT, self._take_sound, self._mute)
        self.sockets = {"sound": sound}
        if call.handed:
            rate = RATE_MARGIN * max(1.0, float(call.handed.format.fps))
            self.sockets["camera"] = MediaSocket(0, rate, self._take_picture)
            self.follow_size()

    def follow_size(self) -> None:
        """Of the pictures that the call wants from the camera."""
        if handed := self._call.handed:
            self._conformer = Conformer(*handed.format.size)
            size = CHANNELS * handed.format.width * handed.format.height
            self.sockets["camera"].sizes = range(size, size + 1)

    def __call__(self, event: Event) -> None:
        if isinstance(event, SoundPlayed):
            self.sockets["sound"].send(event.samples.astype(RAW_TYPE).tobytes())

    def obey(self, name: str, value: object) -> None:
        match name, value:
            case "microphone", bool(is_on) if self._call.settings.audio is not None:
                self._call.speaking.is_on = is_on
            case "output_delay", int(delay) | float(delay) if 0 <= delay <= LONGEST_OUTPUT_DELAY:
                self._call.hearing.output_delay = delay

    def status(self) -> dict[str, Any]:
        call, camera = self._call, None
        if call.handed:
            video = call.handed.format
            camera = {
                "width": video.width,
                "height": video.height,
                "fps": float(video.fps),
                "pad": call.handed.pad,
            }
        return {
            "talks": call.settings.audio is not None,
            "has_microphone": self._has_microphone,
            "microphone_on": call.speaking.is_on,
            "level": call.speaking.level,
            "peer_muted": call.hearing.is_peer_muted if call.hearing.may_hear else None,
            "camera": camera,
        }

    def _take_sound(self, data: bytes) -> None:
        if self._has_microphone and self._call.speaking.is_on:
            self._call.speaking.intake.put(np.frombuffer(data, RAW_TYPE).astype(np.int16), time.monotonic())

    def _mute(self) -> None:
        if self._has_microphone:
            self._call.speaking.is_on = False

    def _take_picture(self, data: bytes) -> None:
        if handed := self._call.handed:
            pixels = np.frombuffer(data, np.uint8).reshape(
                handed.format.height, handed.format.width, CHANNELS
            )
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels[..., :3]), "rgb24")
            handed.put(self._conformer.conform(frame))
