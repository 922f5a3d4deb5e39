"""Frames that come in bundles or unevenly are held, so that they are shown as evenly as they were taken.

A frame's lag is its arrival less its timestamp. All are given the greatest recent lag, but none is held
beyond what the user accepts, and one that is late is given out at once.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from rtcodec.transport.events import FrameReceived, VideoStarted
from rtcodec.transport.limits import LONGEST_BUFFER

MEMORY = 6.0  # s of lags
MARGIN = 0.02  # s beyond the greatest of them
LEAST_JITTER = 0.1  # s that may be held beyond a bundle's own length, whatever the buffer
EASING = 0.02  # s a second by which the lag falls, which nobody sees
MOST_HELD = 512  # frames


class _Lag(NamedTuple):
    arrived: float
    lag: float
    waited: float  # s for the last frame of its bundle


class Playout:
    def __init__(self) -> None:
        self.hold = 0.0  # s for which the promptest frames are held
        self._held: deque[tuple[float, VideoStarted | FrameReceived]] = deque()
        self._lags: deque[_Lag] = deque(maxlen=MOST_HELD)
        self._lag = -math.inf  # that frames are given

    @property
    def wake_time(self) -> float:
        return self._held[0][0] if self._held else math.inf

    def start(self, event: VideoStarted) -> None:
        self._lags.clear()
        self._lag = -math.inf
        self._held.append((-math.inf, event))

    def add(self, bundle: list[FrameReceived], buffer: float) -> None:
        """The user accepts `buffer` seconds more than a call without bundles would have."""
        now, lags = bundle[0].arrived, self._lags
        eased = self._lag - EASING * (now - lags[-1].arrived) if lags else -math.inf
        lags.extend(
            _Lag(now, now - each.timestamp, float(bundle[-1].timestamp - each.timestamp)) for each in bundle
        )
        while lags[0].arrived < now - MEMORY:
            lags.popleft()
        least, span = min(each.lag for each in lags), max(each.waited for each in lags)
        # On a full path a bundle is also longer on its way than one frame, by about its span.
        longest = max(buffer - span, min(span, LONGEST_BUFFER / 2) + LEAST_JITTER if span else 0.0)
        self._lag = min(least + longest, max(eased, MARGIN + max(each.lag for each in lags)))
        self.hold = self._lag - least
        self._held.extend((each.timestamp + self._lag if self.hold else now, each) for each in bundle)

    def take(self, now: float) -> list[VideoStarted | FrameReceived]:
        """What is due, in the order in which it came."""
        due = []
        while self._held and (self._held[0][0] <= now or len(self._held) > MOST_HELD):
            due.append(self._held.popleft()[1])
        return due
