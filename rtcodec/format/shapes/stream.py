"""One object's shape from frame to frame: the cheapest description, predicted from the last shape."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions.partition import grown
from rtcodec.format.regions.tree import Mask
from rtcodec.format.shapes.canvas import NUMBER_CONTEXTS, Contexts, code_signed
from rtcodec.format.shapes.methods import LOSSLESS, Method, ShapeCoder, starting_contexts
from rtcodec.kernels import range_coder
from rtcodec.kernels.range_coder import RangeCoder, code_plain

MOST_HALVINGS = 3  # a mask may be sent in cells of up to 2**3 pixels a side
LONGEST_SHIFT = 32  # pixels that the encoder tries
FULL = 64  # a cell that the mask covers wholly
# A lossy cell keeps its predicted value while its cover stays within this of a half, so borders sit still.
HYSTERESIS = 24
POLYGON_ERRORS = (1, 8, 64)  # squared pixels for a bit
MISS_COST = 8  # of a pixel that a covering shape leaves out, against one too many


@dataclass(frozen=True, eq=False)
class Shape:
    """What both ends know after a frame."""

    mask: Mask
    contexts: Contexts

    @classmethod
    def empty(cls, width: int, height: int) -> Shape:
        return cls(np.zeros((height, width), bool), starting_contexts())


@dataclass(frozen=True)
class _Plan:
    method: Method | None = None  # none: the prediction stands
    halvings: int = 0
    shift: tuple[int, int] = (0, 0)  # of the last shape: down, across
    # The writer's alone:
    hysteresis: int = 0
    error_per_bit: float = 1.0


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
        shape = _code(coder, plan, aim, last)
        if coder.position <= coder.capacity:
            data = range_coder.finish(coder)
            cost = (wrong(shape) + 8 * len(data) * pixels_per_bit, len(data))
            if len(data) <= most_bytes and cost < least:
                best, least = (data, shape), cost
        if least[0] == 0 and plan.halvings:
            break
    return best


def decode_shape(data: bytes, last: Shape) -> Shape:
    return _code(range_coder.reader(data), _Plan(), last.mask, last) if data else last


def _plans(shift: tuple[int, int], pixels_per_bit: float) -> Iterator[_Plan]:
    yield _Plan(shift=shift)
    if pixels_per_bit < 1:
        for tried in dict.fromkeys([(0, 0), shift]):
            yield from (_Plan(method, 0, tried) for method in LOSSLESS)
    for halvings in range(1, MOST_HALVINGS + 1):
        yield from (_Plan(method, halvings, shift, HYSTERESIS) for method in LOSSLESS)
    yield from (_Plan(Method.POLYGON, error_per_bit=error) for error in POLYGON_ERRORS)


def _code(coder: RangeCoder, plan: _Plan, mask: Mask, last: Shape) -> Shape:
    """The syntax. A reader ignores `plan` and `mask`."""
    predicted = None
    if last.mask.any():
        fresh = np.zeros(NUMBER_CONTEXTS, np.int32)
        down, across = (code_signed(coder, fresh, 0, step) for step in plan.shift)
        predicted = _shifted(last.mask, down, across)
    if not code_plain(coder, 1, plan.method is not None):
        return Shape(last.mask if predicted is None else predicted, last.contexts)
    method, halvings = Method(code_plain(coder, 2, plan.method or 0)), code_plain(coder, 2, plan.halvings)
    shapes = ShapeCoder(coder, last.contexts.copy(), method, plan.error_per_bit)
    old = None if predicted is None else _cover(predicted, halvings) > FULL // 2
    threshold = FULL // 2 if old is None else FULL // 2 + np.where(old, -plan.hysteresis, plan.hysteresis)
    cells = shapes.code_mask(_cover(mask, halvings) > threshold, old)
    return Shape(_smoothly_enlarged(cells, halvings)[: mask.shape[0], : mask.shape[1]], shapes.contexts)


def _shift_between(last: Mask, mask: Mask) -> tuple[int, int]:
    """Along each axis, the shift under which the two masks' projections agree best."""
    steps = np.array(sorted(range(-LONGEST_SHIFT, LONGEST_SHIFT + 1), key=abs))
    shift = []
    for axis in (1, 0):
        old, new = last.sum(axis=axis), mask.sum(axis=axis)
        moved = old.take(np.arange(len(old)) - steps[:, None], mode="clip")
        shift.append(int(steps[np.abs(moved - new).sum(axis=1).argmin()]))
    return shift[0], shift[1]


def _shifted(mask: Mask, down: int, across: int) -> Mask:
    rows = mask.take(np.arange(mask.shape[0]) - down, axis=0, mode="clip")
    return rows.take(np.arange(mask.shape[1]) - across, axis=1, mode="clip")


def _cover(mask: Mask, halvings: int) -> NDArray[np.uint8]:
    """How much of each cell the mask covers, of FULL."""
    cover = mask.view(np.uint8) * np.uint8(FULL >> 2 * halvings)
    for _ in range(2 * halvings):
        if len(cover) % 2:
            cover = np.vstack([cover, cover[-1:]])
        cover = (cover[::2] + cover[1::2]).T
    return cover


def _smoothly_enlarged(cells: Mask, halvings: int) -> Mask:
    """Bilinear doubling, then a threshold, so that the border has no stairs."""
    values = cells.astype(np.int16)
    for _ in range(2 * halvings):
        padded = np.vstack([values[:1], values, values[-1:]])
        doubled = np.empty((2 * len(values), values.shape[1]), np.int16)
        doubled[::2], doubled[1::2] = 3 * values + padded[:-2], 3 * values + padded[2:]
        values = doubled.T
    return 2 * values >= 16**halvings
