"""What a receiver must know before it can decode a stream."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

FORMAT_VERSION = 1
PLAIN_KIND, LAYERED_KIND = range(2)
KNOWN_KINDS = frozenset({PLAIN_KIND, LAYERED_KIND})


@dataclass(frozen=True)
class StreamDescription:
    width: int
    height: int
    fps: Fraction
    aspect: Fraction = Fraction(1)  # a pixel's width over its height
    version: int = FORMAT_VERSION  # of the payloads
    kind: int = PLAIN_KIND  # which coder made them

    @property
    def is_known(self) -> bool:
        """Whether this version of rtcodec can decode it."""
        return self.version == FORMAT_VERSION and self.kind in KNOWN_KINDS
