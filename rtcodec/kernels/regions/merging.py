"""Merges neighbouring regions, the most alike first, until one is left. The format relies on this."""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.regions.bucket_queue import NONE, BucketQueue, bucket_queue, first, push
from rtcodec.kernels.toolchain import Bytes2, Bytes3, Ints1, Ints2, Longs2, Struct, inline, kernel

# Columns of the table of regions. A region's leaves form a chain, and so do its borders.
AREA, BRIGHTNESS, FIRST_LEAF, LAST_LEAF, NEXT_LEAF, HEIGHT, FIRST_SIDE, SIDE_COUNT = range(8)
# Columns of the table of borders. Side 2b of border b faces region ENDS, and side 2b + 1 region ENDS + 1.
ENDS, NEXT_SIDES, LENGTH, STEEPNESS, PRIORITY, NEXT_IN_SLOT = 0, 2, 4, 5, 6, 7
COLUMNS = 8

STEPS_PER_OCTAVE = 16  # costs that are this close count as equal
PRIORITY_COUNT = 64 * STEPS_PER_OCTAVE
STEEPNESS_WEIGHT = 8  # in quarters: a step across one pixel of border, against one between the means
CONTRAST_FLOOR = 512  # so that in flat areas the smaller regions merge first


class RegionGraph(Struct):
    regions: Longs2
    borders: Ints2  # one whose LENGTH is 0 is gone
    border_count: int
    slots: Ints1  # a hash table of the borders, by their two regions
    slot_mask: int
    queue: BucketQueue


def region_graph(leaf_count: int) -> RegionGraph:
    most_borders = 3 * leaf_count  # the leaves are connected, so their graph is planar
    slot_count = 1 << most_borders.bit_length()
    regions = np.zeros((leaf_count, COLUMNS), np.int64)
    regions[:, FIRST_LEAF] = regions[:, LAST_LEAF] = np.arange(leaf_count)
    regions[:, FIRST_SIDE] = NONE
    return RegionGraph(
        regions=regions,
        borders=np.zeros((most_borders, COLUMNS), np.int32),
        slots=np.full(slot_count, NONE, np.int32),
        slot_mask=slot_count - 1,
        queue=bucket_queue(most_borders, PRIORITY_COUNT),
    )


@inline
def _slot(graph: RegionGraph, one: int, other: int) -> int:
    return ((min(one, other) * 40503 + max(one, other)) * 2654435761 >> 16) & graph.slot_mask


@inline
def _find(graph: RegionGraph, one: int, other: int) -> int:
    border = graph.slots[_slot(graph, one, other)]
    while border != NONE:
        row = graph.borders[border]
        if row[ENDS] + row[ENDS + 1] == one + other and (row[ENDS] == one or row[ENDS] == other):
            break
        border = row[NEXT_IN_SLOT]
    return border


@inline
def _file(graph: RegionGraph, border: int) -> None:
    slot = _slot(graph, graph.borders[border, ENDS], graph.borders[border, ENDS + 1])
    graph.borders[border, NEXT_IN_SLOT] = graph.slots[slot]
    graph.slots[slot] = border


@kernel
def _unfile(graph: RegionGraph, border: int) -> None:
    borders = graph.borders
    slot = _slot(graph, borders[border, ENDS], borders[border, ENDS + 1])
    before = graph.slots[slot]
    if before == border:
        graph.slots[slot] = borders[border, NEXT_IN_SLOT]
        return
    while borders[before, NEXT_IN_SLOT] != border:
        before = borders[before, NEXT_IN_SLOT]
    borders[before, NEXT_IN_SLOT] = borders[border, NEXT_IN_SLOT]


@inline
def _attach(graph: RegionGraph, side: int, region: int) -> None:
    graph.borders[side >> 1, ENDS + (side & 1)] = region
    graph.borders[side >> 1, NEXT_SIDES + (side & 1)] = graph.regions[region, FIRST_SIDE]
    graph.regions[region, FIRST_SIDE] = side
    graph.regions[region, SIDE_COUNT] += 1


@inline
def _touch(graph: RegionGraph, one: int, other: int, steepness: int) -> None:
    border = _find(graph, one, other)
    if border == NONE:
        border = graph.border_count
        graph.border_count += 1
        _attach(graph, 2 * border, one)
        _attach(graph, 2 * border + 1, other)
        _file(graph, border)
    graph.borders[border, LENGTH] += 1
    graph.borders[border, STEEPNESS] += steepness


@kernel
def survey(graph: RegionGraph, leaves: Ints2, luma: Bytes2, steps: Bytes3, width: int, height: int) -> None:
    """Measure the leaves and their borders. steps[0] is the edge left of each pixel, steps[1] that above."""
    regions = graph.regions
    for y in range(height):
        row, above = leaves[y], leaves[max(y - 1, 0)]
        for x in range(width):
            leaf = row[x]
            regions[leaf, AREA] += 1
            regions[leaf, BRIGHTNESS] += luma[y, x]
            if x and row[x - 1] != leaf:
                _touch(graph, row[x - 1], leaf, steps[0, y, x])
            if above[x] != leaf:
                _touch(graph, above[x], leaf, steps[1, y, x])


@kernel
def _priority(graph: RegionGraph, border: int) -> int:
    """The logarithm of what a merge loses for each pixel of border that it removes.

    The loss is Ward's: contrast squared, times the smaller area or so. Contrast counts both the step
    between the two means and the steepness along the border, so that smooth shading is not cut into bands.
    """
    row = graph.borders[border]
    one, other = graph.regions[row[ENDS]], graph.regions[row[ENDS + 1]]
    step = abs(4 * one[BRIGHTNESS] // one[AREA] - 4 * other[BRIGHTNESS] // other[AREA])
    steepness = STEEPNESS_WEIGHT * row[STEEPNESS] // row[LENGTH]
    contrast = step * step + steepness * steepness + CONTRAST_FLOOR
    cost = contrast * (16 * one[AREA] * other[AREA] // (one[AREA] + other[AREA])) // row[LENGTH]
    octaves = 0
    for shift in (32, 16, 8, 4, 2, 1):
        if cost >> shift >= STEPS_PER_OCTAVE:
            cost >>= shift
            octaves += shift
    return octaves * STEPS_PER_OCTAVE + cost


@kernel
def _hand_over_borders(graph: RegionGraph, giver: int, taker: int) -> None:
    borders = graph.borders
    side = graph.regions[giver, FIRST_SIDE]
    while side != NONE:
        border = side >> 1
        following = borders[border, NEXT_SIDES + (side & 1)]
        if borders[border, LENGTH]:
            _unfile(graph, border)
            twin = _find(graph, taker, borders[border, ENDS + 1 - (side & 1)])
            # Two borders with one neighbour become one: that which is looked at again sooner.
            if twin != NONE and borders[twin, PRIORITY] <= borders[border, PRIORITY]:
                _absorb(borders[twin], borders[border])
            else:
                if twin != NONE:
                    _unfile(graph, twin)
                    _absorb(borders[border], borders[twin])
                _attach(graph, side, taker)
                _file(graph, border)
        side = following


@inline
def _absorb(kept: Ints1, gone: Ints1) -> None:
    kept[LENGTH] += gone[LENGTH]
    kept[STEEPNESS] += gone[STEEPNESS]
    gone[LENGTH] = 0


@kernel
def _merge(graph: RegionGraph, border: int, order: int) -> int:
    """Returns the merged region. The one with fewer borders gives them up, which bounds the work."""
    regions = graph.regions
    taker, giver = graph.borders[border, ENDS], graph.borders[border, ENDS + 1]
    if regions[taker, SIDE_COUNT] < regions[giver, SIDE_COUNT]:
        taker, giver = giver, taker
    _unfile(graph, border)
    graph.borders[border, LENGTH] = 0
    _hand_over_borders(graph, giver, taker)
    regions[taker, AREA] += regions[giver, AREA]
    regions[taker, BRIGHTNESS] += regions[giver, BRIGHTNESS]
    seam = regions[taker, LAST_LEAF]
    regions[seam, NEXT_LEAF] = regions[giver, FIRST_LEAF]
    regions[seam, HEIGHT] = order
    regions[taker, LAST_LEAF] = regions[giver, LAST_LEAF]
    return taker


@kernel
def merge_all(graph: RegionGraph, ranks: Ints1, heights: Ints1) -> None:
    """Write each leaf's place in depth-first order, and the order of the merge after each place.

    A merge changes the cost of the borders around it. They are costed again when their old turn comes.
    """
    queue, borders = graph.queue, graph.borders
    for border in range(graph.border_count):
        borders[border, PRIORITY] = _priority(graph, border)
        push(queue, borders[border, PRIORITY], border)
    merges = root = 0
    for priority in range(PRIORITY_COUNT):
        border = first(queue, priority)
        while border != NONE:
            following = queue.following[border]
            if borders[border, LENGTH]:
                borders[border, PRIORITY] = _priority(graph, border)
                if borders[border, PRIORITY] > priority:
                    push(queue, borders[border, PRIORITY], border)
                else:
                    root = _merge(graph, border, merges)
                    merges += 1
            border = following
    leaf = graph.regions[root, FIRST_LEAF]
    for rank in range(merges + 1):
        ranks[leaf] = rank
        heights[rank] = graph.regions[leaf, HEIGHT]
        leaf = graph.regions[leaf, NEXT_LEAF]
