"""What the viewer got out of a run."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean

from rtcodec.picture import Picture, psnr
from rtcodec.viewer.on_screen import ALLOWANCE
from tools.links.scenarios import FPS, Scenario, Trace

SETTLING_TIME = 6  # s after the rate drops, from which the queue counts
REGAINED_SHARE = 0.75
SHORT_GAP = 0.15  # s
VISIBLE_TIME = 0.02  # s; a picture that is replaced sooner was not shown


@dataclass(frozen=True)
class Source:
    """A clip played forwards and backwards for as long as it takes, so that it has no cut."""

    pictures: Sequence[Picture]

    def __getitem__(self, tick: int) -> Picture:
        last = len(self.pictures) - 1
        return self.pictures[last - abs(tick % max(1, 2 * last) - last)]


@dataclass(frozen=True)
class Score:
    psnr: float
    freeze: float  # s; the longest wait for a new picture
    first_picture: float  # s after the outage, or after joining
    shown: float  # share of the source's frames
    even: float  # share of the gaps between pictures that are short
    queue: float  # s; the longest once the rate has dropped and settled
    regained: float  # s after the rate has risen


def due_time(scenario: Scenario, tick: int) -> float:
    return tick / FPS + scenario.channel.delay + ALLOWANCE + scenario.buffer


def on_screen_psnr(scenario: Scenario, source: Source, seen: Callable[[int], Picture | None]) -> float:
    """`seen(tick)` is the newest picture, up to that tick's, that is there at its due time."""
    grey = Picture.grey(source[0].width, source[0].height)
    return fmean(psnr(source[tick], seen(tick) or grey) for tick in scenario.ticks)


def newest_in_time(scenario: Scenario, shown: Sequence[tuple[float, int]], tick: int) -> int | None:
    """The place in `shown`, a rising list of (time, tick), of what is seen for this tick."""
    in_time = bisect.bisect_right(shown, due_time(scenario, tick), key=lambda each: each[0])
    count = min(in_time, bisect.bisect_right(shown, tick, key=lambda each: each[1]))
    return count - 1 if count else None


def score(
    scenario: Scenario, seed: int, quality: float, shown: Sequence[tuple[float, int]], trace: Trace
) -> Score:
    start, end = scenario.scored
    times = [start, *(time for time, _ in shown if start < time < end), end]
    gaps = [later - earlier for earlier, later in itertools.pairwise(times)]
    origin = start if scenario.channel.outages else scenario.joins(seed)
    fresh = (time for time, tick in shown if time >= origin and tick >= FPS * (origin - SETTLING_TIME))
    visible = sum(
        tick in scenario.ticks and later - time >= VISIBLE_TIME
        for (time, tick), (later, _) in itertools.pairwise(shown)
    )
    return Score(
        quality,
        max(gaps),
        next(fresh, math.inf) - origin,
        visible / len(scenario.ticks),
        fmean(gap < SHORT_GAP for gap in gaps),
        *_rate_following(scenario, trace),
    )


def _rate_following(scenario: Scenario, trace: Trace) -> tuple[float, float]:
    if not scenario.rate_changes:
        return math.nan, math.nan
    (dropped, _), (risen, rate) = scenario.rate_changes
    queue = max(
        (queue for time, _, queue in trace.sent if dropped + SETTLING_TIME <= time < risen), default=0.0
    )
    for end in (time for time, _, _ in trace.sent if time >= risen + 1):
        if sum(bits for time, bits, _ in trace.sent if end - 1 < time <= end) >= REGAINED_SHARE * rate:
            return queue, end - risen
    return queue, math.inf
