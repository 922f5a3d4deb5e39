"""Watches one direction of a call whose two sides are in this process, and so share a clock."""

from __future__ import annotations

import math
from array import array
from collections import deque
from dataclasses import dataclass, field

from rtcodec.errors import RtcodecError
from rtcodec.format.limits import Size
from rtcodec.live.call import Call
from rtcodec.live.events import CallState, Event, FrameSent, FrameShown, SoundPlayed, StateChanged, Still
from rtcodec.picture import Picture, psnr

LEAST_STILL_PSNR = 35.0  # dB, of a finished one
LONGEST_PAUSE = 0.05  # s since voice was played, within which a picture counts as going with it


def _seconds() -> array[float]:
    """Compact, since the memory that is measured is this process's."""
    return array("f")


@dataclass
class Tally:
    picture_delays: array[float] = field(default_factory=_seconds)  # from capture to screen
    voice_delays: array[float] = field(default_factory=_seconds)  # from mouth to ear
    lip_offsets: array[float] = field(default_factory=_seconds)  # between the two, either way
    size_changes: int = 0
    stills: int = 0  # that were finished
    outages: int = 0


class Direction:
    def __init__(self, sender: Call, receiver: Call) -> None:
        self._tally = Tally()
        self._fault: str | None = None
        self._sent: deque[FrameSent] = deque()
        self._originals: deque[Picture] = deque(maxlen=2)  # a still may end after the next was taken
        self._size: Size | None = None
        self._last_voice = -math.inf, 0.0  # when it was played, and its delay
        receiver.hearing.captured = sender.speaking.captured
        sender.observe(self._note_sent)
        receiver.observe(self._note_received)

    def take_tally(self) -> Tally:
        """Of the time since the last one."""
        tally, self._tally = self._tally, Tally()
        return tally

    def check(self) -> None:
        if self._fault:
            raise RtcodecError(self._fault)

    def _note_sent(self, event: Event) -> None:
        if isinstance(event, FrameSent):
            self._sent.append(event)
        elif isinstance(event, Still) and event.is_ours and not event.is_over:
            self._originals.append(event.picture)

    def _note_received(self, event: Event) -> None:
        match event:
            case FrameShown():
                self._note_picture(event)
            case SoundPlayed(heard=(heard, *_)) if heard.latency is not None:
                self._last_voice = event.played, heard.latency
                self._tally.voice_delays.append(heard.latency)
            case Still(is_ours=False, progress=1):
                self._tally.stills += 1
                if all(psnr(each, event.picture) < LEAST_STILL_PSNR for each in self._originals):
                    self._fault = f"still {event.number} differs from the sender's"
            case StateChanged(CallState.LINK_LOST):
                self._tally.outages += 1

    def _note_picture(self, shown: FrameShown) -> None:
        while self._sent and self._sent[0].number < shown.number:
            self._sent.popleft()
        if not self._sent or (self._sent[0].number, self._sent[0].picture) != (shown.number, shown.picture):
            self._fault = f"picture {shown.number} differs from the sender's"
            return
        tally, delay, (played, voice_delay) = (
            self._tally,
            shown.shown - self._sent[0].captured,
            self._last_voice,
        )
        tally.picture_delays.append(delay)
        if shown.shown < played + LONGEST_PAUSE:
            tally.lip_offsets.append(abs(delay - voice_delay))
        tally.size_changes += self._size not in (None, shown.coded_size)
        self._size = shown.coded_size
