"""Streams that only tests have, to share a link with video."""

import itertools
import math
from collections import deque
from dataclasses import replace

from rtcodec.transport.session.stream import Demand, Protection, Ride
from rtcodec.transport.wire.packets import LONGEST_FRAMING, VIDEO, Chunk

AHEAD, ALSO_AHEAD, BEHIND = VIDEO - 2, VIDEO - 1, VIDEO + 1


class Notes:
    """Numbered chunks that must all arrive. What the link gives up is sent again."""

    def __init__(self, party, number):
        self.number, self.party = number, party
        self.written, self.received = {}, {}  # when, by serial
        self.acknowledged, self.given_up, self.repaired = [], [], []  # serials
        self.waiting, self.in_flight = deque(), {}
        self._serials = itertools.count()
        party.endpoint.link.add_stream(self)

    def write(self, size=20):
        chunk = Chunk(self.number, next(self._serials), self.party.random.randbytes(size))
        self.written[chunk.header] = self.party.network.now
        self.waiting.append(chunk)

    def every(self, interval, action, until=math.inf):
        network = self.party.network
        if network.now < until:
            action()
            network.at(network.now + interval, lambda: self.every(interval, action, until))

    def room(self):
        return self.party.endpoint.link.room(self.number, self.party.network.now)

    def restart(self):
        self.received.clear()

    def demand(self, now):
        return Demand([len(chunk.data) for chunk in self.waiting])

    def take(self, packet):
        self.in_flight[packet] = self.waiting.popleft()
        return self.in_flight[packet]

    def protection(self, packet, now):
        return Protection.RETRANSMISSION if packet in self.in_flight else Protection.NONE

    def settle(self, packet, is_acknowledged):
        chunk = self.in_flight.pop(packet)
        (self.acknowledged if is_acknowledged else self.given_up).append(chunk.header)
        if not is_acknowledged:
            self.waiting.append(chunk)

    def receive(self, chunk, arrival):
        self.received.setdefault(chunk.header, arrival.time)
        if arrival.is_repaired:
            self.repaired.append(chunk.header)


class Beat(Notes):
    """Like voice: a chunk every tenth of a second, which waits a while for a ride and is soon stale."""

    INTERVAL, RIDE_WAIT, LIFETIME = 0.1, 0.08, 0.7  # s

    def __init__(self, party, number, size):
        super().__init__(party, number)
        self.size, self.headers, self.until = size, 0, 0.0

    def start(self, until=math.inf):
        self.until = until
        self.every(self.INTERVAL, self._beat, until)

    def _beat(self):
        if room := self.room():
            self.headers = room.headers + LONGEST_FRAMING
            self.write(self.size)

    def demand(self, now):
        due = self.written[self.waiting[0].header] + self.RIDE_WAIT if self.waiting else math.inf
        rate = (self.size + self.headers) / self.INTERVAL if now < self.until else 0.0
        return Demand([self.size] * len(self.waiting), due, rate, self.INTERVAL)

    def protection(self, packet, now):
        is_fresh = (
            packet in self.in_flight and now < self.written[self.in_flight[packet].header] + self.LIFETIME
        )
        return Protection.PARITY if is_fresh else Protection.NONE

    def settle(self, packet, is_acknowledged):
        (self.acknowledged if is_acknowledged else self.given_up).append(self.in_flight.pop(packet).header)


class SteadyBeat(Beat):
    """Its chunks leave at once, and the streams behind it wait for them."""

    SLACK = 0.02  # s

    def demand(self, now):
        time = max(self.written.values(), default=-math.inf) + self.INTERVAL + self.SLACK
        ride = Ride(time, self.size, self.INTERVAL) if now < self.until and self.written else None
        return replace(super().demand(now), due=-math.inf, ride=ride)


class Bulk(Notes):
    """Like a still: it takes whatever rate is left."""

    INTERVAL = 0.1  # s

    def start(self):
        self.every(self.INTERVAL, self._fill)

    def _fill(self):
        if (room := self.room()) and (
            size := int(room.rate * (self.INTERVAL - room.backlog)) - room.headers
        ) > 0:
            self.write(min(size, room.largest_chunk))
