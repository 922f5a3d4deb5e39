"""What the sender does about loss: parity ahead of time, and retransmission on request."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from rtcodec.transport.congestion.pacer import Departure
from rtcodec.transport.congestion.path import PathEstimator
from rtcodec.transport.repair.parity import make_repair
from rtcodec.transport.wire.fields import wrap
from rtcodec.transport.wire.messages import LONGEST_WINDOW, MOST_MISSING, Acknowledgement, Repair
from rtcodec.transport.wire.packets import Packet

KEPT_PACKETS = 1024  # at each end
SHORT_ROUND_TRIP = 0.4  # s; below it, asking for a repair is nearly as quick as parity and far cheaper
ONE_WAY_PARITY = 1 / 3  # repairs a packet; the loss cannot be measured, so this is for up to about 10%
PARITY_PER_ROOT_LOSS = 0.9  # gives the best picture on screen at a round trip of 1.2 s
LEAST_PARITY, MOST_PARITY = 0.06, 0.6
MOST_ATTEMPTS = 3
BURSTY_RUN = 1.8  # packets; where runs of loss are longer, one that is overdue is likely to start one
MOST_OVERDUE = 2  # packets that are taken for lost before a later one proves it


def parity_share(loss: float, round_trip: float) -> float:
    """Repairs a packet. Parity costs in proportion and the wait for it inversely, hence the root."""
    if round_trip < SHORT_ROUND_TRIP:
        return 0.0
    share = loss + PARITY_PER_ROOT_LOSS * math.sqrt(loss) * min(1.0, round_trip)
    return min(MOST_PARITY, share) if share >= LEAST_PARITY else 0.0


@dataclass
class SentRepair:
    repair: Repair
    departure: Departure | None = None  # None while it waits its turn


class Recovery:
    """Keeps the packets that were sent, and makes repairs of them."""

    def __init__(self, path: PathEstimator) -> None:
        self.packets: dict[int, Packet] = {}
        self.waiting: deque[SentRepair] = deque()  # for a datagram of their own
        self._path = path
        self._repairs: deque[SentRepair] = deque(maxlen=2 * LONGEST_WINDOW)
        self._attempts: dict[int, int] = {}
        self._salt = 0

    def add(self, packet: Packet) -> None:
        self.packets[packet.number] = packet
        self.packets.pop(packet.number - KEPT_PACKETS, None)
        self._attempts.pop(packet.number - KEPT_PACKETS, None)

    def longest_packet(self, window: range) -> int:
        return max(self.packets[number].size for number in window)

    def repair(self, window: range) -> SentRepair:
        self._salt = wrap(self._salt + 1, 7)
        self._repairs.append(SentRepair(make_repair(self.packets, window, self._salt)))
        return self._repairs[-1]

    def overdue(self, ack: Acknowledgement) -> list[int]:
        """Packets after the newest that should have arrived by now."""
        start = max(ack.newest, ack.decoded or 0) + 1
        departures = ((number, self._path.departure(number)) for number in range(start, start + MOST_OVERDUE))
        return [number for number, sent in departures if sent and self._path.is_overdue(sent, ack)]

    def is_in_burst(self, ack: Acknowledgement) -> bool:
        """Whether nothing arrives just now, so that what is sent next will probably be lost too."""
        return len(self.overdue(ack)) >= (1 if self._path.loss_run > BURSTY_RUN else MOST_OVERDUE)

    def retransmit(self, missing: list[int], ack: Acknowledgement, allowance: float) -> bool:
        """Queues what no repair on its way will mend. False if over `allowance` bytes, or hopeless."""
        if len(missing) >= MOST_MISSING:
            return False
        on_the_way = [
            sent.repair.window
            for sent in self._repairs
            if sent.departure is None or not self._path.is_overdue(sent.departure, ack)
        ]
        needed = []
        for number in missing:
            if covering := [window for window in on_the_way if number in window]:
                on_the_way.remove(min(covering, key=lambda window: window.stop))
            else:
                needed.append(number)
        if sum(self.packets[number].size for number in needed) > allowance:
            return False
        if any(self._attempts.get(number, 0) >= MOST_ATTEMPTS for number in needed):
            return False
        for number in needed:
            self._attempts[number] = self._attempts.get(number, 0) + 1
            self.waiting.append(self.repair(range(number, number + 1)))
        return True
