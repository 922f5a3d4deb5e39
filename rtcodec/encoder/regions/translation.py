"""The search for one vector for each region of a label map."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions.translation import Vectors
from rtcodec.format.regions.tree import Labels
from rtcodec.kernels.regions.matching import REACH, ROW_LANES, SPAN, add_errors
from rtcodec.kernels.toolchain import Floats3, Ints2, kernel
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.picture import Plane

Errors = NDArray[np.float32]
STILL_BITS = 0.5  # about what the zero vector costs, and one that repeats the last
REPEAT_BITS = 2.0
LEAST_PRICE = 1e-3  # so that of equal errors the cheapest wins


def squared_errors(first: Plane, second: Plane) -> NDArray[np.int32]:
    return np.square(first.astype(np.int32) - second)


def match_errors(still: Plane, padded: Plane, labels: Labels, reach: int = REACH) -> Errors:
    """[label, dy, dx]: each region of `still` against the other picture, at every whole displacement."""
    errors = np.zeros((labels.max() + 1, SPAN, ROW_LANES), np.float32)
    add_errors(np.ascontiguousarray(still), padded, labels, still.shape[1], still.shape[0], errors)
    window = slice(REACH - reach, REACH + reach + 1)
    return errors[:, window, window]


def choose_vectors(errors: Errors, price: float, centres: Vectors | None = None) -> Vectors:
    """For each region in turn, the least error + price × bits. A vector is coded against the last moving one.

    errors[label] is a square of displacements around the region's centre, by default zero.
    """
    vectors = np.zeros((len(errors), 2), np.int32) if centres is None else centres.astype(np.int32, order="C")
    _choose_vectors(errors, len(errors), errors.shape[1] // 2, max(price, LEAST_PRICE), vectors)
    return vectors


@kernel
def _choose_vectors(errors: Floats3, count: int, reach: int, price: float, vectors: Ints2) -> None:
    """`vectors` start as the centres. Bits are those of signed Exp-Golomb codes."""
    last_x = last_y = 0
    for label in range(count):
        left, top, least = vectors[label, 0] - reach, vectors[label, 1] - reach, np.inf
        for y in range(top, top + 2 * reach + 1):
            for x in range(left, left + 2 * reach + 1):
                bits = REPEAT_BITS + 2 * (bit_length(abs(x - last_x)) + bit_length(abs(y - last_y)))
                cost = errors[label, y - top, x - left] + price * (bits if x or y else STILL_BITS)
                if cost < least:
                    least, vectors[label, 0], vectors[label, 1] = cost, x, y
        if vectors[label, 0] or vectors[label, 1]:
            last_x, last_y = vectors[label, 0], vectors[label, 1]
