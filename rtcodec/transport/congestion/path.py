"""What acknowledgements tell of the way to the peer: round trip, queue and loss.

The queue is one-way delay over the least lately seen, so the two clocks need not agree and a
queue on the way back does not count.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from rtcodec.transport.congestion.pacer import Departure
from rtcodec.transport.wire.fields import unwrap, wrap
from rtcodec.transport.wire.messages import CLOCK_STEP, LOST_BITS, Acknowledgement

MOST_UNACKNOWLEDGED = 8192  # packets
FLOOR_MEMORY = 60.0  # s; short enough that clock drift does not look like a queue
LOSS_MEMORY = 400  # packets
PRIOR_PACKETS, PRIOR_LOSS = 40, 0.01  # imagined at the start, so that the first loss is met with parity
PRIOR_FADING = 30  # packets that each second without any loss yet counts for
MOST_LATECOMERS = 16  # by which the count of lost packets may fall between acknowledgements
LEAST_MARGIN = 0.008  # s of lateness that mean nothing
ZIGZAG_MEMORY = 24  # samples
JITTER_PER_ZIGZAG = 6.0  # even jitter spans about this many mean zigzags
LARGEST_JITTER = 0.15  # s; any more delay counts as a queue
JUMP_MARGIN = 0.05  # s that rounding and drift may add to a difference of two delays


@dataclass(frozen=True)
class Sample:
    """One acknowledged packet."""

    number: int
    departure: Departure
    arrival: float  # s by the receiver's clock
    lost: int  # packets so far
    round_trip: float  # s; below zero if our clock stood still meanwhile

    @property
    def delay(self) -> float:
        return self.arrival - self.departure.time

    def is_across_jump_from(self, earlier: Sample) -> bool:
        """Whether a clock jumped or stood still between the two, as when a lid is closed.

        No queue can do the same, since a one-way delay lies between zero and its round trip.
        """
        return abs(self.delay - earlier.delay) > max(self.round_trip, earlier.round_trip) + JUMP_MARGIN


class PathEstimator:
    def __init__(self) -> None:
        self.round_trip: float | None = None
        self.latest: Sample | None = None
        self.lost = 0
        self._round_trips: deque[float] = deque(maxlen=32)
        self._departures: dict[int, Departure] = {}
        self._floor: deque[Sample] = deque()  # rising delays; the first is the least
        self._jitter = 0.0
        self._zigzag = self._last_change = 0.0  # s
        self._lost_count = 0  # as on the wire
        self._recent_lost, self._recent_packets = PRIOR_LOSS * PRIOR_PACKETS, float(PRIOR_PACKETS)
        self._recent_runs = self._recent_lost
        self._counts_from = 0

    @property
    def loss(self) -> float:
        """The recent share of packets."""
        return max(0.0, self._recent_lost / self._recent_packets) if self.lost else 0.0

    @property
    def feared_loss(self) -> float:
        """A standard deviation more: too little parity costs more than too much."""
        lost = max(0.0, self._recent_lost)
        return (lost + math.sqrt(lost)) / self._recent_packets

    @property
    def loss_run(self) -> float:
        """How many packets are lost in a row, on average and lately."""
        return (max(0.0, self._recent_lost) + 1) / (self._recent_runs + 1)

    @property
    def quickest(self) -> Departure:
        """The packet that the queue is measured against."""
        return self._floor[0].departure

    @property
    def least_round_trip(self) -> float:
        return min(self._round_trips, default=0.0)

    def queue(self, sample: Sample) -> float:
        """Seconds that this packet waited, beyond what its own size and our own bursts explain."""
        floor, departure = self._floor[0], sample.departure
        # The quickest packet of all waited behind nothing, whatever burst it left in.
        our_own = max(0.0, departure.burst - 8 * floor.departure.size) / departure.rate
        return max(0.0, sample.delay - floor.delay - our_own)

    def standing_queue(self, sample: Sample) -> float:
        """The part of that which jitter cannot explain. A queue ramps, and jitter zigzags."""
        return max(0.0, self.queue(sample) - min(LARGEST_JITTER, JITTER_PER_ZIGZAG * self._zigzag))

    def departure(self, number: int) -> Departure | None:
        return self._departures.get(number)

    def add_departure(self, number: int, departure: Departure) -> None:
        self._departures[number] = departure
        self._departures.pop(number - MOST_UNACKNOWLEDGED, None)

    def is_overdue(self, departure: Departure, ack: Acknowledgement) -> bool:
        """Whether something sent then should have arrived before `ack` was written."""
        newest = self._departures[ack.newest]
        if departure.total <= newest.total:
            return True
        expected = departure.time - newest.time + departure.slower_than(newest)
        return ack.held * CLOCK_STEP > expected + LEAST_MARGIN + 2 * self._jitter

    def add_acknowledgement(self, ack: Acknowledgement, now: float) -> Sample | None:
        """`ack.newest` must have a departure. Returns a sample unless it was acknowledged before."""
        departure, previous = self._departures[ack.newest], self.latest
        if previous and ack.newest == previous.number:
            return None
        while (oldest := next(iter(self._departures))) < ack.newest:
            del self._departures[oldest]
        trip = now - departure.time - ack.held * CLOCK_STEP
        # A packet from before an outage may have been waiting for a machine that was asleep.
        if trip > -JUMP_MARGIN and (ack.newest >= self._counts_from or self.round_trip is None):
            self._note_round_trip(max(0.0, trip))
        expected = round((departure.time + previous.delay) / CLOCK_STEP) if previous else ack.arrival
        self._count_losses(ack)
        arrival = unwrap(ack.arrival, expected) * CLOCK_STEP
        sample = self.latest = Sample(ack.newest, departure, arrival, self.lost, trip)
        if previous and sample.is_across_jump_from(previous):
            self._floor.clear()
            previous = None
        while self._floor and self._floor[-1].delay >= sample.delay:
            self._floor.pop()
        self._floor.append(sample)
        while self._floor[0].departure.time < departure.time - FLOOR_MEMORY:
            self._floor.popleft()
        if previous:
            self._note_change(self.queue(sample) - self.queue(previous))
        return sample

    def accept_delay(self, since: float) -> None:
        """The way itself has become longer: what came before is no floor any more."""
        while len(self._floor) > 1 and self._floor[0].departure.time < since:
            self._floor.popleft()

    def excuse_losses_before(self, number: int) -> None:
        """An outage says nothing of the loss that is to come."""
        self._counts_from = number

    def _note_round_trip(self, trip: float) -> None:
        self._round_trips.append(trip)
        self.round_trip = trip if self.round_trip is None else self.round_trip + (trip - self.round_trip) / 8

    def _note_change(self, change: float) -> None:
        self._jitter += (abs(change) - self._jitter) / 8
        turn = min(abs(change), abs(self._last_change)) if change * self._last_change < 0 else 0.0
        self._zigzag += (turn - self._zigzag) / ZIGZAG_MEMORY
        self._last_change = change

    def _count_losses(self, ack: Acknowledgement) -> None:
        lost = wrap(ack.lost - self._lost_count + MOST_LATECOMERS, LOST_BITS) - MOST_LATECOMERS
        self._lost_count = ack.lost
        if self.latest is None:
            self.lost = ack.lost
            return
        packets = ack.newest - self.latest.number
        lost = min(lost, packets)
        self.lost = max(0, self.lost + lost)
        if not self.lost:  # the imagined loss wears off with time too, however few packets there are
            elapsed = self._departures[ack.newest].time - self.latest.departure.time
            packets = max(packets, round(PRIOR_FADING * min(1.0, elapsed)))
        if self.latest.number >= self._counts_from:
            fading = (1 - 1 / LOSS_MEMORY) ** packets
            self._recent_lost = self._recent_lost * fading + lost
            self._recent_runs = self._recent_runs * fading + (lost > 0)
            self._recent_packets = self._recent_packets * fading + packets
