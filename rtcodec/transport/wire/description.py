"""What a receiver must know before it can decode video."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from rtcodec.errors import UsageError
from rtcodec.picture import check_size
from rtcodec.transport.wire.fields import BadDatagramError, integer

PLAIN_KIND, LAYERED_KIND = range(2)
KNOWN_KINDS = frozenset({PLAIN_KIND, LAYERED_KIND})
DESCRIPTION_FIELDS = 8
FPS_BITS = 16  # for each of its numerator and denominator
ASPECT_BITS = 8


@dataclass(frozen=True)
class FormatNumbers:
    """A version of the payloads' format and a weight set. Whoever knows one knows all before it."""

    version: int
    weight_set: int

    def shared_with(self, other: FormatNumbers) -> FormatNumbers:
        return FormatNumbers(min(self.version, other.version), min(self.weight_set, other.weight_set))


BASELINE = FormatNumbers(1, 1)  # what every peer decodes


@dataclass(frozen=True)
class VideoDescription:
    width: int
    height: int
    fps: Fraction
    aspect: Fraction = Fraction(1)  # a pixel's width over its height
    version: int = BASELINE.version  # of the payloads
    kind: int = PLAIN_KIND  # which coder made them

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height

    def at_size(self, size: tuple[int, int]) -> VideoDescription:
        return replace(self, width=size[0], height=size[1])

    def is_known(self, newest_version: int) -> bool:
        return BASELINE.version <= self.version <= newest_version and self.kind in KNOWN_KINDS

    def tick_at(self, timestamp: Fraction) -> int:
        """From seconds to frame intervals."""
        return round(timestamp * self.fps)


def write_description(video: VideoDescription) -> list[int]:
    ratios = *_ratio(video.fps, FPS_BITS), *_ratio(video.aspect, ASPECT_BITS)
    return [video.version, video.kind, video.width, video.height, *ratios]


def read_description(fields: Sequence[object], newest_version: int) -> VideoDescription:
    version, kind, width, height, *ratios = (integer(field, 16) for field in fields)
    if not all(ratios):
        raise BadDatagramError
    video = VideoDescription(width, height, Fraction(*ratios[:2]), Fraction(*ratios[2:]), version, kind)
    try:
        if video.is_known(newest_version):  # a later one may have other limits, and the user is to hear of it
            check_size(width, height)
    except UsageError as error:
        raise BadDatagramError from error
    return video


def _ratio(value: Fraction, bits: int) -> tuple[int, int]:
    """The nearest ratio whose terms both fit."""
    if value > 1:
        return _ratio(1 / value, bits)[::-1]
    nearest = value.limit_denominator((1 << bits) - 1)
    return max(nearest.numerator, 1), nearest.denominator
