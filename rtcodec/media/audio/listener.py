"""From speech that arrives late, in any order or not at all, to one block of sound in each slot."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rtcodec.media.audio.codecs import VoiceDecoder
from rtcodec.media.audio.jitter import LONGEST_REPAIR_WAIT, JitterEstimator
from rtcodec.media.audio.pauses import Pauses
from rtcodec.media.audio.samples import SILENCE, Samples, spliced
from rtcodec.transport.session.stream import Arrival
from rtcodec.transport.streams.voice.chunks import SLOT, SLOT_BITS, Frames, Muted, Speech
from rtcodec.transport.wire.fields import unwrap

# The lag stays as it is while its target is within these, in s, since every change bends the speech a little.
TOO_SHORT, TOO_LONG = 0.024, 0.035
FAR_TOO_LONG = 0.2  # s; then it catches up without waiting for pauses
HURRIED_CUTS = 8  # slots from one such cut to the next
MOST_SLOTS = 500  # that are kept, on either side of the one that is playing
LONGEST_PICTURE_HOLD = 2.0  # s
SYNC_TIME = 30.0  # s of silence after which pictures no longer wait for the sound
PICTURE_GAP = 3.0  # s without a picture after which sound no longer waits for them


@dataclass(frozen=True)
class Heard:
    """A frame as it is played."""

    slot: int  # on the speaker's clock
    content: Frames
    picture_time: float | None  # s on the video's timeline
    latency: float | None  # s from its capture, estimated


class Listener:
    """For one peer."""

    def __init__(self) -> None:
        self.round_trip = 0.0  # s; infinite one-way. The longer it is, the more it pays to wait for parity
        self.buffer = 0.0  # s of delay that the users accept for a better picture
        self.is_muted = True
        self._decoder, self._pauses = VoiceDecoder(), Pauses()
        self._start()

    def _start(self) -> None:
        """Knowing nothing of the speaker's clock."""
        self._jitter = JitterEstimator()
        self._frames: dict[int, Frames] = {}  # one each, by slot
        self._blocks: list[Samples] = []  # decoded, for the next slots
        self._next: int | None = None  # the slot to play
        self._played = -math.inf  # the slot after the last frame that was decoded
        self._newest = -math.inf  # the slot of the newest chunk
        self._lag = 0.0  # of the last block
        self._is_catching_up = False
        self._picture_offset: float | None = None  # the video's time less the voice's
        self._capture_lag: float | None = None  # the lag at which sound would take no time at all
        self._last_arrival = self._last_picture = -math.inf

    @property
    def is_drained(self) -> bool:
        return not self._blocks and all(slot < (self._next or 0) for slot in self._frames)

    def add(self, voice: Speech | Muted, arrival: Arrival) -> None:
        now = arrival.time
        slot = voice.slot if self._next is None else unwrap(voice.slot, self._next, SLOT_BITS)
        if isinstance(voice, Speech) and self._next is not None and abs(slot - self._next) > MOST_SLOTS:
            self._start()  # one of the machines has slept
        if slot >= self._newest:
            self._newest, self.is_muted = slot, isinstance(voice, Muted)
        if isinstance(voice, Muted):
            return
        codec, length = voice.content.codec, voice.content.seconds
        end = SLOT * slot + length
        if self._next is None or not arrival.is_repaired or self._is_worth_waiting(now - end):
            self._jitter.add(end, length, now, self.round_trip)
        if self._next is None:
            self._lag = self._jitter.target
            self._next = min(slot, math.floor((now - self._lag) / SLOT) + 1)
        self._last_arrival = now
        self._frames = {
            place: each for place, each in self._frames.items() if place > self._next - MOST_SLOTS
        }
        if stamp := voice.stamp:
            self._picture_offset = None if stamp.picture_time is None else stamp.picture_time - SLOT * slot
            if stamp.delay is not None:
                self._capture_lag = self._jitter.quickest + length - stamp.delay
        for index, frame in enumerate(voice.content.frames):
            if (place := slot + codec.slots * index) >= self._played:
                self._frames[place] = Frames(codec, (frame,))

    def picture_due(self, picture_time: float, ready: float) -> float:
        """When to show a picture that is `ready` now, so that it goes with its sound."""
        if self._picture_offset is None or self.is_muted or ready > self._last_arrival + SYNC_TIME:
            return ready
        spoken = picture_time - self._picture_offset
        if spoken + self._lag > ready + LONGEST_PICTURE_HOLD:
            return ready
        self._jitter.add_picture(ready - spoken, self.buffer)
        self._last_picture = ready
        return spoken + self._lag

    def play(self, now: float) -> tuple[Samples, list[Heard]]:
        """The block that begins now, and the frames that were decoded for it. Call it once in each slot."""
        heard: list[Heard] = []
        if self._next is None:
            return SILENCE, heard
        if now > self._last_picture + PICTURE_GAP:
            self._jitter.forget_pictures()
        excess = now - SLOT * self._next - self._jitter.target
        self._is_catching_up = excess > (SLOT if self._is_catching_up else TOO_LONG)
        if excess < -TOO_SHORT and self._is_missing():  # go back for what came late, or is yet to come
            self._next = int(max(self._next - math.ceil(-excess / SLOT), self._played))
        elif excess < -TOO_SHORT and self._pauses.is_pause:
            return self._decoder.conceal(), heard
        elif self._is_catching_up and self._is_missing():
            following = min((slot for slot in self._frames if slot > self._next), default=math.inf)
            self._next = int(min(self._next + int(excess / SLOT), following))
        block = self._take(now, heard)
        self._pauses.add(block)
        is_hurried = excess > FAR_TOO_LONG and self._next % HURRIED_CUTS == 0
        if self._is_catching_up and not self._is_missing() and (self._pauses.is_pause or is_hurried):
            block = spliced(block, self._take(now, heard))
        return block, heard

    def _is_missing(self) -> bool:
        return not self._blocks and self._next not in self._frames

    def _is_worth_waiting(self, lag: float) -> bool:
        return lag < self._jitter.quickest + min(self.round_trip / 2, LONGEST_REPAIR_WAIT)

    def _take(self, now: float, heard: list[Heard]) -> Samples:
        assert self._next is not None
        slot, self._next = self._next, self._next + 1
        self._lag = now - SLOT * slot
        if not self._blocks and slot in self._frames:
            content = self._frames[slot]
            self._blocks = self._decoder.decode(content.codec, content.frames[0])
            self._played = slot + content.slots
            self._frames = {place: each for place, each in self._frames.items() if place >= self._played}
            time = None if self._picture_offset is None else SLOT * slot + self._picture_offset
            latency = None if self._capture_lag is None else self._lag - self._capture_lag
            heard.append(Heard(slot, content, time, latency))
        return self._blocks.pop(0) if self._blocks else self._decoder.conceal()
