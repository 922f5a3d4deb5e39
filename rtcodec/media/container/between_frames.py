"""Plays the bidirectional frames of a recording. Each is stored before its later anchor."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rtcodec.errors import DamagedStreamError
from rtcodec.media.container.recording import Damage, Kind, Record

if TYPE_CHECKING:
    from rtcodec.format.state import State

LONGEST_WAIT = 4096  # records; no encoder leaves so many between two anchors


class Waiting:
    """The records since the last anchor, from the first bidirectional one on."""

    def __init__(self) -> None:
        self.records: list[Record] = []
        self._anchor: tuple[int, State] | None = None

    def takes(self, record: Record) -> bool:
        is_taken = record.kind is Kind.BETWEEN or (record.kind is Kind.HOLD and bool(self.records))
        if is_taken := is_taken and self._anchor is not None and len(self.records) < LONGEST_WAIT:
            self.records.append(record)
        return is_taken

    def abandon(self) -> Iterator[Damage]:
        """The later anchor is lost."""
        records, self.records, self._anchor = self.records, [], None
        if records:
            yield Damage(records[0].tick, records[-1].tick + 1, "the frame to build on is missing")

    def release(self, tick: int, later: State) -> Iterator[tuple[Record, State | None, bytes] | Damage]:
        """Given the next anchor: each record, the state to decode from (none to hold), and what to decode."""
        from rtcodec.format.bidirectional.decoder import open_between

        records, self.records = self.records, []
        (start, earlier), self._anchor = self._anchor or (tick, later), (tick, later)
        for record in records:
            try:
                if record.kind is Kind.HOLD:
                    yield record, None, b""
                else:
                    phase = (record.tick - start) / (tick - start)
                    yield record, *open_between(record.payload, earlier, later, phase)
            except DamagedStreamError as error:
                yield Damage(record.tick, record.tick + 1, str(error))
