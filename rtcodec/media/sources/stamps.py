"""From a source's timestamps, which may be missing, shared, late or broken, to times that rise from zero."""

import statistics
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from rtcodec.media.sources.shots import Shot

Stamped = tuple[float | None, Shot]  # seconds on the source's own clock

LARGEST_STEP_BACK = 1.0  # seconds; up to here it is disorder, beyond it a new clock
LONGEST_RUN = 60  # frames with one timestamp; beyond it the clock is stuck
MEASURED_STEPS = 5


class Timeline:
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


class FrameInterval:
    """Measured, since a live source may state no rate, or one that it does not keep in dim light."""

    def __init__(self, guess: float) -> None:
        self._guess = guess
        self._last: float | None = None
        self._steps: deque[float] = deque(maxlen=MEASURED_STEPS)

    def after(self, stamp: float | None) -> float:
        if stamp is not None:
            if self._last is not None and stamp > self._last:
                self._steps.append(stamp - self._last)
            self._last = stamp
        return statistics.median_low(self._steps) if self._steps else self._guess


def spread_runs(frames: Iterable[Stamped], longest_gap: float) -> Iterator[Stamped]:
    """Frames that share a timestamp are spaced evenly up to the next. The first of them is not held up."""
    start, step, is_stuck = None, 0.0, False
    held: list[Shot] = []

    def release(end: float | None) -> Iterator[Stamped]:
        for index, shot in enumerate(held, 1):
            if start is None or end is None:
                yield None, shot
            else:
                duration = (end - start) / (len(held) + 1)
                yield start + index * duration, replace(shot, duration=duration)
        held.clear()

    for stamp, shot in frames:
        if stamp is not None and stamp == start:
            held.append(shot)
            is_stuck = is_stuck or len(held) >= LONGEST_RUN
            if is_stuck:
                yield from release(None)
            continue
        step = stamp - start if stamp is not None and start is not None else 0.0
        yield from release(stamp if 0 < step < longest_gap else None)
        start, is_stuck = stamp, False
        yield stamp, shot
    yield from release(start + step if start is not None and 0 < step < longest_gap else None)
