"""Decode a recording's sound, in step with its pictures."""

import math
from collections.abc import Callable
from fractions import Fraction

from rtcodec.errors import RtcodecError
from rtcodec.media.audio.codecs import NO_CODEC2, available_codecs
from rtcodec.media.audio.samples import Samples
from rtcodec.media.audio.track import TrackDecoder
from rtcodec.media.container.recording import Recording
from rtcodec.transport.streams.voice.chunks import slots_in


def check_codecs(recording: Recording) -> None:
    """After playing, say why some of the sound was left silent, if it was."""
    if any(content.codec not in available_codecs() for _, content in recording.sounds()):
        raise RtcodecError(f"some sound of {recording.name} is left silent: {NO_CODEC2}")


class SoundPlayback:
    def __init__(self, recording: Recording, write: Callable[[Samples], None]) -> None:
        self._track = TrackDecoder(write)
        self._sounds = recording.sounds()
        self._next = next(self._sounds, None)

    def advance(self, seconds: Fraction) -> None:
        """Writes at least up to this time."""
        while self._next and self._next[0] <= slots_in(seconds):
            self._track.add(*self._next)
            self._next = next(self._sounds, None)
        self._track.fill(slots_in(seconds))

    def finish(
        self, seconds: Fraction, on_progress: Callable[[Fraction], None] = lambda seconds: None
    ) -> None:
        """Writes all of it, and at least up to this time. `on_progress` is told how far it is."""
        self.advance(seconds)
        while self._next:
            self.advance(
                seconds := Fraction(min(math.floor(seconds + 1) * slots_in(1), self._next[0]), slots_in(1))
            )
            on_progress(seconds)
        on_progress(Fraction(self._track.slots, slots_in(1)))
