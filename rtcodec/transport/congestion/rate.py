"""Finds the rate that the path carries, below the ceiling.

A queue means that the path is full, and the rate of arrivals is then its capacity. Loss counts
only if it is heavy and slowing down cures it. Delay counts only if slowing down shortens it.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from rtcodec.transport.congestion.path import PathEstimator, Sample
from rtcodec.transport.limits import SMALLEST_BITRATE

FIRST_RATE = 24_000  # bit/s
FIRST_GROWTH = 0.6  # share a second
CONGESTED_QUEUE = 0.04  # s, beyond jitter
SUDDEN_QUEUE = 0.2  # s; a shorter one must show in two samples
CALM_QUEUE = 0.012  # s; above it, the rate grows only while the queue does not
OVERFLOWING_QUEUE = 0.4  # s; behind a shorter one, a few losses are more likely chance
HEADROOM = 0.93  # of a capacity just measured
NARROWED_SHARE = 0.7  # of an earlier rate; a path that is merely full makes the capacity dip less
DRAIN_TIME = 1.5  # s in which a queue is meant to go
DRAIN_SHARES = (0.3, 0.88)  # the least and most of the capacity that is used meanwhile
MEASURING_TIME = 0.7  # s of arrivals that make a rate
HISTORY = 2.5  # s of samples
GROWTH_ACCELERATION = 0.02  # share a second, for each second of calm
FASTEST_GROWTH = 0.2  # share a second
HEAVY_LOSS = 0.15  # beyond what slowing down has failed to cure
LOSS_EPOCH = 40  # packets
LEAST_LOSS_RUNS = 5  # in an epoch; a full path drops steadily, and one or two bursts are chance


@dataclass(frozen=True)
class _SampleSpan:
    """From one sample to a later one."""

    start: Sample
    end: Sample

    @property
    def packets(self) -> int:
        return self.end.number - self.start.number

    @property
    def loss(self) -> float:
        return min(1.0, max(0.0, (self.end.lost - self.start.lost) / self.packets))

    @property
    def bits(self) -> int:
        return 8 * (self.end.departure.total - self.start.departure.total)

    @property
    def sending_time(self) -> float:
        return self.end.departure.time - self.start.departure.time

    @property
    def arrival_time(self) -> float:
        return self.end.arrival - self.start.arrival

    @property
    def is_light(self) -> bool:
        """Whether the streams used under half of the rate."""
        return self.bits < min(self.start.departure.rate, self.end.departure.rate) * self.sending_time / 2

    @property
    def crossing_rate(self) -> float:
        """In bit/s, as if what was lost had crossed the bottleneck first."""
        return self.bits / max(self.arrival_time, 0.01)

    @property
    def arrival_rate(self) -> float:
        """In bit/s, taking the packets that arrived to be like the larger of the two that we know did."""
        size = max(self.start.departure.size, self.end.departure.size)
        return 8 * size * self.packets * (1 - self.loss) / max(self.arrival_time, 0.01)


class RateController:
    def __init__(self, path: PathEstimator, limit: float, has_feedback: bool) -> None:
        self.queue = 0.0  # s
        self._path = path
        self._limit = limit
        self._capacity = min(limit, FIRST_RATE) if has_feedback else limit
        self._is_starting = True  # the path has not been found full yet
        self._share = 1.0  # of the capacity; under 1 while a queue drains
        self._samples: deque[Sample] = deque()
        self._calm_time = 0.0
        self._uncongested_capacity = self._capacity
        self._epoch_start: Sample | None = None
        self._loss_runs = 0  # since then
        self._trial: tuple[float, float] | None = None  # the loss and capacity before we slowed down
        self._random_loss = 0.0

    @property
    def rate(self) -> float:
        return min(self._limit, max(SMALLEST_BITRATE, self._capacity * self._share))

    @property
    def is_congested(self) -> bool:
        return self.queue > CONGESTED_QUEUE

    def set_limit(self, limit: float) -> None:
        if limit == self._limit:
            return
        was_at_limit = self._capacity >= self._limit
        self._limit = limit
        self._capacity = self._uncongested_capacity = limit if was_at_limit else min(limit, self._capacity)

    def restart(self) -> None:
        """After an outage or a jump of a clock, across which no span means anything."""
        self._samples.clear()
        self._epoch_start, self._share, self.queue = None, 1.0, 0.0

    def update(self, sample: Sample, sent_total: int, now: float) -> None:
        samples = self._samples
        if samples and sample.is_across_jump_from(samples[-1]):
            self.restart()
        samples.append(sample)
        while len(samples) > 2 and samples[1].departure.time < sample.departure.time - HISTORY:
            samples.popleft()
        if len(samples) < 2:
            return
        self._follow_narrowing(sample)
        self.queue, earlier_queue = self._path.standing_queue(sample), self._path.standing_queue(samples[-2])
        if self.is_congested and (earlier_queue > CALM_QUEUE or self.queue > SUDDEN_QUEUE):
            self._measure_capacity()
            self._drain(sample, sent_total, now)
            self._doubt_the_queue()
        else:
            self._share = 1.0
            if self.queue < CALM_QUEUE or self.queue <= earlier_queue < CONGESTED_QUEUE:
                self._grow(_SampleSpan(samples[-2], sample))
        self._weigh_loss(sample)

    def _follow_narrowing(self, sample: Sample) -> None:
        """A packet takes longer to cross a narrower path, which would pass for a queue that stays."""
        quickest = self._path.quickest
        crossing = min(SUDDEN_QUEUE, 8 * quickest.size / self._capacity)
        if self._capacity < NARROWED_SHARE * quickest.rate and self._path.queue(sample) < crossing:
            self._path.accept_delay(sample.departure.time)

    def _measure_capacity(self) -> None:
        newest = self._samples[-1]
        starts = [sample for sample in self._samples if sample.arrival <= newest.arrival - MEASURING_TIME]
        span = _SampleSpan(starts[-1] if starts else self._samples[0], newest)
        if span.is_light and self.queue < OVERFLOWING_QUEUE:
            return  # so few bits show only what we sent, and not what the path carries
        # Once the queue falls, the losses are of an overflow that is past.
        is_falling = self.queue < self._path.standing_queue(self._samples[-2]) - CONGESTED_QUEUE
        overflows = self.queue > OVERFLOWING_QUEUE and span.loss > HEAVY_LOSS and not is_falling
        measured = HEADROOM * (
            min(span.crossing_rate, span.arrival_rate) if overflows else span.crossing_rate
        )
        if overflows or self._calm_time or self.queue - self._path.standing_queue(span.start) > CALM_QUEUE:
            self._capacity = max(SMALLEST_BITRATE, min(self._capacity, measured))
        elif self._path.standing_queue(span.start) > CONGESTED_QUEUE and not span.loss:
            self._capacity = min(self._limit, max(self._capacity, measured))
        self._calm_time, self._is_starting = 0.0, False

    def _drain(self, sample: Sample, sent_total: int, now: float) -> None:
        """The sample is old news: count what has been sent and carried since."""
        sent_since = 8 * (sent_total - sample.departure.total) * HEADROOM / self._capacity
        present_queue = self.queue + sent_since - (now - sample.departure.time)
        least, most = DRAIN_SHARES
        self._share = 1.0 if present_queue < 0 else min(most, max(least, 1 - present_queue / DRAIN_TIME))

    def _doubt_the_queue(self) -> None:
        span = _SampleSpan(self._samples[0], self._samples[-1])
        queues = [self._path.standing_queue(sample) for sample in self._samples]
        if span.sending_time < HISTORY or span.loss > 2 * HEAVY_LOSS or min(queues) < CONGESTED_QUEUE:
            return
        should_have_drained = span.sending_time - span.bits * HEADROOM / self._capacity
        if should_have_drained > max(SUDDEN_QUEUE, 3 * (max(queues) - min(queues))):
            self._path.accept_delay(span.start.departure.time)
            self._capacity = min(self._limit, self._uncongested_capacity, 3 * self._capacity)
            self._share = 1.0
            self.queue = self._path.standing_queue(span.end)

    def _grow(self, span: _SampleSpan) -> None:
        """Slowly at first, since the capacity is probably where it was; more slowly if news is slow."""
        elapsed = min(span.sending_time, 1.0) / max(1.0, 2 * self._path.least_round_trip)
        if span.bits > self._capacity * span.sending_time / 2 and not self._trial:  # else nothing was tested
            self._calm_time += elapsed
            growth = min(FASTEST_GROWTH, GROWTH_ACCELERATION * self._calm_time)
            growth = FIRST_GROWTH if self._is_starting else growth
            self._capacity *= math.exp(growth * elapsed)
        self._capacity = self._uncongested_capacity = min(self._limit, self._capacity)

    def _weigh_loss(self, sample: Sample) -> None:
        """For paths that drop the excess and queue nothing."""
        if self._epoch_start is None:
            self._epoch_start, self._loss_runs = sample, 0
        self._loss_runs += sample.lost > self._samples[-2].lost
        span = _SampleSpan(self._epoch_start, sample)
        if span.packets < LOSS_EPOCH:
            return
        trial, self._trial, self._epoch_start = self._trial, None, sample
        is_steady, self._loss_runs = self._loss_runs >= LEAST_LOSS_RUNS, 0
        if trial and span.loss > 0.6 * trial[0]:
            self._random_loss = (span.loss + trial[0]) / 2
            self._capacity = min(self._limit, trial[1])
        elif is_steady and span.loss > self._random_loss + HEAVY_LOSS and self._calm_time > 0:
            self._trial = span.loss, self._capacity
            delivered = HEADROOM * span.crossing_rate * (1 - span.loss)
            self._capacity = max(SMALLEST_BITRATE, min(self._capacity, delivered))
            self._calm_time, self._is_starting, self._epoch_start = 0.0, False, None
        else:
            self._random_loss += (min(span.loss, self._random_loss) - self._random_loss) / 8
