"""Makes one rising time of the pictures and the sound of a peer that may restart, and may name any time."""

from __future__ import annotations

import math
from fractions import Fraction

from rtcodec.media.audio.listener import Heard
from rtcodec.transport.streams.voice.chunks import SLOT

LONGEST_GAP = 600  # s of one held picture; a longer gap is cut short
LONGEST_LEAD = 30  # s by which a file may run ahead of the clock
LARGEST_SKEW = 3.0  # s by which sound's place among the pictures may differ from its place by the clock
# s by which sound may stray from its place before it is moved there, which makes a gap or a cut
PICTURE_TOLERANCE, CLOCK_TOLERANCE = 0.05, 1.0


class FileClock:
    def __init__(self) -> None:
        self._offset: Fraction | None = None  # the file's time less the video's
        self._last: tuple[Fraction, float] | None = None  # picture: in the file, and when it was shown
        self._lead = 0.0  # s by which the pictures have gained on the clock
        self._shift: int | None = None  # the file's slots less the speaker's
        self._newest: tuple[float, float] | None = None  # as `_last`, of pictures and sound alike
        self._began = math.inf

    def restart(self) -> None:
        self._offset = None

    def place(self, time: Fraction, shown: float, interval: Fraction) -> Fraction:
        """A picture's time in the file."""
        expected = self.by_clock(shown)
        if self._last is None:
            if self._offset is None or not 0 <= time + self._offset <= expected + LARGEST_SKEW:
                self._offset = round(expected / interval) * interval - time
        else:
            last, elapsed = self._last[0], shown - self._last[1]
            longest = min(
                max(LONGEST_GAP, expected - last + LARGEST_SKEW), elapsed + LONGEST_LEAD - self._lead
            )
            if self._offset is None or not 0 < time + self._offset - last <= longest:
                self._offset = last + max(1, round((expected - last) / interval)) * interval - time
            self._lead = max(0.0, self._lead + float(time + self._offset - last) - elapsed)
        self._last = time + self._offset, shown
        self._newest = float(self._last[0]), shown
        return self._last[0]

    def place_sound(self, heard: Heard, played: float, interval: Fraction | None = None) -> int:
        """A frame's slot in the file. With the pictures' `interval`, it keeps step with them."""
        expected = self.by_clock(played)
        wanted, tolerance = expected, CLOCK_TOLERANCE
        if interval and (time := heard.picture_time) is not None:
            if self._offset is None and self._last is None:
                self._offset = math.ceil((expected - time) / interval) * interval
            if self._offset is not None and abs(time + self._offset - expected) < LARGEST_SKEW + interval:
                wanted, tolerance = float(time + self._offset), PICTURE_TOLERANCE
        if self._shift is None or abs(SLOT * (heard.slot + self._shift) - wanted) > tolerance:
            self._shift = round(wanted / SLOT) - heard.slot
        slot = min(heard.slot + self._shift, round((played - self._began + LONGEST_LEAD) / SLOT))
        self._newest = SLOT * slot, played
        return slot

    def by_clock(self, now: float) -> float:
        """The file's time. It begins when it is first asked."""
        if self._newest is None:
            self._newest, self._began = (0.0, now), now
        return self._newest[0] + min(now - self._newest[1], LONGEST_GAP)
