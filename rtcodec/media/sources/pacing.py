"""When each picture of a source is due in a call. No clock and no I/O: the caller gives the time."""

import math
from collections import deque
from dataclasses import dataclass
from fractions import Fraction

from rtcodec.media.sources.feeds import Clock
from rtcodec.picture import Picture

STEADY_SPAN = 0.5  # seconds of video that must come at the clock's pace for a source to count as live
STEADY_JITTER = 0.04  # seconds
LONGEST_CATCH_UP = 0.5  # seconds; after a longer stall, a pipe that is not live goes on from where it was


@dataclass(frozen=True)
class CapturedFrame:
    picture: Picture
    tick: int  # in frame times from the start, with gaps where frames were dropped or never came
    time: float  # when it was captured, in seconds of time.monotonic()
    offered: float = 0.0  # when it was decoded, scaled and on offer


class Timetable:
    """Holds the pictures that were read ahead until their time.

    A live source's pictures are due as they come. A pipe or a URL does not say whether it is live, and a
    live one starts with a burst of all that it made before we listened, just as a file would. They differ
    afterwards: a file goes on gaining on the clock until we stop reading, and a live source keeps step.
    """

    def __init__(self, fps: Fraction, clock: Clock) -> None:
        self.is_live = clock is Clock.ITS_OWN
        self._clock = clock
        self._period = float(1 / fps)
        self._origin: float | None = None  # when tick 0 is due
        self._waiting: deque[CapturedFrame] = deque()
        self._arrivals: deque[tuple[float, float]] = (
            deque()
        )  # of late: (seconds of video, the origin it implies)

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, frame: CapturedFrame, *, was_held_back: bool = False) -> None:
        """`frame.time` is when it was read. A source that we held back only seems to keep step."""
        self._waiting.append(frame)
        if self._clock is not Clock.UNKNOWN:
            return
        if was_held_back:
            self._arrivals.clear()
        origin = frame.time - frame.tick * self._period
        steady_origin = self._steady_origin(frame.tick * self._period, origin)
        if steady_origin is not None:
            self.is_live, self._origin = True, steady_origin
        elif not self.is_live and self._origin is not None and origin > self._origin + LONGEST_CATCH_UP:
            self._origin = origin

    def _steady_origin(self, seconds: float, origin: float) -> float | None:
        """Delays only ever make a picture later, so the earliest ones tell the source's pace."""
        span = max(STEADY_SPAN, 2 * self._period)
        self._arrivals.append((seconds, origin))
        while self._arrivals[0][0] < seconds - 2 * span:
            self._arrivals.popleft()
        earliest = min(implied for _, implied in self._arrivals)
        prompt = [moment for moment, implied in self._arrivals if implied < earliest + STEADY_JITTER]
        return earliest if prompt[-1] - prompt[0] > span - self._period / 2 else None

    def next_due(self) -> float:
        """When `take` will have something; minus infinity if its first call will."""
        if not self._waiting:
            return math.inf
        if self._origin is None or self._clock is Clock.ITS_OWN:
            return -math.inf
        return self._origin + self._waiting[0].tick * self._period

    def take(self, now: float) -> list[CapturedFrame]:
        """All that is due, oldest first. The first call starts the clock of a source that is not live."""
        if self._origin is None and self._waiting:
            self._origin = now - self._waiting[0].tick * self._period
        frames = []
        while (due := self.next_due()) <= now:
            frame = self._waiting.popleft()
            frames.append(CapturedFrame(frame.picture, frame.tick, max(frame.time, due)))
        return frames
