"""Whole-frame forward motion as side information: its syntax, and the choice of scale within a budget.

The syntax is the scale, whether vectors count quarter pixels, a vector list for the regions, and one in
whole pixels for the large gaps that they leave. No bytes at all mean that nothing moves.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from rtcodec.encoder.regions.forward_search import QUARTERS, ForwardPlan, ForwardSearch
from rtcodec.format.regions.forward import (
    REGION_COUNTS,
    DenseField,
    Motion,
    fill_gaps,
    in_colour,
    move_regions,
)
from rtcodec.format.regions.translation import pad, squared_errors
from rtcodec.format.regions.tree import RegionTree, build_region_tree
from rtcodec.kernels import range_coder
from rtcodec.kernels.range_coder import RangeCoder, code_adaptive, code_plain
from rtcodec.kernels.regions.matching import REACH
from rtcodec.kernels.toolchain import Bytes1, Ints1, Ints2, at, kernel
from rtcodec.picture import Picture

Plan = TypeVar("Plan")

MOTION_SHARE = 0.75  # of a frame's bits at most, so that some residual is always sent
SCALE_BITS = 4
PRICE_PER_ERROR = 8.0  # a bit is worth this many times the mean squared error that motion cannot remove
FIRST_RAISED_PRICE = 8.0
MOST_PRICE_RISES = 8
LONGEST_PREFIX = 8  # of an Exp-Golomb code
MOST_BYTES_PER_VECTOR = 32

# Contexts. Each component of a vector has one for each place in its prefix.
SKIPPED, MOVES, MOVES_AFTER_MOVING, PREFIXES = range(4)
CONTEXT_COUNT = PREFIXES + 2 * LONGEST_PREFIX


@kernel
def _code_difference(coder: RangeCoder, contexts: Ints1, value: int) -> int:
    length = 0
    while length < LONGEST_PREFIX and code_adaptive(coder, contexts, length, int(abs(value) >> length > 0)):
        length += 1
    if not length:
        return 0
    magnitude = (1 << (length - 1)) + code_plain(coder, length - 1, abs(value))
    return -magnitude if code_plain(coder, 1, int(value < 0)) else magnitude


@kernel
def _code_vectors(
    coder: RangeCoder, contexts: Ints1, count: int, longest: int, is_sent: Bytes1, vectors: Ints2
) -> None:
    """For each region: is it left out, does it move, and how far from the last one that moved."""
    last_x = last_y = moved = 0
    for region in range(count):
        is_sent[region] = 1 - code_adaptive(coder, contexts, SKIPPED, 1 - is_sent[region])
        if not is_sent[region]:
            continue
        x, y = vectors[region, 0], vectors[region, 1]
        moved = code_adaptive(coder, contexts, MOVES + moved, int(x != 0 or y != 0))
        if moved:
            x = last_x + _code_difference(coder, at(contexts, PREFIXES), x - last_x)
            y = last_y + _code_difference(coder, at(contexts, PREFIXES + LONGEST_PREFIX), y - last_y)
            last_x, last_y = min(max(x, -longest), longest), min(max(y, -longest), longest)
            vectors[region, 0], vectors[region, 1] = last_x, last_y


def code_motion(coder: RangeCoder, motion: Motion) -> Motion:
    """Write `motion`, or read into it."""
    longest = (REACH + 1) * motion.steps_per_pixel - 1
    contexts = np.zeros(CONTEXT_COUNT, np.int32)
    _code_vectors(
        coder, contexts, len(motion.vectors), longest, motion.is_sent.view(np.uint8), motion.vectors
    )
    return motion


def _read_motion(coder: RangeCoder, count: int, steps_per_pixel: int) -> Motion:
    return code_motion(coder, Motion.all_sent(np.zeros((count, 2), np.int32), steps_per_pixel))


def write_plan(plan: ForwardPlan) -> bytes:
    coder = range_coder.writer(
        MOST_BYTES_PER_VECTOR * (len(plan.forward.vectors) + len(plan.backward.vectors))
    )
    code_plain(coder, SCALE_BITS, plan.scale)
    code_plain(coder, 1, int(plan.forward.steps_per_pixel == QUARTERS))
    code_motion(coder, plan.forward)
    code_motion(coder, plan.backward)
    return range_coder.finish(coder)


def read_plan(previous: Picture, tree: RegionTree, side_information: bytes) -> ForwardPlan:
    coder = range_coder.reader(side_information)
    scale = code_plain(coder, SCALE_BITS, 0)
    steps_per_pixel = QUARTERS if code_plain(coder, 1, 0) else 1
    labels = tree.labels(REGION_COUNTS[scale])
    regions = _read_motion(coder, int(labels.max()) + 1, steps_per_pixel)
    coarse = move_regions(labels, regions)
    gaps = _read_motion(coder, coarse.large_gap_count, 1)
    return ForwardPlan(scale, labels, regions, gaps, coarse, fill_gaps(pad(previous.y), coarse, gaps))


def scales_to_try(last_scale: int | None) -> range:
    """The best scale changes slowly, so only a shot's first frame tries them all."""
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


def decode_whole_frame(previous: Picture, side_information: bytes) -> Picture:
    """The prediction. Any bytes give one."""
    return in_colour(previous, read_plan(previous, build_region_tree(previous.y), side_information).dense)
