"""Which codec, at what rate and on what beat, for what the link carries."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from rtcodec.transport.session.stream import Room
from rtcodec.transport.streams.voice.chunks import CODEC2_FRAME_SIZES, MOST_SLOTS, SLOT, Codec
from rtcodec.transport.streams.voice.stream import Beat

SPARE_WITHOUT_PICTURE = 0.12  # of the rate, for acknowledgements and text
FAR_ROUND_TRIP = 0.8  # s; beyond it a beat twice as long is hardly noticed, and saves half the headers
FAR_SLOTS = 10
START_TIME = 3.0  # s in which the link's rate is still being found, and any change is made at once
CLIMB_TIME = 3.0  # s for which a better rung must have fitted
LONGEST_WAIT = 2.0  # s for a pause, beyond that


@dataclass(frozen=True)
class Wanted:
    """What the call asks of its voice."""

    codecs: frozenset[int]  # that both sides have
    has_picture: bool = True
    is_far: bool = False  # the link is one-way, or its round trip is over FAR_ROUND_TRIP


@dataclass(frozen=True)
class Rung:
    beat: Beat
    spare: int  # bytes/s that it must leave to the picture


def _opus(bitrate: int, slots: int, spare: int) -> Rung:
    return Rung(Beat(Codec.OPUS, round(bitrate * SLOT / 8), slots), spare)


def _codec2(codec: Codec, slots: int, spare: int) -> Rung:
    return Rung(Beat(codec, CODEC2_FRAME_SIZES[codec], slots), spare)


# Best first. The last of Opus serve only without Codec 2. Under 6 kbit/s it is rough, but understood.
RUNGS = (
    _opus(20_000, 3, 3600),
    _opus(14_000, 3, 2200),
    _opus(14_000, 5, 1400),
    _opus(8_800, 5, 700),
    _opus(7_200, 5, 450),
    _opus(6_400, 5, 400),
    _codec2(Codec.CODEC2_3200, 5, 400),
    _codec2(Codec.CODEC2_3200, 10, 150),
    _codec2(Codec.CODEC2_1300, 10, 80),
    _codec2(Codec.CODEC2_1300, 20, 40),
    _codec2(Codec.CODEC2_700C, 24, 15),
    _opus(6_400, 10, 200),
    _opus(5_200, 12, 20),
)


class Ladder:
    def __init__(self) -> None:
        self.beat: Beat | None = None  # None while nothing fits
        self._started = self._settled = math.inf  # when it was first asked, and when it last wanted no change

    def choose(self, room: Room, wanted: Wanted, is_pause: bool, now: float) -> Beat | None:
        """It changes in a pause, unless the link can no longer carry what it has."""
        self._started = min(self._started, now)
        best, beat = best_beat(room, wanted), self.beat
        if best is None or beat is None or beat.codec not in wanted.codecs or beat.cost(room) > room.rate:
            self.beat = best
        else:
            climbs = best.cost(room) > beat.cost(room) and now > self._started + START_TIME
            if now >= self._settled + CLIMB_TIME * climbs + LONGEST_WAIT * (not is_pause):
                self.beat = best
        if self.beat == best:
            self._settled = now
        return self.beat


def best_beat(room: Room, wanted: Wanted) -> Beat | None:
    buffered = min(round(room.buffer / 2 / SLOT) // FAR_SLOTS * FAR_SLOTS, MOST_SLOTS)
    least_slots = max(FAR_SLOTS * wanted.is_far, buffered)
    for rung in RUNGS:
        beat = replace(rung.beat, slots=max(rung.beat.slots, least_slots))
        spare = rung.spare if wanted.has_picture else min(rung.spare, SPARE_WITHOUT_PICTURE * room.rate)
        if beat.codec in wanted.codecs and beat.cost(room) + spare <= room.rate:
            return beat
    return None
