"""All that the transport knows of where a datagram goes."""

from __future__ import annotations

from typing import Protocol


class Address(Protocol):
    """A place that a carrier can send to. Each place has one spelling, in `==`, `hash` and `repr` alike."""

    @property
    def overhead(self) -> int:
        """Bytes that the carrier puts around each datagram, up to `limits.LARGEST_OVERHEAD`."""

    @property
    def largest_datagram(self) -> int:
        """Bytes without that overhead. It must hold a greeting, `wire.envelope.LONGEST_GREETING`."""


Datagram = tuple[bytes, Address]
