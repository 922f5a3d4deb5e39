"""What an endpoint tells its owner."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from fractions import Fraction

from rtcodec.transport.wire.description import VideoDescription


class CallState(enum.StrEnum):
    WAITING = "waiting"
    LIVE = "live"
    LINK_LOST = "link lost"
    PEER_HUNG_UP = "peer hung up"
    ENDED = "ended"


@dataclass(frozen=True)
class StateChanged:
    state: CallState


@dataclass(frozen=True)
class VideoStarted:
    """The peer's video begins, or begins again after a restart or a change. A key frame comes next."""

    description: VideoDescription


@dataclass(frozen=True)
class Notice:
    """One line for the user."""

    text: str


@dataclass(frozen=True)
class FrameReceived:
    """A whole frame that builds on one delivered before it. Decode these in the order given."""

    name: int  # the number of its last packet; in a bundle each frame takes the name over from the one before
    base: int | None  # the name of the frame whose state it builds on; None for a key frame
    keep: frozenset[int]  # the frames whose states may still be built on after this one
    timestamp: Fraction  # s since the peer's source started
    payload: bytes
    picture_check: int | None  # now and then: what the decoded picture must sum to
    arrived: float
    transit: float | None  # s from capture to arrival, estimated
    repaired: bool


TransportEvent = StateChanged | VideoStarted | Notice | FrameReceived
