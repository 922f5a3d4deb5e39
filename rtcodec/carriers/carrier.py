"""What a call needs of whatever moves its datagrams."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Self

from rtcodec.transport.address import Address


class Carrier(abc.ABC):
    """Opened by `async with`, which raises RtcodecError if it cannot be. Its addresses state their sizes."""

    def __init__(self) -> None:
        # These are set by its user, and called on the event loop.
        self.on_datagram: Callable[[bytes, Address], None] = lambda datagram, address: None
        self.on_notice: Callable[[str], None] = lambda text: None  # one line for the user
        # For the carrier's own bytes on the wire. To book some gives the seconds that they must wait.
        self.book_own: Callable[[int], float] = lambda size: 0.0
        self.count_own: Callable[[int], None] = lambda size: None  # those received

    @property
    @abc.abstractmethod
    def peer_name(self) -> str | None:
        """Whom it dials, for messages; None if it waits to be called."""

    def why_unanswered(self) -> str | None:
        """The error of a call that ends so; None if that is no error."""
        return self.peer_name and f"nobody answered at {self.peer_name}"

    @abc.abstractmethod
    async def __aenter__(self) -> Self: ...

    @abc.abstractmethod
    async def __aexit__(self, *_: object) -> None: ...

    @abc.abstractmethod
    async def find_peer(self) -> tuple[Address, ...]:
        """Where to greet, best first; nowhere if it waits. It is asked again while nobody answers."""

    @abc.abstractmethod
    def send(self, datagram: bytes, address: Address) -> None:
        """To an address that it gave. It never blocks or queues: what it cannot take now is lost."""
