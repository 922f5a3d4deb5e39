"""Frames at their times as the unbroken sound of a file."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rtcodec.media.audio.codecs import VoiceDecoder
from rtcodec.media.audio.samples import Samples
from rtcodec.transport.streams.voice.chunks import Frames

LONGEST_WRITE = 50  # slots


class TrackDecoder:
    """A gap is concealed and then silent, as it was in the call. What overlaps is left out."""

    def __init__(self, write: Callable[[Samples], None]) -> None:
        self.slots = 0  # that have been written
        self._write = write
        self._decoder = VoiceDecoder()

    def add(self, slot: int, content: Frames) -> None:
        self.fill(slot)
        blocks = [block for frame in content.frames for block in self._decoder.decode(content.codec, frame)]
        self._put(blocks[self.slots - slot :])

    def fill(self, slot: int) -> None:
        while self.slots < slot:
            self._put([self._decoder.conceal() for _ in range(min(slot - self.slots, LONGEST_WRITE))])

    def _put(self, blocks: list[Samples]) -> None:
        if blocks:
            self._write(np.concatenate(blocks))
            self.slots += len(blocks)
