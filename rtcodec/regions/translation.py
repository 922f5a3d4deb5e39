"""One vector for each region of a label map: the search for it, and the prediction that it gives."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.kernels.interpolation import PHASES
from rtcodec.kernels.matching import MARGIN, REACH, ROW_LANES, SPAN, add_errors, sample_field
from rtcodec.picture import Plane
from rtcodec.regions.tree import Labels

Vectors = NDArray[np.int32]  # rows of (x, y)
Field = NDArray[np.int16]  # [0] across and [1] down, from each pixel to its reference, in 1/32 pixels
Errors = NDArray[np.float32]

STILL_BITS = 0.5  # about what the zero vector costs, and one that repeats the last
REPEAT_BITS = 2.0


def pad(plane: Plane) -> Plane:
    return np.pad(plane, MARGIN, "edge")


def warp(padded: Plane, field: Field) -> Plane:
    _, height, width = field.shape
    out = np.empty((height, width), np.uint8)
    sample_field(padded, np.ascontiguousarray(field), width, height, out)
    return out


def field_of(labels: Labels, vectors: Vectors, steps_per_pixel: int = 1) -> Field:
    return (vectors.T * (PHASES // steps_per_pixel)).astype(np.int16).take(labels, axis=1)


def block_labels(width: int, height: int, side: int) -> Labels:
    """Square blocks as regions, in raster order."""
    rows, columns = np.ogrid[:height, :width]
    return (rows // side * -(-width // side) + columns // side).astype(np.int32)


def squared_errors(first: Plane, second: Plane) -> NDArray[np.int32]:
    return np.square(first.astype(np.int32) - second)


def match_errors(still: Plane, padded: Plane, labels: Labels, reach: int = REACH) -> Errors:
    """[label, dy, dx]: each region of `still` against the other picture, at every whole displacement."""
    errors = np.zeros((labels.max() + 1, SPAN, ROW_LANES), np.float32)
    add_errors(np.ascontiguousarray(still), padded, labels, still.shape[1], still.shape[0], errors)
    window = slice(REACH - reach, REACH + reach + 1)
    return errors[:, window, window]


def _difference_bits(longest: int) -> NDArray[np.float64]:
    """The lengths of signed Exp-Golomb codes, for -longest to longest."""
    return np.array([2.0 * abs(value).bit_length() + 1 for value in range(-longest, longest + 1)])


LONGEST_DIFFERENCE = 256
DIFFERENCE_BITS = _difference_bits(LONGEST_DIFFERENCE)


def choose_vectors(errors: Errors, price: float, centres: Vectors | None = None) -> Vectors:
    """For each region in turn, the least error + price × bits. A vector is coded against the last moving one.

    errors[label] is a square of displacements around the region's centre, by default zero.
    """
    reach = errors.shape[1] // 2
    vectors = np.zeros((len(errors), 2), np.int32)
    last_x = last_y = 0
    price = max(price, 1e-3)  # of equal errors, the cheapest
    for label, own in enumerate(errors):
        left, top = (-reach, -reach) if centres is None else (centres[label] - reach).tolist()
        across, down = (
            DIFFERENCE_BITS[LONGEST_DIFFERENCE + first :][: 2 * reach + 1]
            for first in (left - last_x, top - last_y)
        )
        bits = down[:, None] + across + (REPEAT_BITS - 2)
        if -2 * reach <= left <= 0 and -2 * reach <= top <= 0:
            bits[-top, -left] = STILL_BITS
        row, column = divmod(int(np.argmin(own + price * bits)), 2 * reach + 1)
        vectors[label] = x, y = left + column, top + row
        if x or y:
            last_x, last_y = x, y
    return vectors
