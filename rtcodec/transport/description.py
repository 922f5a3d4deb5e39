"""What a receiver must know before it can decode a stream."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

FORMAT_VERSION = 1
PLAIN_KIND, LAYERED_KIND = range(2)


@dataclass(frozen=True)
class StreamDescription:
    width: int
    height: int
    fps: Fraction
    aspect: Fraction = Fraction(1)  # a pixel's width over its height
    version: int = FORMAT_VERSION  # of the payloads
    kind: int = PLAIN_KIND  # which coder made them
