"""Choosing the cheapest description of an object's shape, given its last one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rtcodec.encoder.shapes.polygons import LeastCostFitter
from rtcodec.format.regions.tree import Mask
from rtcodec.format.shapes.methods import LOSSLESS, Method
from rtcodec.format.shapes.stream import MOST_HALVINGS, Shape, ShapePlan, code_shape
from rtcodec.kernels import range_coder
from rtcodec.vision.label_maps import grown

LONGEST_SHIFT = 32  # pixels that the encoder tries
# A lossy cell keeps its predicted value while its cover stays within this of a half, so borders sit still.
HYSTERESIS = 24
POLYGON_ERRORS = (1, 8, 64)  # squared pixels for a bit
MISS_COST = 8  # of a pixel that a covering shape leaves out, against one too many


def encode_shape(
    mask: Mask, last: Shape, pixels_per_bit: float, most_bytes: int, margin: int = 0
) -> tuple[bytes, Shape]:
    """The description of least wrong pixels + `pixels_per_bit`·bits that fits. At 0 it is exact if it can be.

    With a `margin`, the shape is to cover the mask, and may reach that many pixels beyond it for free.
    No bytes at all repeat the last shape, so something always fits.
    """
    needed, aim, miss_cost = grown(mask, min(margin, 1)), grown(mask, margin), MISS_COST if margin else 1

    def wrong(shape: Shape) -> int:
        return int(miss_cost * np.count_nonzero(needed & ~shape.mask) + np.count_nonzero(shape.mask & ~aim))

    best, least = (b"", last), (float(wrong(last)), 0)
    if least[0] <= 8 * pixels_per_bit:
        return best
    for plan in _plans(_shift_between(last.mask, aim), pixels_per_bit):
        coder = range_coder.writer(min(most_bytes, mask.size) + 8)
        shape = code_shape(coder, plan, aim, last)
        if coder.position <= coder.capacity:
            data = range_coder.finish(coder)
            cost = (wrong(shape) + 8 * len(data) * pixels_per_bit, len(data))
            if len(data) <= most_bytes and cost < least:
                best, least = (data, shape), cost
        if least[0] == 0 and plan.halvings:
            break
    return best


def _plans(shift: tuple[int, int], pixels_per_bit: float) -> Iterator[ShapePlan]:
    yield ShapePlan(shift=shift)
    if pixels_per_bit < 1:
        for tried in dict.fromkeys([(0, 0), shift]):
            yield from (ShapePlan(method, 0, tried) for method in LOSSLESS)
    for halvings in range(1, MOST_HALVINGS + 1):
        yield from (ShapePlan(method, halvings, shift, HYSTERESIS) for method in LOSSLESS)
    yield from (ShapePlan(Method.POLYGON, fitter=LeastCostFitter(error)) for error in POLYGON_ERRORS)


def _shift_between(last: Mask, mask: Mask) -> tuple[int, int]:
    """Along each axis, the shift under which the two masks' projections agree best."""
    steps = np.array(sorted(range(-LONGEST_SHIFT, LONGEST_SHIFT + 1), key=abs))
    shift = []
    for axis in (1, 0):
        old, new = last.sum(axis=axis), mask.sum(axis=axis)
        moved = old.take(np.arange(len(old)) - steps[:, None], mode="clip")
        shift.append(int(steps[np.abs(moved - new).sum(axis=1).argmin()]))
    return shift[0], shift[1]
