"""One encode of one clip, as the measures see it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rtcodec.picture import Picture


@dataclass(frozen=True)
class Run:
    """The lists hold the frames that were coded; a peer's rate control may drop some."""

    ticks: list[int]  # which source frame each one is
    sizes: list[int]  # bytes that a call would carry
    pictures: list[Picture]  # as decoded
    encode_seconds: float  # CPU time for the whole clip
    decode_seconds: float = math.nan  # measured for rtcodec alone
