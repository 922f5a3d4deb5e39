"""What a call needs of whatever moves its datagrams."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, Self

from rtcodec.transport.address import Address


class Carrier(Protocol):
    """Opened by `async with`, which raises RtcodecError if it cannot be. Its addresses state their sizes."""

    on_datagram: Callable[[bytes, Address], None]  # set by its user, and called on the event loop

    @property
    def peer_name(self) -> str | None:
        """Whom it dials, for messages; None if it waits to be called."""

    async def __aenter__(self) -> Self: ...

    async def __aexit__(self, *_: object) -> None: ...

    async def find_peer(self) -> tuple[Address, ...]:
        """Where to greet, best first; nowhere if it waits. It is asked again while nobody answers."""

    def send(self, datagram: bytes, address: Address) -> None:
        """To an address that it gave. It never blocks or queues: what it cannot take now is lost."""
