"""A call's sound on its way out: its source, its mute, and a word when it cannot be sent."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import av

from rtcodec.live.connection import Connection
from rtcodec.live.controls import OLDER_PEER, Controls
from rtcodec.live.events import CallState
from rtcodec.live.settings import MICROPHONE, OWN_SOUND
from rtcodec.media.audio.codecs import NO_CODEC2, available_codecs
from rtcodec.media.audio.inputs import SoundConformer, SoundReader
from rtcodec.media.audio.intake import Intake
from rtcodec.media.audio.samples import SILENCE
from rtcodec.media.audio.talker import SoundBlock, Talker
from rtcodec.transport.streams.voice.chunks import SLOT, SLOT_BITS, Codec
from rtcodec.transport.streams.voice.stream import VoiceStream
from rtcodec.transport.wire.fields import unwrap

SOURCE, LINK = "sound source", "sound link"  # topics of the call's warnings
STALL_TIME = 2.0  # s
KEPT_ORIGINS = 20
LAST_WORDS_TIME = 0.25  # s of sound that may follow the last picture, or wait in the intake
WITHOUT_CODEC2 = "Without it, voice needs 8 kbit/s and leaves little for the picture below 14."


class Speaking:
    def __init__(self, call: Controls) -> None:
        audio = call.settings.audio
        self.is_on = audio not in (None, MICROPHONE)  # a microphone waits for its user
        is_live = audio in (MICROPHONE, OWN_SOUND)
        self.intake = Intake(is_live if is_live or os.path.isfile(audio or "") else None)
        self.source_origin: Callable[[], float | None] = lambda: None  # when the video source's time began
        self.talker: Talker | None = None
        self._call = call
        self._conform = SoundConformer()
        self._trouble: str | None = None  # with the source
        self._picture_origins: deque[float] = deque(maxlen=KEPT_ORIGINS)  # when our video's tick 0 was
        self._has_begun = self._has_told_codecs = False
        self._last_sound = math.inf
        self._captured = (0, 0.0)  # the newest slot, and when its sound was

    @property
    def level(self) -> float | None:
        """Of what is being sent, in dB under full scale."""
        return self.talker.pauses.level if self.talker and self.is_on else None

    def captured(self, slot: int) -> float:
        """When a recent slot's sound was. Only the low bits of its number count."""
        newest, moment = self._captured
        return moment + SLOT * (unwrap(slot, newest, SLOT_BITS) - newest)

    def attach(self, connection: Connection, stream: VoiceStream, one_way: bool) -> None:
        self._connection, self._stream = connection, stream
        self.talker = Talker(connection.endpoint.link, stream, one_way)

    @contextlib.contextmanager
    def reading(self, loop: bool) -> Iterator[None]:
        audio = self._call.settings.audio
        if audio is None or audio in (MICROPHONE, OWN_SOUND):
            yield
            return
        reader = SoundReader(audio, self.intake, loop, functools.partial(setattr, self, "_trouble"))
        try:
            yield
        finally:
            reader.stop()

    def take_own_sound(self, frame: av.AudioFrame | None, source_time: float) -> None:
        """On the thread that reads the video. None says that it has no sound."""
        if frame is None:
            self._trouble = "the source has no sound"
        else:
            self._trouble = None
            self.intake.put(self._conform(frame), time.monotonic(), source_time)

    def note_picture(self, captured: float, picture_time: float) -> None:
        self._picture_origins.append(captured - picture_time)

    def tick(self, slot: int, now: float, sends_picture: bool) -> None:
        """`now` is when the slot ended."""
        if (talker := self.talker) is None:
            return
        self._has_begun |= self._call.state == CallState.LIVE and bool(talker.codecs)
        block = (
            self.intake.take(now, self.source_origin()) if self._has_begun or self.intake.is_live else None
        )
        if block or not self.is_on or len(self.intake) or self.intake.is_ended:
            self._last_sound = now
        self._last_sound = min(self._last_sound, now)
        was_talking, talker.has_picture = talker.is_talking, sends_picture
        if self.is_on and (block or not self._trouble):
            block = block or SoundBlock(SILENCE, now - SLOT)
            if self._picture_origins:  # delays only ever make a picture later
                block = replace(block, picture_time=block.captured - min(self._picture_origins))
            self._captured = slot, block.captured
            talker.add(slot, block, now)
        else:
            talker.mute(slot, now)
        if talker.is_talking or was_talking or not self._stream.is_settled:
            self._connection.pump()
        self._warn(talker, now)

    async def finish(self) -> None:
        """Lets the last words leave."""
        if self.talker and self.is_on and (self.talker.is_talking or len(self.intake)):
            beat = self.talker.ladder.beat
            await asyncio.sleep(LAST_WORDS_TIME + (beat.interval if beat else 0.0))
        self.is_on = False

    def _warn(self, talker: Talker, now: float) -> None:
        call, endpoint = self._call, self._connection.endpoint
        trouble = None if len(self.intake) else self._trouble
        trouble = trouble or ("its source has stalled" if now > self._last_sound + STALL_TIME else None)
        call.warn(SOURCE, f"No sound is sent: {trouble}." if trouble and self.is_on else None)
        is_heard = (
            self.is_on and call.state == CallState.LIVE and endpoint.link.negotiation.answer is not None
        )
        reason = None
        if is_heard and not talker.codecs:
            reason = OLDER_PEER if call.has_older_peer else "the other side does not play it"
        elif is_heard and talker.is_starved:
            reason = "the link is too narrow even for voice"
        call.warn(LINK, reason and f"No sound is sent: {reason}.")
        if is_heard and talker.codecs and not self._has_told_codecs:
            self._has_told_codecs = True
            if Codec.CODEC2_3200 not in talker.codecs:
                is_here = Codec.CODEC2_3200 in available_codecs()
                call.tell(f"{'The other side lacks Codec 2' if is_here else NO_CODEC2}. {WITHOUT_CODEC2}")
