"""Where sound waits until its slot: a file's is paced, and a microphone's is kept from falling behind."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rtcodec.media.audio.pauses import Pauses
from rtcodec.media.audio.samples import BLOCK, RATE, Samples, spliced
from rtcodec.media.audio.talker import SoundBlock
from rtcodec.transport.streams.voice.chunks import SLOT

BLOCKS_AHEAD = 500  # that a stored source is read ahead
MOST_BLOCKS = 2000  # more are dropped; a video on a pipe may be read half a minute ahead
PACE_TIME = 1.0  # s for which sound must have come at the clock's pace to count as live
PACE_TOLERANCE = 0.35  # of that pace
WATCHED_SLOTS = 120  # in all of which sound must have waited too long, before some is cut in a pause
TOO_LONG = 0.032  # s; just over what starting with a cushion can leave
HURRIED_SLOTS, FAR_TOO_LONG = 25, 0.2  # likewise, and then it is cut at once
TIMELINE_TOLERANCE = 0.025  # s by which a track's times may differ from the count of its samples


@dataclass(frozen=True)
class _Waiting:
    samples: Samples
    arrived: float
    source_time: float | None


class Intake:
    """One thread may `put`, and another do all the rest.

    A pipe does not say whether it is live. If it is, it keeps step with the clock; if not, it runs ahead.
    """

    def __init__(self, is_live: bool | None = None) -> None:
        self.is_live = bool(is_live)
        self.is_ended = False
        self._is_known = is_live is not None
        self._waiting: deque[_Waiting] = deque()
        self._rest: Samples = np.zeros(0, np.int16)  # less than a block
        self._time: float | None = None  # of the rest's first sample, on the source's timeline
        self._arrivals: deque[tuple[float, int]] = deque()  # when, and how many samples had come by then
        self._count = 0
        self._waits: deque[float] = deque(maxlen=WATCHED_SLOTS)
        self._pauses = Pauses()
        self._is_dry = True

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def is_full(self) -> bool:
        """Whoever can should then wait."""
        return len(self._waiting) >= BLOCKS_AHEAD

    def put(self, samples: Samples, now: float, source_time: float | None = None) -> None:
        """A video's own sound has a time, and waits for it."""
        if source_time is not None:
            start = source_time - len(self._rest) / RATE
            if self._time is None or abs(start - self._time) > TIMELINE_TOLERANCE:
                self._time = start
        joined = np.concatenate([self._rest, samples])
        whole = len(joined) - len(joined) % BLOCK
        for at in range(0, whole, BLOCK):
            if len(self._waiting) < MOST_BLOCKS:
                self._waiting.append(_Waiting(joined[at : at + BLOCK], now, self._time))
            self._time = None if self._time is None else self._time + SLOT
        self._rest = joined[whole:]
        if not self._is_known:
            self._watch_pace(len(samples), now)

    def pause(self, now: float) -> None:
        """The source has closed, and whatever opens next may be of the other kind."""
        self.put(np.zeros(-len(self._rest) % BLOCK, np.int16), now)
        self._arrivals.clear()
        self.is_live &= self._is_known

    def take(self, now: float, source_origin: float | None) -> SoundBlock | None:
        """For the slot that ends now. `source_origin` is when the source's timeline began."""
        wait = self._wait(now, source_origin)
        if wait is None:
            self._is_dry = True
            return None
        if self._is_dry and wait < SLOT / 2:  # or the least jitter would make it run dry again
            return None
        self._is_dry = False
        first = self._waiting.popleft()
        samples = first.samples
        self._pauses.add(samples)
        self._waits.append(wait if self.is_live else 0.0)
        if cut := self._excess():
            while cut > SLOT / 2 and self._wait(now, source_origin) is not None:
                first, cut = self._waiting.popleft(), cut - SLOT
                self._waits = deque((each - SLOT for each in self._waits), WATCHED_SLOTS)
            samples = spliced(samples, first.samples)
        if first.source_time is not None and source_origin is not None:
            return SoundBlock(samples, source_origin + first.source_time)
        # The block that waited longest came promptly; the others were held up on their way here.
        return SoundBlock(samples, now - SLOT - max(0.0, *self._waits))

    def _wait(self, now: float, source_origin: float | None) -> float | None:
        """For how long the next block has been ready, if it is."""
        if not self._waiting:
            return None
        ready, time = min(self._waiting[0].arrived, now), self._waiting[0].source_time
        if time is not None:
            ready = math.inf if source_origin is None else max(ready, source_origin + time + SLOT)
        return now - ready if ready <= now else None

    def _excess(self) -> float:
        """The seconds to cut now."""
        waits = list(self._waits)
        if len(waits) >= HURRIED_SLOTS and (least := min(waits[-HURRIED_SLOTS:])) > FAR_TOO_LONG:
            return least - SLOT
        return (
            SLOT if len(waits) == WATCHED_SLOTS and self._pauses.is_pause and min(waits) > TOO_LONG else 0.0
        )

    def _watch_pace(self, count: int, now: float) -> None:
        self._count += count
        self._arrivals.append((now, self._count))
        while len(self._arrivals) > 1 and self._arrivals[1][0] <= now - PACE_TIME:
            self._arrivals.popleft()
        then, before = self._arrivals[0]
        if len(self._waiting) > 0.9 * BLOCKS_AHEAD:  # it is being held back, and only seems to keep step
            self._arrivals.clear()
            self.is_live = False
        elif PACE_TIME <= now - then < 2 * PACE_TIME:
            self.is_live |= abs((self._count - before) / RATE / (now - then) - 1) < PACE_TOLERANCE
