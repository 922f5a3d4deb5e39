"""From blocks of sound to speech on the link. Silences are not sent."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rtcodec.media.audio.codecs import VoiceEncoder, available_codecs, make_encoder
from rtcodec.media.audio.ladder import FAR_ROUND_TRIP, Ladder, Wanted
from rtcodec.media.audio.pauses import Pauses
from rtcodec.media.audio.samples import Samples
from rtcodec.transport.session.link import Link
from rtcodec.transport.session.stream import Room
from rtcodec.transport.streams.voice.chunks import SLOT, Codec, Frames, Speech, VoiceStamp
from rtcodec.transport.streams.voice.stream import Beat, VoiceStream

LEAD_IN = 2  # slots before a sound that are sent with it, since a word may begin softly
HANGOVER = 40  # slots of silence that are still sent, so that the room does not go dead between sentences
STAMP_INTERVAL = 2.0  # s
STAMP_TOLERANCE = 0.03  # s by which sound may shift against the picture before a stamp says so


@dataclass(frozen=True)
class SoundBlock:
    samples: Samples
    captured: float  # when its first sample was
    picture_time: float | None = None  # that moment on the video's timeline


class Talker:
    """It is given a block in each slot, as soon as that is over."""

    def __init__(self, link: Link, stream: VoiceStream, one_way: bool) -> None:
        self.has_picture = False  # whether video wants a share of the link
        self.is_starved = False  # the link carries no codec that both sides have
        self.pauses = Pauses()
        self.ladder = Ladder()
        self._link, self._stream, self._one_way = link, stream, one_way
        self._blocks: deque[SoundBlock] = deque()  # not sent yet
        self._beat: Beat | None = None  # None in a silence
        self._encoder: tuple[tuple[Codec, int], VoiceEncoder] | None = None
        self._silent_slots = 0
        self._stamped, self._stamped_offset = -math.inf, math.inf
        self._is_audible = False  # the peer has been told that the microphone is on
        stream.on_restart.append(self._restart)

    @property
    def codecs(self) -> frozenset[int]:
        """That both sides have. A one-way side cannot ask, and uses its own."""
        answer = self._link.negotiation.answer
        return (
            available_codecs() if self._one_way else available_codecs() & (answer.plays if answer else set())
        )

    @property
    def is_talking(self) -> bool:
        return self._beat is not None

    def _restart(self) -> None:
        self.ladder, self._stamped, self._is_audible = Ladder(), -math.inf, False

    def add(self, slot: int, block: SoundBlock, now: float) -> None:
        self.pauses.add(block.samples)
        self._silent_slots = self._silent_slots + 1 if self.pauses.is_silent else 0
        self._blocks.append(block)
        room = self._link.room(self._stream.number, now)
        if room is None:
            self._beat = None
        elif self._beat is None and not (self._silent_slots and self._is_audible):
            self._go_on(room, True, now)
        elif self._beat and len(self._blocks) >= self._beat.slots:
            self._send(slot + 1 - len(self._blocks), self._beat, room, now)
            if self._silent_slots >= HANGOVER:
                self._beat = None
                self._stream.expect(None, now, room)
            else:
                self._go_on(room, self.pauses.is_pause, now)
        while self._beat is None and len(self._blocks) > LEAD_IN:
            self._blocks.popleft()

    def mute(self, slot: int, now: float) -> None:
        """What has not left yet never does."""
        self._blocks.clear()
        self._beat = None
        if self._is_audible:
            self._is_audible = False
            self._stream.mute(slot, now)

    def _go_on(self, room: Room, is_pause: bool, now: float) -> None:
        is_far = self._one_way or self._link.least_round_trip > FAR_ROUND_TRIP
        wanted = Wanted(self.codecs, self.has_picture, is_far)
        beat = self._beat = self.ladder.choose(room, wanted, is_pause, now)
        self.is_starved = beat is None and bool(wanted.codecs)
        self._stream.expect(beat, now + SLOT * (beat.slots - len(self._blocks)) if beat else now, room)

    def _send(self, slot: int, beat: Beat, room: Room, now: float) -> None:
        kind = beat.codec, beat.frame_size
        if self._encoder is None or self._encoder[0] != kind:  # an open encoder cannot change its rate
            self._encoder = kind, make_encoder(*kind)
        blocks = [self._blocks.popleft() for _ in range(beat.slots)]
        samples = np.concatenate([block.samples for block in blocks])
        frames = tuple(map(self._encoder[1].encode, np.split(samples, beat.slots // beat.codec.slots)))
        stamp = self._stamp(slot, blocks[0], now)
        self._stream.send(Speech(slot, Frames(beat.codec, frames), stamp), room, now)
        self._is_audible = True

    def _stamp(self, slot: int, first: SoundBlock, now: float) -> VoiceStamp | None:
        offset = math.inf if first.picture_time is None else first.picture_time - SLOT * slot
        has_shifted = offset != self._stamped_offset and abs(offset - self._stamped_offset) > STAMP_TOLERANCE
        if now < self._stamped + STAMP_INTERVAL and not has_shifted:
            return None
        self._stamped, self._stamped_offset = now, offset
        round_trip = self._link.least_round_trip
        return VoiceStamp(first.picture_time, now - first.captured + round_trip / 2 if round_trip else None)
