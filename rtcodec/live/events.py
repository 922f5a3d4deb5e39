"""What a call tells its observers. Times are `time.monotonic()` on this host.

A frame's `number` is its source's tick, in frame intervals. It is the same at both ends, and
skips where frames were dropped.
"""

from __future__ import annotations

import time
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.limits import Size
from rtcodec.inspection.analysis import FrameAnalysis
from rtcodec.media.audio.listener import Heard
from rtcodec.media.audio.samples import Samples
from rtcodec.picture import Picture
from rtcodec.transport.events import CallState, Notice, StateChanged, VideoStarted
from rtcodec.transport.streams.text.stream import Fate
from rtcodec.transport.wire.description import VideoDescription

__all__ = [
    "CallState",
    "DropReason",
    "Event",
    "FrameDropped",
    "FrameSent",
    "FrameShown",
    "Notice",
    "PictureInterpolated",
    "SoundPlayed",
    "StateChanged",
    "Still",
    "Text",
    "VideoStarted",
]

DropReason = Literal["late", "rate", "no peer"]


@dataclass(frozen=True)
class FrameSent:
    number: int
    source: Picture
    picture: Picture  # the encoder's reconstruction
    payload: bytes
    qp: int
    is_key_frame: bool
    captured: float
    encode_started: float
    encode_ended: float
    sent: float  # when its last datagram left
    deadline: float  # s that the encoder was given
    offered: float = 0.0  # when the source had it ready
    budget: int = 0  # bits of payload that it was allowed
    base: int | None = None  # the number of the frame that it builds on; None for a key frame
    coded_size: Size | None = None
    description: VideoDescription | None = None  # of the stream that it is in
    focus_weights: NDArray[np.float32] | None = None  # as an EncodedFrame has them


@dataclass(frozen=True)
class FrameDropped:
    """A source picture that was never encoded."""

    source: Picture
    captured: float
    reason: DropReason


@dataclass(frozen=True)
class FrameShown:
    number: int
    picture: Picture
    payload: bytes
    arrived: float
    decode_started: float
    decode_ended: float
    shown: float
    repaired: bool = False  # some of it was rebuilt from parity
    analysis: FrameAnalysis | None = None
    latency: float | None = None  # s from capture to `shown`, estimated without comparing clocks
    base: int | None = None  # the number of the frame that it builds on; None for a key frame
    coded_size: Size | None = None


@dataclass(frozen=True)
class PictureInterpolated:
    picture: Picture
    shown: float
    time: Fraction = Fraction(0)  # s; a frame's is its number over the stream's rate


@dataclass(frozen=True, eq=False)
class SoundPlayed:
    """One for each slot, silent or not."""

    samples: Samples
    played: float
    heard: tuple[Heard, ...] = ()  # the frames that it was decoded from, if they begin in it

    @property
    def is_silent(self) -> bool:
        return not self.samples.any()


@dataclass(frozen=True)
class Text:
    """A message. One of ours is told when it is written, and again when its fate is known."""

    number: int  # in the order of both sides' messages
    text: str
    state: Literal["received", "waiting"] | Fate


@dataclass(frozen=True, eq=False)
class Still:
    """One of ours is told when it is taken, one of theirs whenever it is better, and both when it is over."""

    number: int  # among that side's
    is_ours: bool
    picture: Picture  # ours as it was taken
    aspect: Fraction  # a pixel's width over its height
    started: float  # `time.time()`
    progress: float = 0.0  # 1 is finished
    size: int = 0  # bytes so far
    is_over: bool = False

    @property
    def name(self) -> str:
        """For its file."""
        return time.strftime("still-%Y%m%d-%H%M%S", time.localtime(self.started))


Event = (
    FrameSent
    | FrameDropped
    | FrameShown
    | PictureInterpolated
    | VideoStarted
    | SoundPlayed
    | Text
    | Still
    | StateChanged
    | Notice
)
