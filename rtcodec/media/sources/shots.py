"""Frames as a source gives them, and the choice of one for each tick of our own rate."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import av

from rtcodec.picture import Picture

ROUNDING = 0.002  # seconds; containers round timestamps to as much as a millisecond
LARGEST_STEP_BACK = 1.0  # seconds; up to here it is disorder, beyond it a new clock


@dataclass(frozen=True)
class Shot:
    frame: av.VideoFrame | Picture
    time: float  # seconds from the source's first frame
    duration: float
    aspect: Fraction = Fraction(1)  # a pixel's width over its height
    received: float = 0.0  # time.monotonic() when its packet was read

    @property
    def end(self) -> float:
        return self.time + self.duration


class Timeline:
    """Turns timestamps that may be missing, stuck, late or broken into times that rise from zero."""

    def __init__(self, longest_gap: float) -> None:
        self._longest_gap = longest_gap
        self._last: float | None = None
        self._offset: float | None = None

    def place(self, stamp: float | None, interval: float) -> float:
        time = expected = 0.0 if self._last is None else self._last + interval
        if stamp is not None:
            if self._offset is None or not (
                -LARGEST_STEP_BACK < stamp + self._offset - expected < self._longest_gap
            ):
                self._offset = expected - stamp
            if self._last is None or stamp + self._offset > self._last:
                time = stamp + self._offset
        self._last = time
        return time


def sample(shots: Iterable[Shot], fps: Fraction, *, repeat: bool = True) -> Iterator[tuple[int, Shot]]:
    """The nearest shot to each tick, but never one that is over half a tick early.

    A shot is given as soon as it comes, without a look at the next, so that a live source gains no delay.
    Ticks that a slow source has no new shot for get the last one again, or with `repeat` off are left out.
    """
    period = float(1 / fps)
    tick, last, is_used = 0, None, False
    for shot in shots:
        if last is not None:
            takeover = shot.time - min(shot.time - last.time, period) / 2
            while tick * period < takeover - ROUNDING:
                if repeat or not is_used:
                    yield tick, last
                tick, is_used = tick + 1, True
        last, is_used = shot, False
        if tick * period < shot.time + min(shot.duration, period) / 2 - ROUNDING or tick == 0:
            yield tick, shot
            tick, is_used = tick + 1, True
    while (
        last is not None and repeat and tick * period < last.end - min(last.duration, period) / 2 + ROUNDING
    ):
        yield tick, last
        tick += 1
