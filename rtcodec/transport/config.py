"""What an endpoint is set up with."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field

from rtcodec.transport.counters import Address
from rtcodec.transport.description import KNOWN_KINDS, StreamDescription
from rtcodec.transport.limits import DEFAULT_MTU, check_bitrate, check_mtu


@dataclass(frozen=True)
class EndpointConfig:
    description: StreamDescription | None = None  # of our video; None if we send none
    dial: tuple[Address, ...] = ()  # where the user said that the peer is; empty if we listen
    ceiling: float = 16_000  # bit/s on the wire
    mtu: int = DEFAULT_MTU
    one_way: bool = False
    decodes: frozenset[int] = KNOWN_KINDS  # the kinds of video that we take; none if we only send
    key: bytes | None = field(default=None, repr=False)  # from `seals.stretch`
    started: int = 0  # s since 1970
    first_number: int = 0  # of pieces and datagrams
    entropy: Callable[[int], bytes] = os.urandom  # only a simulation may give anything else

    def __post_init__(self) -> None:
        check_bitrate(self.ceiling)
        check_mtu(self.mtu)
