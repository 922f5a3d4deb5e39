"""Frames as a source gives them, and the choice of one for each tick of our own rate."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import av

from rtcodec.media.framing import Framing
from rtcodec.picture import Picture

ROUNDING = 0.002  # seconds; containers round timestamps to as much as a millisecond


@dataclass(frozen=True)
class Shot:
    frame: av.VideoFrame | Picture
    time: float  # seconds from the source's first frame
    duration: float
    framing: Framing = Framing()  # noqa: RUF009
    received: float = 0.0  # time.monotonic() when its packet was read

    @property
    def end(self) -> float:
        return self.time + self.duration


def sample(shots: Iterable[Shot], fps: Fraction, *, repeat: bool = True) -> Iterator[tuple[int, Shot]]:
    """The nearest shot to each tick, but never one that is over half a tick early.

    A shot is given as soon as it comes, without a look at the next, so that a live source gains no delay.
    Ticks that a slow source has no new shot for get the last one again. With `repeat` off they are left out,
    and a shot that was passed over is never given later.
    """
    period = float(1 / fps)
    tick, last = 0, None
    for shot in shots:
        if not repeat:
            tick = max(tick, math.ceil((shot.time - ROUNDING) / period - 0.5))
        elif last is not None:
            takeover = shot.time - min(shot.time - last.time, period) / 2
            while tick * period < takeover - ROUNDING:
                yield tick, last
                tick += 1
        last = shot
        if tick * period < shot.time + min(shot.duration, period) / 2 - ROUNDING or tick == 0:
            yield tick, shot
            tick += 1
    while (
        last is not None and repeat and tick * period < last.end - min(last.duration, period) / 2 + ROUNDING
    ):
        yield tick, last
        tick += 1
