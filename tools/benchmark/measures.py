"""The two measures: bits at equal quality, and the picture that a viewer sees on a link."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.interpolate import PchipInterpolator

from tools.benchmark.runs import Run

LOWEST_KBPS, HIGHEST_KBPS = 6.0, 48.0  # of the baseline; BD-rate is taken between them
RICH_KBPS = (20.0, 64.0)  # the upper part of a call's range, where the slow peers come nearest
LINK_RATES = (8000, 12800, 24000, 48000)  # bit/s
PATIENCE = Fraction(1, 5)  # seconds from a tick to when its picture is shown
UNSCORED_SECONDS = 2

Curve = Sequence[tuple[float, float]]  # (kbit/s, quality)


def frames_on_link(run: Run, frame_count: int, fps: int, bits_per_second: int) -> list[int]:
    """For each tick, the newest of the run's frames that has left in time, or -1 before the first."""
    departures = []
    link_free = Fraction(0)
    for tick, size in zip(run.ticks, run.sizes, strict=True):
        link_free = max(link_free, Fraction(tick, fps)) + Fraction(8 * size, bits_per_second)
        departures.append(link_free)
    return [
        min(bisect.bisect(departures, Fraction(tick, fps) + PATIENCE), bisect.bisect(run.ticks, tick)) - 1
        for tick in range(frame_count)
    ]


def _rising(curve: Curve) -> tuple[list[float], list[float]]:
    """Log rates and qualities, without the points that another beats on both."""
    rates: list[float] = []
    qualities: list[float] = []
    for rate, quality in sorted(curve, key=lambda point: (point[0], -point[1])):
        if rate > 0 and (not qualities or quality > qualities[-1]):
            rates.append(math.log(rate))
            qualities.append(quality)
    return rates, qualities


def _quality_range(baseline: Curve) -> tuple[float, float]:
    rates, qualities = _rising(baseline)
    if len(rates) < 2:
        return math.nan, math.nan
    limits = np.clip(np.log([LOWEST_KBPS, HIGHEST_KBPS]), rates[0], rates[-1])
    low, high = PchipInterpolator(rates, qualities)(limits)
    return float(low), float(high)


def _shared_range(baseline: Curve, test: Curve) -> tuple[float, float]:
    low, high = _quality_range(baseline)
    qualities = _rising(test)[1] or [math.nan]
    return float(np.maximum(low, qualities[0])), float(np.minimum(high, qualities[-1]))


def coverage(baseline: Curve, test: Curve) -> float:
    """The share of the baseline's range of quality that the other curve reaches too."""
    low, high = _shared_range(baseline, test)
    return (high - low) / float(np.ptp(_quality_range(baseline))) if high > low else 0.0


def bd_rate(baseline: Curve, test: Curve) -> float:
    """Percent more bits than the baseline at equal quality; NaN where the curves share no quality."""
    low, high = _shared_range(baseline, test)
    if not high > low:
        return math.nan
    baseline_area, test_area = (
        PchipInterpolator(qualities, rates).integrate(low, high)
        for rates, qualities in map(_rising, (baseline, test))
    )
    return 100 * math.expm1((test_area - baseline_area) / (high - low))


def least_lead(peer: Curve, test: Curve) -> float:
    """In quality at equal rate, over the part of RICH_KBPS that both reach; NaN if there is none."""
    curves = [_rising(curve) for curve in (peer, test)]
    if min(len(rates) for rates, _ in curves) < 2:
        return math.nan
    low = max(math.log(RICH_KBPS[0]), *(rates[0] for rates, _ in curves))
    high = min(math.log(RICH_KBPS[1]), *(rates[-1] for rates, _ in curves))
    theirs, ours = (PchipInterpolator(*curve)(np.linspace(low, high)) for curve in curves)
    return float((ours - theirs).min()) if high >= low else math.nan
