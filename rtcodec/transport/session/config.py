"""What an endpoint is set up with."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from rtcodec.transport.address import Address
from rtcodec.transport.limits import DEFAULT_MTU, check_bitrate, check_buffer, check_mtu
from rtcodec.transport.wire.description import BASELINE, KNOWN_KINDS, FormatNumbers, VideoDescription


@dataclass(frozen=True)
class EndpointConfig:
    description: VideoDescription | None = None  # of our video, but for its version; None if we send none
    dial: tuple[Address, ...] = ()  # where the user said that the peer is; empty if we listen
    ceiling: float = 16_000  # bit/s on the wire
    mtu: int = DEFAULT_MTU
    buffer: float = 0.0  # s of delay accepted for fewer headers and even play-out; the peer may ask for more
    one_way: bool = False
    decodes: frozenset[int] = KNOWN_KINDS  # the kinds of video that we take; none if we only send
    reads: FormatNumbers = BASELINE  # the newest that we decode
    writes: FormatNumbers = BASELINE  # the newest that we may send; a one-way side cannot ask, and sends it
    plays: frozenset[int] = frozenset()  # the voice codecs that we decode; none if we play no sound
    key: bytes | None = field(default=None, repr=False)  # from `seals.stretch`
    started: int = 0  # s since 1970
    first_number: int = 0  # of packets and datagrams
    entropy: Callable[[int], bytes] = os.urandom  # only a simulation may give anything else
    older_description: VideoDescription | None = None  # of our video, for a peer without the extensions

    def __post_init__(self) -> None:
        check_bitrate(self.ceiling)
        check_mtu(self.mtu)
        check_buffer(self.buffer)

    def first_description(self, is_peer_extended: bool) -> VideoDescription | None:
        """What greetings say. They go out before the peer has told what it decodes."""
        description = self.description if is_peer_extended else self.older_description or self.description
        version = (self.writes if self.one_way else BASELINE).version
        return description and replace(description, version=version)
