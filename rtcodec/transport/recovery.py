"""What to do about loss: parity ahead of time, a repair on request, or a new start from an old state."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from rtcodec.transport.fields import wrap
from rtcodec.transport.messages import LONGEST_WINDOW, MOST_MISSING, Acknowledgement, Piece, Repair
from rtcodec.transport.pacer import Departure
from rtcodec.transport.parity import make_repair
from rtcodec.transport.path import Path

KEPT_PIECES = 1024
SHORT_ROUND_TRIP = 0.4  # s; below it, asking for a repair is nearly as quick as parity and far cheaper
ONE_WAY_PARITY = 1 / 3  # repairs a piece; the loss cannot be measured, so this is for up to about 10%
PARITY_PER_ROOT_LOSS = 0.9  # gives the best picture on screen at a round trip of 1.2 s
LEAST_PARITY, MOST_PARITY = 0.06, 0.6
MOST_ATTEMPTS = 3
MOST_OVERDUE = 2  # pieces that are taken for lost before a later one proves it


def parity_share(loss: float, round_trip: float) -> float:
    """Repairs a piece. Parity costs in proportion and the wait for it inversely, hence the root."""
    if round_trip < SHORT_ROUND_TRIP:
        return 0.0
    share = loss + PARITY_PER_ROOT_LOSS * math.sqrt(loss) * min(1.0, round_trip)
    return min(MOST_PARITY, share) if share >= LEAST_PARITY else 0.0


@dataclass
class SentRepair:
    repair: Repair
    departure: Departure | None = None  # None while it waits its turn


class Recovery:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._pieces: dict[int, Piece] = {}
        self._repairs: deque[SentRepair] = deque(maxlen=2 * LONGEST_WINDOW)
        self._attempts: dict[int, int] = {}
        self._salt = 0

    def add(self, piece: Piece) -> None:
        self._pieces[piece.number] = piece
        self._pieces.pop(piece.number - KEPT_PIECES, None)
        self._attempts.pop(piece.number - KEPT_PIECES, None)

    def longest_piece(self, window: range) -> int:
        return max(len(self._pieces[number].data) for number in window)

    def repair(self, window: range) -> SentRepair:
        self._salt = wrap(self._salt + 1, 7)
        self._repairs.append(SentRepair(make_repair(self._pieces, window, self._salt)))
        return self._repairs[-1]

    def overdue(self, ack: Acknowledgement) -> list[int]:
        """Pieces after the newest that should have arrived by now."""
        start = max(ack.newest, ack.decoded or 0) + 1
        departures = ((number, self._path.departure(number)) for number in range(start, start + MOST_OVERDUE))
        return [number for number, sent in departures if sent and self._path.is_overdue(sent, ack)]

    def answer(self, missing: list[int], ack: Acknowledgement, allowance: float) -> list[SentRepair] | None:
        """Repairs for what no repair on its way will mend. None if over `allowance` bytes, or hopeless."""
        if len(missing) >= MOST_MISSING or any(number not in self._pieces for number in missing):
            return None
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
        if sum(len(self._pieces[number].data) for number in needed) > allowance:
            return None
        if any(self._attempts.get(number, 0) >= MOST_ATTEMPTS for number in needed):
            return None
        for number in needed:
            self._attempts[number] = self._attempts.get(number, 0) + 1
        return [self.repair(range(number, number + 1)) for number in needed]
