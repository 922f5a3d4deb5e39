"""Learning what the peer takes. Only a side that has more than the baseline to send needs to ask."""

from __future__ import annotations

import math
from dataclasses import replace

from rtcodec.transport.wire.messages import Announcement

QUESTION_INTERVAL = 0.5  # s


class Negotiation:
    def __init__(self, ours: Announcement, assumed: Announcement | None) -> None:
        """It asks until it is answered, unless it is told what to assume."""
        self.answer = assumed  # once there is one, the peer knows ours too
        self.common_streams: frozenset[int] = frozenset()
        self._ours = ours
        self._owes_answer = False
        self._last_question = -math.inf

    @property
    def due(self) -> float:
        if self._owes_answer:
            return -math.inf
        return math.inf if self.answer else self._last_question + QUESTION_INTERVAL

    def take(self, now: float) -> Announcement:
        """One at a time, so that each has a whole datagram to grow into."""
        if self._owes_answer:
            self._owes_answer = False
            return self._ours
        self._last_question = now
        return replace(self._ours, is_question=True)

    def hear(self, theirs: Announcement) -> None:
        self.common_streams = self._ours.streams & theirs.streams
        if theirs.is_question:
            self._owes_answer = True
        elif self.answer is None:
            self.answer = theirs
