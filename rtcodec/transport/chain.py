"""Which state the next frame builds on. The states themselves are opaque here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

MOST_STATES = 128


@dataclass(frozen=True)
class Reference:
    """A frame that was sent, and the codec's state after it."""

    name: int
    tick: int
    state: Any


class Chain:
    """Each frame builds on the last, until the chain is broken. Then it goes back to what the peer holds."""

    def __init__(self, start: int) -> None:
        self.start = start  # the first piece since the last break; nothing earlier is needed
        self.acknowledged: int | None = None
        self.is_broken = True
        self._references: dict[int, Reference] = {}

    def next_base(self) -> Reference | None:
        """None asks for a key frame."""
        name = self.acknowledged if self.is_broken else next(reversed(self._references), None)
        return None if name is None else self._references.get(name)

    def add(self, reference: Reference, first_piece: int, mends: bool) -> None:
        if mends:
            self.start, self.is_broken = first_piece, False
        if len(self._references) >= MOST_STATES:
            self._references.popitem()  # the oldest are the likeliest to be acknowledged
        self._references[reference.name] = reference

    def acknowledge(self, name: int | None) -> None:
        if name is None or self.acknowledged is None or name > self.acknowledged:
            self.acknowledged = name
        if name is not None:
            self._references = {each: kept for each, kept in self._references.items() if each >= name}

    def has_frame_in(self, first: int, last: int) -> bool:
        return any(first <= name <= last for name in self._references)
