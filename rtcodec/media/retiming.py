"""Decoded pictures at another rate."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from rtcodec.picture import Picture


def retime(pictures: Iterable[Picture], fps: Fraction, new_fps: Fraction) -> Iterator[Picture]:
    """For each tick of the new rate, the picture that is showing then."""
    step, position = fps / new_fps, Fraction(0)
    for number, picture in enumerate(pictures):
        while position < number + 1:
            yield picture
            position += step
