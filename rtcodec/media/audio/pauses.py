"""Tells sound from silence, by its level.

It errs towards sending: whatever is loud passes, where a detector of speech would cut out an alarm.
"""

from __future__ import annotations

from collections import deque

from rtcodec.media.audio.samples import Samples, level_of

MEMORY = 150  # slots over which the quietest and the loudest are kept
ABOVE_NOISE = 7.0  # dB
ALWAYS_SILENT, NEVER_SILENT = -66.0, -42.0  # dB under full scale
BELOW_SPEECH = 22.0  # dB; a gap between words is at least this much quieter than the words


class Pauses:
    def __init__(self) -> None:
        self.level = ALWAYS_SILENT
        self.is_silent = True  # the last block holds only the room's noise
        self.is_pause = True  # it is silent, or a gap between words: a cut or a change there is not heard
        self._levels: deque[float] = deque(maxlen=MEMORY)

    def add(self, block: Samples) -> None:
        self.level = level_of(block)
        self._levels.append(self.level)
        threshold = min(max(min(self._levels) + ABOVE_NOISE, ALWAYS_SILENT), NEVER_SILENT)
        self.is_silent = self.level < threshold
        self.is_pause = self.is_silent or self.level < max(self._levels) - BELOW_SPEECH
