"""Implicit segmentation within a node.

A region of the previous picture's tree moves forward with the node's first hypothesis, and the rest of the
node takes the second. The decoder has the same tree, so only the region's place in a short list is sent.
A region is an interval of the tree's leaves; a shape packs that interval and whether it is turned inside out.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.codec.frame import MARGIN, Frame, Node
from rtcodec.codec.motion import PIXEL, PREVIOUS, divide_rounding, retarget, vector_at
from rtcodec.kernels.blocks import blur
from rtcodec.kernels.distortion import GRID
from rtcodec.kernels.splits import CELLS, GRID_SCALE, SHAPE_GROUP, draw_interval
from rtcodec.kernels.toolchain import Floats2, Longs1, at, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.kernels.toolchain.vectors import FLOATX16, greater, lesser, load, store

REGION_SHAPES = 32
FEWEST_CELLS = 4  # on each side of an outline
RANK_BITS = 17
BEYOND_RANKS = 1 << (RANK_BITS - 1)
RANK_MASK = (1 << RANK_BITS) - 1
SAMPLES, RANKS, COUNTS, GAPS, IS_CUT = range(5)  # rows of the scratch's `region_lists`


def tabulate_splits(heights: NDArray[np.int32]) -> NDArray[np.int64]:
    """Row k has the coarsest split among 2**k from each leaf on, as its height and the first leaf beyond."""
    count = max(len(heights), 1)
    splits = np.zeros((count.bit_length(), count), np.int64)
    splits[0, : len(heights)] = heights.astype(np.int64) << RANK_BITS | np.arange(1, len(heights) + 1)
    for level in range(1, len(splits)):
        reach = 1 << (level - 1)
        splits[level, :-reach] = np.maximum(splits[level - 1, :-reach], splits[level - 1, reach:])
    return splits


@inline
def _coarsest_split(frame: Frame, low: int, high: int) -> int:
    level = bit_length(high - low) - 1
    return max(frame.region_splits[level, low], frame.region_splits[level, high - (1 << level)])


@kernel
def _origin(frame: Frame, node: Node, motion: int) -> Floats2:
    """The leaves where the node comes from, in the previous picture."""
    x, y = vector_at(retarget(motion, PREVIOUS, node.column, node.row), node.column, node.row)
    x = min(max(node.x + divide_rounding(x, PIXEL), 8 - MARGIN), frame.width)
    y = min(max(node.y + divide_rounding(y, PIXEL), 8 - MARGIN), frame.height)
    return at(frame.region_ranks, y, x)


@kernel
def _tally(samples: Longs1, ranks: Longs1, counts: Longs1) -> int:
    """The distinct samples in rising order, and how many samples lie below each. Returns how many there are."""
    found = 0
    for cell in range(CELLS):
        place = 0
        while place < found and ranks[place] < samples[cell]:
            place += 1
        if place == found or ranks[place] != samples[cell]:
            for later in range(found, place, -1):
                ranks[later], counts[later + 1] = ranks[later - 1], counts[later]
            ranks[place], counts[place + 1] = samples[cell], 0
            found += 1
        counts[place + 1] += 1
    counts[0] = 0
    for place in range(found):
        counts[place + 1] += counts[place]
    return found


@inline
def _add_region(frame: Frame, count: int, low: int, high: int) -> int:
    for is_inverse in range(2):
        frame.scratch.region_shapes[count + is_inverse] = (low << RANK_BITS | high) << 1 | is_inverse
    return count + 2


@kernel
def _draw_grids(frame: Frame, count: int) -> None:
    scratch, limits = frame.scratch, frame.scratch.rows
    for index in range(count):
        shape = scratch.region_shapes[index]
        limits[0, index], limits[1, index] = (shape >> (RANK_BITS + 1)) - 1, shape >> 1 & RANK_MASK
        limits[2, index] = -GRID_SCALE if shape & 1 else GRID_SCALE
    for index in range(0, count, SHAPE_GROUP):
        below, above = load(FLOATX16, limits, 0, index), load(FLOATX16, limits, 1, index)
        sides = load(FLOATX16, limits, 2, index)
        for cell in range(CELLS):
            rank = scratch.region_lists[SAMPLES, cell]
            inside = lesser(greater(lesser(rank - below, above - rank), 0), 1)
            store(sides * (2 * inside - 1), scratch.region_grids, cell, index)


@kernel
def _cut(frame: Frame, count: int, gap: int, found: int) -> int:
    """Split the region that holds this gap, and list its two parts."""
    lists = frame.scratch.region_lists
    counts, gaps, is_cut = lists[COUNTS], lists[GAPS], lists[IS_CUT]
    start, end = gap - 1, gap + 1
    while not is_cut[start]:
        start -= 1
    while not is_cut[end]:
        end += 1
    is_cut[gap] = 1
    lower, upper = counts[gap] - counts[start], counts[end] - counts[gap]
    if min(lower, upper) < FEWEST_CELLS:
        return count
    count = _add_region(frame, count, gaps[start] & RANK_MASK, gaps[gap] & RANK_MASK)
    if count < REGION_SHAPES and lower + upper <= CELLS - FEWEST_CELLS:
        count = _add_region(frame, count, gaps[gap] & RANK_MASK, gaps[end] & RANK_MASK)
    return count


@kernel
def list_regions(frame: Frame, node: Node, motion: int) -> int:
    """Fill the scratch's `region_shapes` and `region_grids`, coarsest first. Returns how many there are."""
    lists, leaves, side = frame.scratch.region_lists, _origin(frame, node, motion), node.size // GRID
    ranks, gaps, is_cut = lists[RANKS], lists[GAPS], lists[IS_CUT]
    for cell in range(CELLS):
        lists[SAMPLES, cell] = leaves[(cell >> 3) * side + side // 2, (cell & 7) * side + side // 2]
    found = _tally(lists[SAMPLES], ranks, lists[COUNTS])
    gaps[0], gaps[found] = 0, BEYOND_RANKS
    is_cut[0] = is_cut[found] = 1
    for gap in range(1, found):
        gaps[gap], is_cut[gap] = _coarsest_split(frame, ranks[gap - 1], ranks[gap]), 0
    count = 0
    for _ in range(1, found):
        coarsest = 0
        for gap in range(1, found):
            if not is_cut[gap] and gaps[gap] > gaps[coarsest]:
                coarsest = gap
        count = _cut(frame, count, coarsest, found)
        if count == REGION_SHAPES:
            break
    _draw_grids(frame, count)
    return count


@kernel
def draw_region_shares(frame: Frame, node: Node, motion: int, shape: int, out: Floats2) -> None:
    hard, softer = frame.scratch.blocks[0], frame.scratch.strip
    low, high = shape >> (RANK_BITS + 1), shape >> 1 & RANK_MASK
    draw_interval(at(_origin(frame, node, motion), -2, -2), low, high, shape & 1 == 1, node.size + 8, hard)
    blur(at(hard, 1, 1), node.size + 4, softer)
    blur(at(softer, 1, 1), node.size, out)
