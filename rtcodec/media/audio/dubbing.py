"""Voice for a recording that is encoded from files, where there is no link and no clock."""

from __future__ import annotations

import logging
from array import array
from collections.abc import Callable, Iterator

import av
import numpy as np

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.media.audio.codecs import available_codecs, make_encoder
from rtcodec.media.audio.inputs import SoundConformer, sound_in
from rtcodec.media.audio.intake import TIMELINE_TOLERANCE
from rtcodec.media.audio.ladder import RUNGS
from rtcodec.media.audio.pauses import Pauses
from rtcodec.media.audio.samples import BLOCK, RATE, Samples
from rtcodec.media.audio.talker import HANGOVER
from rtcodec.transport.streams.voice.chunks import SLOT, Frames
from rtcodec.transport.streams.voice.stream import Beat

RUN = 24  # slots in one record
LARGEST_SHARE = 0.46  # of the rate, for voice
USUAL_BITRATE = 32_000  # where the pictures have no rate to share
LONGEST_LEAD = 3600 * RATE  # samples that may wait for their pictures; a longer skip is a broken clock

logger = logging.getLogger(__name__)


class Dubber:
    """Codes the sound of a file, or with no name what `take_own_sound` is given. Silences are left out."""

    def __init__(self, name: str | None, bitrate: int | None) -> None:
        beats = (Beat(rung.beat.codec, rung.beat.frame_size, RUN) for rung in RUNGS)
        room = LARGEST_SHARE * (bitrate or USUAL_BITRATE)
        fitting = (each for each in beats if each.codec in available_codecs() and _bitrate(each) <= room)
        if (beat := next(fitting, None)) is None:
            raise UsageError(f"{bitrate} bit/s is too little for both sound and pictures")
        self.bitrate = _bitrate(beat)
        self._codec, self._encoder = beat.codec, make_encoder(beat.codec, beat.frame_size)
        self._file: Iterator[Samples] = sound_in(name) if name else iter(())
        self._conform, self._pauses = SoundConformer(), Pauses()
        self._waiting = array("h")  # it grows in place, however far the sound runs ahead of the pictures
        self._slot = self._silent_slots = 0  # of the first sample that waits

    def take_own_sound(self, frame: av.AudioFrame | None, time: float) -> None:
        if frame is None:
            logger.warning("the source has no sound")
            return
        samples, gap = self._conform(frame), round(time * RATE) - BLOCK * self._slot - len(self._waiting)
        if len(self._waiting) >= LONGEST_LEAD:
            return
        if TIMELINE_TOLERANCE * RATE < abs(gap) < LONGEST_LEAD - len(self._waiting):
            samples = np.pad(samples, (gap, 0)) if gap > 0 else samples[-gap:]
        self._waiting.frombytes(samples.tobytes())

    def advance(self, slot: int, write: Callable[[int, Frames], None], is_last: bool = False) -> None:
        """Writes the runs that end by this slot. The last may be shorter."""
        while (length := min(RUN, slot - self._slot)) >= (self._codec.slots if is_last else RUN):
            length -= length % self._codec.slots
            self._read(BLOCK * length)
            if len(self._waiting) < (1 if is_last else BLOCK * length):
                return
            run = np.array(self._waiting[: BLOCK * length])
            del self._waiting[: BLOCK * length]
            run = np.pad(run, (0, BLOCK * length - len(run)))
            for block in np.split(run, length):
                self._pauses.add(block)
                self._silent_slots = self._silent_slots + 1 if self._pauses.is_silent else 0
            if self._silent_slots < HANGOVER + length:
                frames = map(self._encoder.encode, np.split(run, length // self._codec.slots))
                write(self._slot, Frames(self._codec, tuple(frames)))
            self._slot += length

    def _read(self, count: int) -> None:
        try:
            while len(self._waiting) < count and (samples := next(self._file, None)) is not None:
                self._waiting.frombytes(samples.tobytes())
        except RtcodecError as error:
            logger.warning("%s", error)


def _bitrate(beat: Beat) -> int:
    return round(8 * beat.size / (SLOT * beat.slots))
