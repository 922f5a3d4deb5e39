"""A seeded model of one direction of a bad path: a queue, a bottleneck, then loss and delay."""

from __future__ import annotations

import heapq
import itertools
import math
import random
from collections import deque
from dataclasses import dataclass

from rtcodec.errors import UsageError

USUAL_OVERHEAD = 28  # bytes around each datagram, as with IPv4 and UDP
REORDERING_DELAY = 0.25  # s; the most by which a reordered or duplicated datagram is held back
SWING_INTERVAL = 1.0  # s
LARGEST_SWING_STEP = 0.3  # of the whole swing


@dataclass(frozen=True)
class ChannelSettings:
    rate: float | None = None  # bit/s, the carrier's overhead included; None is unlimited
    queue: float = 1.0  # s at the rate; a datagram that finds the queue this long is dropped
    delay: float = 0.0  # s, one way
    jitter: float = 0.0  # s; up to this much more delay, keeping the order
    loss: float = 0.0  # this and the next shares are of datagrams, 0 to 1
    burst: float = 1.0  # mean length of a run of losses; 1 makes them independent
    reordering: float = 0.0
    duplication: float = 0.0
    damage: float = 0.0
    outages: tuple[tuple[float, float], ...] = ()  # (start, length) in s from the channel's start
    swing: float = 0.0  # the rate wanders, a step each second, between its full value and this share less

    def __post_init__(self) -> None:
        if self.rate is not None and not self.rate > 0:
            raise UsageError("a link's rate must be above zero")
        if not all(0 <= time < math.inf for time in (self.queue, self.delay, self.jitter)):
            raise UsageError("a link's queue, delay and jitter must be times of zero or more")
        if not all(0 <= share <= 1 for share in (self.loss, self.reordering, self.duplication, self.damage)):
            raise UsageError("a link's loss, reordering, duplication and damage must be from 0 to 100%")
        if not self.burst >= 1:
            raise UsageError("a link's bursts of loss must be at least one datagram long")
        if not 0 <= self.swing < 1:
            raise UsageError("a link's rate must swing by less than 100%")


PRESETS = {
    "clean": ChannelSettings(),
    "mobile": ChannelSettings(
        24_000, swing=0.5, queue=3, delay=0.08, jitter=0.06, loss=0.03, burst=2.5, reordering=0.005
    ),
    "satellite": ChannelSettings(22_000, queue=2, delay=0.6, jitter=0.03, loss=0.02),
    "acoustic": ChannelSettings(14_000, queue=4, delay=1.3, jitter=0.05, loss=0.05, burst=1.5),
    "radio": ChannelSettings(24_000, queue=1, delay=0.05, loss=0.05),
}
ONE_WAY_PRESETS = frozenset({"radio"})


class Channel:
    def __init__(
        self, settings: ChannelSettings, seed: int, start: float, overhead: int = USUAL_OVERHEAD
    ) -> None:
        self.settings = settings
        self._overhead = overhead
        self._random = random.Random(seed)
        self._queue: deque[bytes] = deque()
        self._queued_bits = 0.0
        self._served_bits = 0.0  # of the datagram at the head of the queue
        self._in_flight: list[tuple[float, int, bytes]] = []
        self._order = itertools.count()
        self._started = self._time = start
        self._last_arrival = -math.inf
        self._in_burst = False
        self._swings = random.Random(f"swings {seed}")  # its own, so that the traffic does not change them
        self._dip = 0.0  # of the swing, 0 to 1
        self._next_swing = start + SWING_INTERVAL

    @property
    def rate(self) -> float:
        """In bit/s, at the moment."""
        return (self.settings.rate or math.inf) * (1 - self.settings.swing * self._dip)

    @property
    def queue_delay(self) -> float:
        """How long a datagram sent now would wait before its first bit left."""
        return (self._queued_bits - self._served_bits) / self.rate

    def change(self, settings: ChannelSettings, now: float) -> None:
        self.advance(now)
        self.settings = settings

    def send(self, datagram: bytes, now: float) -> None:
        self.advance(now)
        if self.queue_delay <= self.settings.queue:
            self._queue.append(datagram)
            self._queued_bits += self._bits(datagram)
            self.advance(now)

    def deliver(self, now: float) -> list[bytes]:
        """The datagrams that have arrived by now."""
        self.advance(now)
        arrived = []
        while self._in_flight and self._in_flight[0][0] <= now:
            arrived.append(heapq.heappop(self._in_flight)[2])
        return arrived

    def wake_time(self) -> float:
        swing = self._next_swing if self._queue and self.settings.swing else math.inf
        return min(self._next_departure(), swing, self._in_flight[0][0] if self._in_flight else math.inf)

    def advance(self, now: float) -> None:
        while self._next_swing <= now:
            self._serve(self._next_swing)
            dip = abs(self._dip + self._swings.uniform(-LARGEST_SWING_STEP, LARGEST_SWING_STEP))
            self._dip = min(dip, 2 - dip)  # reflected at both ends
            self._next_swing += SWING_INTERVAL
        self._serve(now)

    def _serve(self, now: float) -> None:
        while (departure := self._next_departure()) <= now:
            datagram = self._queue.popleft()
            self._queued_bits -= self._bits(datagram)
            self._time, self._served_bits = departure, 0.0
            self._launch(datagram, departure)
        if self._queue and self.settings.rate:
            self._served_bits += (now - self._time) * self.rate
        self._time = now

    def _next_departure(self) -> float:
        if not self._queue:
            return math.inf
        return self._time + (self._bits(self._queue[0]) - self._served_bits) / self.rate

    def _launch(self, datagram: bytes, now: float) -> None:
        settings, draw = self.settings, self._random.random
        age = now - self._started
        if self._is_lost() or any(start <= age < start + length for start, length in settings.outages):
            return
        arrival = self._last_arrival = max(
            self._last_arrival, now + settings.delay + settings.jitter * draw()
        )
        arrivals = [arrival + REORDERING_DELAY * draw() if draw() < settings.reordering else arrival]
        if draw() < settings.duplication:
            arrivals.append(arrival + REORDERING_DELAY * draw())
        if draw() < settings.damage:
            datagram = self._damaged(datagram)
        for time in arrivals:
            heapq.heappush(self._in_flight, (time, next(self._order), datagram))

    def _is_lost(self) -> bool:
        """Gilbert's model: two states, and everything is lost in the bad one."""
        loss, burst = self.settings.loss, self.settings.burst
        if burst * (1 - loss) <= 1 or loss == 0:  # independent losses already come in runs that long
            chance = loss
        elif self._in_burst:
            chance = 1 - 1 / burst
        else:
            chance = loss / (burst * (1 - loss))
        self._in_burst = self._random.random() < chance
        return self._in_burst

    def _damaged(self, datagram: bytes) -> bytes:
        damaged = bytearray(datagram)
        for place in self._random.sample(range(len(damaged)), min(len(damaged), self._random.randint(1, 3))):
            damaged[place] ^= self._random.randrange(1, 256)
        return bytes(damaged)

    def _bits(self, datagram: bytes) -> int:
        return 8 * (len(datagram) + self._overhead)
