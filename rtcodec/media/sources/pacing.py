"""When each picture of a source is due in a call. No clock and no I/O: the caller gives the time."""

import math
import statistics
from collections import deque
from dataclasses import dataclass, replace
from fractions import Fraction

from rtcodec.media.sources.feeds import Clock
from rtcodec.media.sources.shots import Shot
from rtcodec.picture import Picture

STEADY_SPAN = 0.5  # seconds of video that must come at the clock's pace for a source to count as live
STEADY_JITTER = 0.04  # seconds
# A source that comes in bursts, such as Matroska's clusters, is judged by their ends, over a longer time.
BURST_MEMORY = 10.0  # seconds of video
BURST_DRIFT = 0.1  # of the time that has passed; a source that gains more on the clock is a file
LONGEST_CATCH_UP = 0.5  # seconds; after a longer stall, a pipe that is not live goes on from where it was


@dataclass(frozen=True)
class CapturedFrame:
    picture: Picture
    tick: int  # in frame times from the start, with gaps where frames were dropped or never came
    time: float  # when it was captured, in seconds of time.monotonic()
    offered: float = 0.0  # when it was decoded, scaled and on offer
    shot: Shot | None = None  # that it was made from, for a still


class Timetable:
    """Holds the pictures that were read ahead until their time.

    A live source's pictures are due as they come. A pipe or a URL does not say whether it is live, and a
    live one starts with a burst of all that it made before we listened, just as a file would. They differ
    afterwards: a file goes on gaining on the clock until we stop reading, and a live source keeps step.
    One that keeps step in bursts is held back by the length of a burst, so that it plays smoothly.
    """

    def __init__(self, fps: Fraction, clock: Clock) -> None:
        self.is_live = clock is Clock.ITS_OWN
        self._clock = clock
        self._period = float(1 / fps)
        self.origin: float | None = None  # when tick 0 is due
        self._waiting: deque[CapturedFrame] = deque()
        self._is_smooth = False  # it has kept step from one picture to the next
        # Of late: (seconds of video, the origin that its arrival implies).
        self._arrivals: deque[tuple[float, float]] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, frame: CapturedFrame, *, was_held_back: bool = False) -> None:
        """`frame.time` is when it was read. A source that we held back only seems to keep step."""
        self._waiting.append(frame)
        if self._clock is not Clock.UNKNOWN:
            return
        if was_held_back:
            self._arrivals.clear()
        seconds, span = frame.tick * self._period, max(STEADY_SPAN, 2 * self._period)
        origin = frame.time - seconds
        self._arrivals.append((seconds, origin))
        while self._arrivals[0][0] < seconds - max(BURST_MEMORY, 2 * span):
            self._arrivals.popleft()
        origins = self._in_step(seconds - 2 * span, span - self._period / 2, STEADY_JITTER)
        tolerance = STEADY_JITTER + self._period  # a burst's last picture may fall between two ticks
        if origins and statistics.median(origins) < min(origins) + STEADY_JITTER:
            self.is_live, self._is_smooth, self.origin = True, True, min(origins)
        elif not self._is_smooth and (
            origins := self._in_step(-math.inf, tolerance / BURST_DRIFT, tolerance)
        ):
            self.is_live, self.origin = True, max(origins)
        elif not self.is_live and self.origin is not None and origin > self.origin + LONGEST_CATCH_UP:
            self.origin = origin

    def _in_step(self, since: float, span: float, tolerance: float) -> list[float]:
        """The origins that pictures have implied since the source fell in step, if that has lasted `span`.

        Delays only ever make a picture later, so the earliest ones tell the source's pace.
        """
        arrivals = [(moment, implied) for moment, implied in self._arrivals if moment >= since]
        earliest = min(implied for _, implied in arrivals)
        prompt = [moment for moment, implied in arrivals if implied < earliest + tolerance]
        is_in_step = prompt[-1] - prompt[0] > span
        return [implied for moment, implied in arrivals if is_in_step and moment >= prompt[0]]

    def next_due(self) -> float:
        """When `take` will have something; minus infinity if its first call will."""
        if not self._waiting:
            return math.inf
        if self.origin is None or self._clock is Clock.ITS_OWN:
            return -math.inf
        return self.origin + self._waiting[0].tick * self._period

    def take(self, now: float) -> list[CapturedFrame]:
        """All that is due, oldest first. The first call starts the clock of a source that is not live."""
        if self.origin is None and self._waiting:
            self.origin = now - self._waiting[0].tick * self._period
        frames = []
        while (due := self.next_due()) <= now:
            frame = self._waiting.popleft()
            frames.append(replace(frame, time=max(frame.time, due)))
        return frames
