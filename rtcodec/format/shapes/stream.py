"""One object's shape from frame to frame, predicted from the last shape."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions.tree import Mask
from rtcodec.format.shapes.canvas import NUMBER_CONTEXTS, Contexts, code_signed
from rtcodec.format.shapes.methods import Method, ShapeCoder, starting_contexts
from rtcodec.format.shapes.polygon import Fitter
from rtcodec.kernels import range_coder
from rtcodec.kernels.range_coder import RangeCoder, code_plain

MOST_HALVINGS = 3  # a mask may be sent in cells of up to 2**3 pixels a side
FULL = 64  # a cell that the mask covers wholly


@dataclass(frozen=True, eq=False)
class Shape:
    """What both ends know after a frame."""

    mask: Mask
    contexts: Contexts

    @classmethod
    def empty(cls, width: int, height: int) -> Shape:
        return cls(np.zeros((height, width), bool), starting_contexts())


@dataclass(frozen=True)
class ShapePlan:
    method: Method | None = None  # none: the prediction stands
    halvings: int = 0
    shift: tuple[int, int] = (0, 0)  # of the last shape: down, across
    # The writer's alone:
    hysteresis: int = 0
    fitter: Fitter | None = None


def decode_shape(data: bytes, last: Shape) -> Shape:
    return code_shape(range_coder.reader(data), ShapePlan(), last.mask, last) if data else last


def code_shape(coder: RangeCoder, plan: ShapePlan, mask: Mask, last: Shape) -> Shape:
    """The syntax. A reader ignores `plan` and `mask`."""
    predicted = None
    if last.mask.any():
        fresh = np.zeros(NUMBER_CONTEXTS, np.int32)
        down, across = (code_signed(coder, fresh, 0, step) for step in plan.shift)
        predicted = _shifted(last.mask, down, across)
    if not code_plain(coder, 1, plan.method is not None):
        return Shape(last.mask if predicted is None else predicted, last.contexts)
    method, halvings = Method(code_plain(coder, 2, plan.method or 0)), code_plain(coder, 2, plan.halvings)
    shapes = ShapeCoder(coder, last.contexts.copy(), method, plan.fitter)
    old = None if predicted is None else _cover(predicted, halvings) > FULL // 2
    threshold = FULL // 2 if old is None else FULL // 2 + np.where(old, -plan.hysteresis, plan.hysteresis)
    cells = shapes.code_mask(_cover(mask, halvings) > threshold, old)
    return Shape(_smoothly_enlarged(cells, halvings)[: mask.shape[0], : mask.shape[1]], shapes.contexts)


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
