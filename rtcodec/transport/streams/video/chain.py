"""Which state the next frame builds on. The states themselves are opaque here."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar

MOST_STATES = 128

StateT = TypeVar("StateT")  # the encoder's


@dataclass(eq=False)
class Reference(Generic[StateT]):
    """A frame that was coded, and the encoder's state after it."""

    timestamp: Fraction
    state: StateT
    first_packet: int | None = None  # once it has begun to leave
    name: int | None = None  # once it has left: its last packet


class Chain(Generic[StateT]):
    """Each frame builds on the last, until the chain is broken. Then it goes back to what the peer holds."""

    def __init__(self) -> None:
        self.acknowledged: int | None = None
        self.is_broken = True
        self._first: Reference[StateT] | None = None  # since the last break
        self._references: list[Reference[StateT]] = []

    @property
    def start(self) -> float:
        """The first packet since the last break; nothing earlier is needed."""
        first_packet = self._first.first_packet if self._first else None
        return math.inf if first_packet is None else first_packet

    @property
    def is_acknowledged(self) -> bool:
        """Whether the peer holds the newest frame."""
        return self.acknowledged is not None and self.next_base() is self._acknowledged_reference()

    def next_base(self) -> Reference[StateT] | None:
        """None asks for a key frame."""
        if self.is_broken or not self._references:
            return self._acknowledged_reference()
        return self._references[-1]

    def needs(self, packet: int) -> bool:
        return packet >= self.start and (self.acknowledged is None or packet > self.acknowledged)

    def has_frame_in(self, first: float, last: int) -> bool:
        frames = [*self._references, self._first]  # a full list has no room for the first
        return any(each and each.name is not None and first <= each.name <= last for each in frames)

    def add(self, reference: Reference[StateT], mends: bool) -> None:
        if mends:
            self._first, self.is_broken = reference, False
        if len(self._references) >= MOST_STATES:
            self._references.pop()  # the oldest are the likeliest to be acknowledged
        self._references.append(reference)

    def replace(self, last: Reference[StateT], joining: Reference[StateT]) -> None:
        """Of a bundle, only the last frame can be built on."""
        self._first = joining if self._first is last else self._first
        self._references = [joining if each is last else each for each in self._references]

    def acknowledge(self, name: int | None) -> None:
        if name is None or self.acknowledged is None or name > self.acknowledged:
            self.acknowledged = name
        if name is not None:
            self._references = [each for each in self._references if each.name is None or each.name >= name]

    def keep_only_newest(self) -> None:
        del self._references[:-1]

    def forget(self) -> None:
        """So that the next frame is a key frame."""
        self._references, self.is_broken = [], True

    def interrupt(self) -> None:
        """No frame that is still to leave will."""
        self._references = [each for each in self._references if each.name is not None]
        self._first, self.is_broken = None, True

    def _acknowledged_reference(self) -> Reference[StateT] | None:
        if self.acknowledged is None:
            return None
        return next((each for each in self._references if each.name == self.acknowledged), None)
