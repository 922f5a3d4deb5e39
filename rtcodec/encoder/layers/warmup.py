"""Compiling, or loading from the cache, what layers need beyond the plain codec."""

import numpy as np

from rtcodec.encoder.shapes.stream import encode_shape
from rtcodec.format.shapes.stream import Shape
from rtcodec.picture import SMALLEST_SIDE, Picture
from rtcodec.vision.person import PersonFinder


def warm_up() -> None:
    side = SMALLEST_SIDE
    finder, shape = PersonFinder(), Shape.empty(side, side)
    for mask in (np.tri(side, dtype=bool), np.tri(side, dtype=bool).T):
        finder.find(Picture.grey(side, side))
        _, shape = encode_shape(mask, shape, pixels_per_bit=1, most_bytes=side)
