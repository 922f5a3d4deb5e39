"""Whose chunks go in the next packet, and how the rate is shared out. The lower number goes first."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import cast

from rtcodec.transport.session.stream import RIDE_SLACK, Demand, FillingStream, Ride, SendingStream
from rtcodec.transport.wire.messages import REPAIR_FRAMING
from rtcodec.transport.wire.packets import CHUNK_FRAMING, TEXT

MOST_RIDERS = 2  # chunks of a stream that wait for rides; one that just misses its ride delays the next
LATE_BURST = 0.5  # of its interval, for which a filler waits for a burst that is late


@dataclass(frozen=True)
class DatagramSizes:
    """What holds, in bytes, for datagrams to the present peer."""

    headers: int  # the carrier's overhead and the seal
    mtu: int
    buffer: float  # s of delay that fuller datagrams may cause

    @property
    def largest_chunk(self) -> int:
        """Its repair must fit too."""
        return self.mtu - self.headers - REPAIR_FRAMING


@dataclass(frozen=True)
class PacketPlan:
    streams: list[SendingStream]  # that each give it a chunk
    size: int  # bytes, as `Packet.size`
    due: float
    is_beat: bool = False  # it is a ride, which neither repairs nor their pacing should hold up
    filler: FillingStream | None = None  # gives it a last chunk
    fill: int = 0  # bytes of that chunk


class Scheduler:
    def __init__(self) -> None:
        self.streams: dict[int, SendingStream] = {}  # by number; those that the peer takes
        self.text_space = math.inf  # bytes that text may add to the next ride; a longer piece lets it go by

    def plan(self, sizes: DatagramSizes, now: float) -> PacketPlan:
        """Chunks that are due come first, and the others ride in what space is left."""
        ready = [(demand, stream) for demand, stream in self._demands(sizes, now) if demand.sizes]
        chosen: list[SendingStream] = []
        size = 0
        for demand, stream in sorted(ready, key=lambda each: (each[0].due > now, each[1].number)):
            grown = size + CHUNK_FRAMING * bool(chosen) + demand.sizes[0]
            if grown <= sizes.largest_chunk or not chosen:  # the first may date from a higher ceiling
                chosen.append(stream)
                size = grown
        due = min((demand.due for demand, _ in ready), default=math.inf)
        return PacketPlan(chosen, size, due, any(demand.ride and demand.due <= now for demand, _ in ready))

    def filler(self, now: float) -> FillingStream | None:
        """The stream that has bulk to send."""
        fillers = (stream for stream in self.streams.values() if stream.demand(now).bulk)
        return cast(FillingStream | None, next(fillers, None))

    def gap(self, now: float) -> tuple[float, float]:
        """When the next beat, or else the next burst, is expected; and when it is no longer waited for."""
        demands = [stream.demand(now) for stream in self.streams.values()]
        if ride := next((demand.ride for demand in demands if demand.ride), None):
            return ride.time - RIDE_SLACK, ride.time + ride.interval + RIDE_SLACK
        for demand in demands:
            if demand.interval and demand.next_burst < math.inf:
                missed = max(0, math.ceil((now - demand.next_burst) / demand.interval - LATE_BURST))
                expected = demand.next_burst + missed * demand.interval
                return expected, expected + LATE_BURST * demand.interval + RIDE_SLACK
        return math.inf, math.inf

    def rate_ahead(self, number: int, now: float) -> float:
        """Bytes/s that go to the streams ahead of this one."""
        return sum(stream.demand(now).rate for stream in self.streams.values() if stream.number < number)

    def ride_for(self, number: int, now: float) -> Ride | None:
        rides = (stream.demand(now).ride for stream in self.streams.values() if stream.number < number)
        return next(filter(None, rides), None)

    def sizes_ahead(self, number: int, sizes: DatagramSizes, now: float) -> list[int]:
        """Of the chunks that would leave before a new one of this stream."""
        demands = (demand for demand, stream in self._demands(sizes, now) if stream.number <= number)
        return [size for demand in demands if demand.due <= now for size in demand.sizes]

    def interval(self, now: float) -> float:
        """Seconds between packets, as far as any stream can promise; 0 if none can."""
        return min(filter(None, (stream.demand(now).interval for stream in self.streams.values())), default=0)

    def _demands(self, sizes: DatagramSizes, now: float) -> list[tuple[Demand, SendingStream]]:
        """What fits in the ride of a stream ahead is not due before that."""
        demands, ride = [], None
        for _, stream in sorted(self.streams.items()):
            demand = stream.demand(now)
            if ride and stream.number == TEXT and CHUNK_FRAMING + sum(demand.sizes) > self.text_space:
                demand = replace(demand, sizes=())
            if (
                ride
                and 0 < len(demand.sizes) <= MOST_RIDERS
                and ride.size + CHUNK_FRAMING + demand.sizes[0] <= sizes.largest_chunk
            ):
                demand = replace(demand, due=max(demand.due, ride.time))
            ride = ride or demand.ride
            demands.append((demand, stream))
        return demands
