"""Decoded pictures at another rate."""

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

from rtcodec.picture import Picture


def retime(pictures: Iterable[Picture], fps: Fraction, new_fps: Fraction) -> Iterator[Picture]:
    """For each tick of the new rate, the picture that is showing then. A higher rate interpolates."""
    step, position = fps / new_fps, Fraction(0)
    if step >= 1:
        for number, picture in enumerate(pictures):
            if number == math.floor(position):
                yield picture
                position += step
        return

    from rtcodec.vision.interpolation import Interpolation  # compiled only for those who ask

    for number, (earlier, later) in enumerate(itertools.pairwise(itertools.chain(pictures, [None]))):
        assert earlier is not None
        between = Interpolation(earlier, later or earlier)
        while position < number + 1:
            yield between.at(float(position - number))
            position += step
