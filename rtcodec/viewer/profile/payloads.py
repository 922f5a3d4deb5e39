"""What the payloads' bits were spent on. They are decoded again after the call, which so runs undisturbed."""

from __future__ import annotations

import collections
import time

from rtcodec.errors import DamagedStreamError
from rtcodec.live.coders import CoderState, make_decoder
from rtcodec.live.events import FrameSent, FrameShown
from rtcodec.transport.wire.description import VideoDescription

MOST_FRAMES = 3000


class Payloads:
    """Keeps the first frames of a call's first stream."""

    def __init__(self) -> None:
        self._description: VideoDescription | None = None
        self._frames: list[tuple[int, int | None, bytes]] = []  # number, base, payload
        self._is_open = True

    def start(self, description: VideoDescription) -> None:
        if self._frames:
            self._is_open = False
        else:
            self._description = description

    def add(self, frame: FrameSent | FrameShown) -> None:
        if self._is_open and len(self._frames) < MOST_FRAMES:
            self._frames.append((frame.number, frame.base, frame.payload))

    def analyse(self, time_limit: float) -> tuple[int, dict[str, float]]:
        """How many frames were read in the time, and each kind's share of their bits."""
        if self._description is None or not self._frames:
            return 0, {}
        decoder, end = make_decoder(self._description), time.monotonic() + time_limit
        # By frame; each is kept until its last use.
        states: dict[int | None, CoderState] = {None: decoder.state}
        last_use = {base: number for number, base, _ in self._frames}
        count, bits = 0, collections.defaultdict[str, float](float)
        for number, base, payload in self._frames:
            if count and time.monotonic() > end:
                break
            if base not in states:
                continue
            decoder.state = states.pop(base) if last_use[base] == number else states[base]
            try:
                analysis = decoder.analyse(payload)
            except DamagedStreamError:
                continue
            if number in last_use:
                states[number] = decoder.state
            count += 1
            for kind, amount in analysis.bits.items():
                bits[kind] += amount
        total = sum(bits.values())
        return count, {kind: amount / total for kind, amount in bits.items()} if total else {}
