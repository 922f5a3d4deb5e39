"""The page's side of stills: its buttons, the pictures and their progress, and its camera's full picture."""

from __future__ import annotations

import functools
import struct
from collections.abc import Callable
from typing import Any

import av
import numpy as np

from rtcodec.live.call import Call
from rtcodec.live.events import Event, Still
from rtcodec.picture import LARGEST_AREA
from rtcodec.transport.limits import SHORTEST_STILL_INTERVAL
from rtcodec.viewer.devices import CHANNELS
from rtcodec.viewer.messages import pack_picture
from rtcodec.viewer.sockets import MediaSocket

SIZE = struct.Struct("<HH")  # the width and height, before a canvas's pixels


class StillControls:
    """An observer of the call."""

    def __init__(self, call: Call, publish: Callable[[str, Callable[[], bytes]], None]) -> None:
        self._call, self._publish = call, publish
        call.far_stills.is_wanted = True
        sizes = range(SIZE.size + CHANNELS, SIZE.size + CHANNELS * LARGEST_AREA + 1)
        socket = MediaSocket(sizes, 1 / SHORTEST_STILL_INTERVAL, self._take_original)
        self.sockets = {"original": socket} if call.handed else {}

    def __call__(self, event: Event) -> None:
        if isinstance(event, Still):
            slot, still = "own still" if event.is_ours else "far still", _describe(event)
            self._publish(
                slot, functools.partial(pack_picture, slot, event.picture, event.aspect, still=still)
            )

    def obey(self, name: str, value: object) -> None:
        own, far = self._call.own_stills, self._call.far_stills
        match name, value:
            case "send_still", _ if self._call.sends:
                own.send()
            case "allow_stills", bool(allows) if self._call.sends and not own.ban:
                own.allows = allows
            case "ask_for_still", _:
                far.ask()
            case "cancel_still", bool(is_ours):
                (own if is_ours else far).cancel()

    def status(self) -> dict[str, Any]:
        call, own, far = self._call, self._call.own_stills, self._call.far_stills
        stills = {
            "sends": call.sends and not own.ban,
            "obstacle": own.obstacle,
            "can_be_asked": not call.settings.one_way,
            "may_ask": call.receives and far.may_ask and call.peer_camera_on,
            "going": [_describe(still) for still in (own.current, far.current) if still],
            "wants_original": bool(call.handed and call.handed.wanted),
        }
        return {"stills": stills, "allow_stills": own.allows}

    def _take_original(self, data: bytes) -> None:
        (width, height), wanted = SIZE.unpack_from(data), self._call.handed and self._call.handed.wanted
        if wanted and not wanted.done() and len(data) == SIZE.size + CHANNELS * width * height:
            pixels = np.frombuffer(data, np.uint8, offset=SIZE.size).reshape(height, width, CHANNELS)
            wanted.set_result(av.VideoFrame.from_ndarray(pixels, "rgba"))


def _describe(still: Still) -> dict[str, Any]:
    names = "number", "name", "is_ours", "progress", "size", "is_over"
    return {name: getattr(still, name) for name in names}
