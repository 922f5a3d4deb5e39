"""Whole-frame forward motion as side information.

The syntax is the scale, whether vectors count quarter pixels, a vector list for the regions, and one in
whole pixels for the large gaps that they leave. No bytes at all mean that nothing moves.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtcodec.format.regions.forward import (
    REGION_COUNTS,
    CoarseField,
    DenseField,
    Motion,
    fill_gaps,
    in_colour,
    move_regions,
)
from rtcodec.format.regions.translation import pad
from rtcodec.format.regions.tree import Labels, RegionTree, build_region_tree
from rtcodec.kernels import range_coder
from rtcodec.kernels.range_coder import RangeCoder, code_adaptive, code_plain
from rtcodec.kernels.regions.matching import REACH
from rtcodec.kernels.toolchain import Bytes1, Ints1, Ints2, at, kernel
from rtcodec.picture import Picture

SCALE_BITS = 4
QUARTERS = 4  # steps of a vector in a pixel
LONGEST_PREFIX = 8  # of an Exp-Golomb code
MOST_BYTES_PER_VECTOR = 32

# Contexts. Each component of a vector has one for each place in its prefix.
SKIPPED, MOVES, MOVES_AFTER_MOVING, PREFIXES = range(4)
CONTEXT_COUNT = PREFIXES + 2 * LONGEST_PREFIX


@dataclass(frozen=True, eq=False)
class ForwardPlan:
    scale: int
    labels: Labels  # the previous picture's regions at that scale
    forward: Motion
    backward: Motion  # of the large gaps
    coarse: CoarseField
    dense: DenseField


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


def decode_whole_frame(previous: Picture, side_information: bytes) -> Picture:
    """The prediction. Any bytes give one."""
    return in_colour(previous, read_plan(previous, build_region_tree(previous.y), side_information).dense)
