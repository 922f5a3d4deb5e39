"""Choosing the scale of whole-frame forward motion, within a budget."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeVar

from rtcodec.encoder.regions.forward import ForwardSearch
from rtcodec.encoder.regions.translation import squared_errors
from rtcodec.format.regions.forward import (
    REGION_COUNTS,
    DenseField,
    in_colour,
)
from rtcodec.format.regions.tree import build_region_tree
from rtcodec.format.regions.whole_frame import write_plan
from rtcodec.picture import Picture

Plan = TypeVar("Plan")
MOTION_SHARE = 0.75  # of a frame's bits at most, so that some residual is always sent
PRICE_PER_ERROR = 8.0  # a bit is worth this many times the mean squared error that motion cannot remove
FIRST_RAISED_PRICE = 8.0
MOST_PRICE_RISES = 8


def scales_to_try(last_scale: int | None) -> range:
    """The best scale changes slowly, so only the first frame tries them all."""
    if last_scale is None:
        return range(len(REGION_COUNTS))
    return range(max(last_scale - 1, 0), min(last_scale + 2, len(REGION_COUNTS)))


def fit_motion(
    make: Callable[[float], Plan], write: Callable[[Plan], bytes], price: float, budget_bits: int
) -> tuple[Plan, bytes] | None:
    """Raise the price of a bit until the motion takes no more than its share. None if no price does."""
    for _ in range(MOST_PRICE_RISES):
        plan = make(price)
        data = write(plan)
        if 8 * len(data) <= MOTION_SHARE * budget_bits:
            return plan, data
        price = max(2 * price, FIRST_RAISED_PRICE)
    return None


def encode_whole_frame(
    previous: Picture, source: Picture, budget_bits: int, last_scale: int | None
) -> tuple[bytes, Picture, int]:
    """The side information, the prediction and the scale. `budget_bits` is the whole frame's."""
    search = ForwardSearch(previous.y, source.y, build_region_tree(previous.y), quarter_pixels=True)
    price = PRICE_PER_ERROR * search.least_error
    least = float(squared_errors(source.y, previous.y).sum())
    best: tuple[bytes, DenseField | None] = b"", None
    # Where nothing moves, the scale is kept for when something does.
    best_scale = len(REGION_COUNTS) // 2 if last_scale is None else last_scale
    for scale in scales_to_try(last_scale):
        fitted = fit_motion(functools.partial(search.plan, scale), write_plan, price, budget_bits)
        if fitted is None:
            if best[1] is None:
                best_scale = max(scale - 1, 0)
            break  # finer scales need more bits still
        plan, data = fitted
        cost = squared_errors(source.y, plan.dense.luma).sum() + price * 8 * len(data)
        if cost < least:
            least, best, best_scale = cost, (data, plan.dense), scale
    data, dense = best
    return data, in_colour(previous, dense) if dense else previous, best_scale
