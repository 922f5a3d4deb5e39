"""Questions to the previous picture's region tree. Samples of one region tend to move together."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.frame import Frame, Regions
from rtcodec.kernels.toolchain import inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length

RANK_BITS = 17
SAME_LEAF, UNRELATED = 14, 15  # as features


def tabulate_splits(heights: NDArray[np.int32]) -> NDArray[np.int64]:
    """Row k has the coarsest split among 2**k from each leaf on, as its height and the first leaf beyond."""
    count = max(len(heights), 1)
    splits = np.zeros((count.bit_length(), count), np.int64)
    splits[0, : len(heights)] = heights.astype(np.int64) << RANK_BITS | np.arange(1, len(heights) + 1)
    for octave in range(1, len(splits)):
        reach = 1 << (octave - 1)
        splits[octave, :-reach] = np.maximum(splits[octave - 1, :-reach], splits[octave - 1, reach:])
    return splits


@inline
def coarsest_split(regions: Regions, low: int, high: int) -> int:
    """Between two different leaves."""
    octave = bit_length(high - low) - 1
    return max(regions.splits[octave, low], regions.splits[octave, high - (1 << octave)])


@kernel
def region_distance(frame: Frame, x: int, y: int, other_x: int, other_y: int) -> int:
    """A feature: in octaves, how many regions in 512 leaves the picture has when two samples first part."""
    if frame.is_key_frame or not frame.tools.regions:
        return UNRELATED
    regions = frame.regions
    ours, theirs = int(regions.ranks[y, x]), int(regions.ranks[other_y, other_x])
    if ours == theirs:
        return SAME_LEAF
    height = coarsest_split(regions, min(ours, theirs), max(ours, theirs)) >> RANK_BITS
    return bit_length(512 * (regions.leaf_count - 1 - height) // regions.leaf_count)
