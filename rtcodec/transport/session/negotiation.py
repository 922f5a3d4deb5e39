"""Learning what the peer takes, and with a passphrase agreeing on the call's key."""

from __future__ import annotations

import math
from dataclasses import replace

from rtcodec.transport.wire.description import BASELINE
from rtcodec.transport.wire.exchange import KeyExchange
from rtcodec.transport.wire.messages import Announcement

QUESTION_INTERVAL = 0.5  # s
UNANNOUNCED = Announcement(BASELINE, frozenset())  # what every peer takes


class Negotiation:
    def __init__(self, ours: Announcement, asks: bool, exchange: KeyExchange | None = None) -> None:
        self.answer = None if asks else UNANNOUNCED  # once there is one, the peer knows ours too
        self.call_key: bytes | None = None
        self._ours = replace(ours, public_key=exchange.public if exchange else b"")
        self._exchange = exchange
        self._owes_answer = False
        self._question_time = -math.inf if asks else math.inf

    @property
    def due(self) -> float:
        return -math.inf if self._owes_answer else self._question_time

    def take(self, now: float) -> Announcement:
        """One at a time, so that each has a whole datagram to grow into."""
        if self._owes_answer:
            self._owes_answer = False
            return self._ours
        self._question_time = now + QUESTION_INTERVAL
        return replace(self._ours, is_question=True)

    def hear(self, theirs: Announcement) -> None:
        """Raises BadDatagramError if it should have a public key, and has none that will do."""
        if self._exchange:
            self.call_key = self._exchange.call_key(theirs.public_key)
        if theirs.is_question:
            self._owes_answer = True
        else:
            self.answer, self._question_time = self.answer or theirs, math.inf

    def check_key(self) -> None:
        """Asks again. To two sides whose keys differ, the link only seems to be lost."""
        if self._exchange:
            self._question_time = -math.inf
