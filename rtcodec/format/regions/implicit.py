"""Implicit segmentation within a node.

The previous picture's region tree divides the place where a node comes from into a few regions. Some move
forward with the node's first hypothesis, and the rest take the second. The decoder has the same tree, so one
flag for each region is all that is sent. A region is an interval of the tree's leaves.
"""

from __future__ import annotations

from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.syntax import NO_FEATURES, code_flag, half_octaves, in_setting
from rtcodec.format.frame import MARGIN, Block, Frame, Node, Regions, previous_cell
from rtcodec.format.predict.motion import PIXEL, PREVIOUS, divide_rounding, retarget, vector_at
from rtcodec.format.regions.queries import RANK_BITS, coarsest_split
from rtcodec.kernels.blocks import FULL_SHARE, blur, fill_block
from rtcodec.kernels.distortion import GRID
from rtcodec.kernels.splits import CELLS, add_step, grow_shares
from rtcodec.kernels.toolchain import Floats2, Longs1, at, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length, push_nibbles

MOST_REGIONS = 8
FEWEST_CELLS = 3  # of the node's grid, in a region
RANK_MASK = (1 << RANK_BITS) - 1
BEYOND_RANKS = 1 << (RANK_BITS - 1)
GROWTH = 1.5  # of the blurred shares: a moving region must carry its whole edge, about one sample more
FIRST_FLAG = 2  # as the previous flag


@inline
def leaves_of(regions: Regions) -> Floats2:
    """The tree's leaves at the place that was last listed."""
    return at(regions.ranks, regions.y, regions.x)


@kernel
def _tally(samples: Longs1, ranks: Longs1, counts: Longs1) -> int:
    """The distinct samples in rising order, and how many samples lie below each. Returns their count."""
    found = place = 0
    for cell in range(CELLS):
        while place and ranks[place - 1] >= samples[cell]:
            place -= 1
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


@kernel
def _divide(regions: Regions, split: int, cells_below: int) -> None:
    """Divide the region that holds this split, unless a side would be too small."""
    place = 1
    while regions.cells_below[place] < cells_below:
        place += 1
    if (
        min(cells_below - regions.cells_below[place - 1], regions.cells_below[place] - cells_below)
        < FEWEST_CELLS
    ):
        return
    for later in range(regions.count + 1, place, -1):
        regions.starts[later], regions.turns[later] = regions.starts[later - 1], regions.turns[later - 1]
        regions.cells_below[later] = regions.cells_below[later - 1]
    regions.starts[place], regions.turns[place] = split & RANK_MASK, regions.count
    regions.cells_below[place] = cells_below
    regions.count += 1


@kernel
def _find_regions(regions: Regions) -> None:
    samples, ranks, counts, gaps = regions.lists[0], regions.lists[1], regions.lists[2], regions.lists[3]
    leaves, side = leaves_of(regions), regions.size // GRID
    for cell in range(CELLS):
        samples[cell] = leaves[(cell >> 3) * side + side // 2, (cell & 7) * side + side // 2]
    found = _tally(samples, ranks, counts)
    for gap in range(1, found):
        gaps[gap] = coarsest_split(regions, ranks[gap - 1], ranks[gap]) << 8 | counts[gap]
    regions.count, regions.starts[1], regions.cells_below[1] = 1, BEYOND_RANKS, CELLS
    coarsest = 1 << 62
    for _ in range(1, found):
        ceiling, coarsest = coarsest, 0
        for gap in range(1, found):
            coarsest = max(coarsest, gaps[gap] * (gaps[gap] < ceiling))
        _divide(regions, coarsest >> 8, coarsest & 255)
        if regions.count == MOST_REGIONS:
            break
    for cell in range(CELLS):
        owner = 0
        for region in range(1, regions.count):
            owner += samples[cell] >= regions.starts[region]
        regions.owners[cell] = owner


@kernel
def list_regions(frame: Frame, node: Node, motion: int) -> Regions:
    """The coarsest regions at the place where the motion takes the node from."""
    regions = frame.regions
    x, y = vector_at(retarget(motion, PREVIOUS, node.column, node.row), node.column, node.row)
    x = min(max(node.x + divide_rounding(x, PIXEL), 8 - MARGIN), frame.width)
    y = min(max(node.y + divide_rounding(y, PIXEL), 8 - MARGIN), frame.height)
    if (x, y, node.size) != (regions.x, regions.y, regions.size):
        regions.x, regions.y, regions.size = x, y, node.size
        _find_regions(regions)
    return regions


@inline
def _speed(node: Node, motion: int) -> int:
    x, y = vector_at(motion, node.column, node.row)
    return bit_length((abs(x) + abs(y)) * 8 // PIXEL)


@kernel
def code_region_flags(frame: Frame, node: Node, block: Block, confidence: int) -> int:
    """Returns a bit for each region: whether it takes the first hypothesis.

    The scratch has the evidence's `contrast`.
    """
    contrast = frame.scratch.contrast
    regions, side = list_regions(frame, node, block.first), node.size // GRID
    evidence, stillness = regions.lists[1], regions.lists[2]
    for region in range(regions.count):
        evidence[region] = stillness[region] = 0
    all_evidence, all_stillness = 1, 0
    for cell in range(CELLS):
        x, y = max(regions.x + (cell & 7) * side, 0), max(regions.y + (cell >> 3) * side, 0)
        still = bit_length(previous_cell(frame, x, y).stillness)
        evidence[regions.owners[cell]] += int(contrast[cell])
        stillness[regions.owners[cell]] += still
        all_evidence, all_stillness = all_evidence + abs(int(contrast[cell])), all_stillness + still
    speeds = _speed(node, block.first), _speed(node, block.second)
    setting = push_nibbles(
        NO_FEATURES, node.depth, frame.qp >> 2, confidence, speeds[0], 8 + speeds[0] - speeds[1]
    )
    topic, flags, previous, changes, moved = in_setting(syntax.REGION_FLAG, setting), 0, FIRST_FLAG, 0, 0
    for region in range(regions.count):
        cells = regions.cells_below[region + 1] - regions.cells_below[region]
        lean = min(bit_length(128 * abs(evidence[region]) // all_evidence), 7)
        context = push_nibbles(
            NO_FEATURES,
            regions.turns[region],
            regions.count - region,
            changes,
            half_octaves(cells),
            half_octaves(moved),
            half_octaves(regions.cells_below[region] - moved),
            8 + (lean if evidence[region] > 0 else -lean),
            8 + 4 * (stillness[region] * CELLS - all_stillness * cells) // (cells * CELLS),
        )
        flag = int(code_flag(frame.coder, topic, context, previous, block.shape >> region & 1 == 1))
        changes += previous == 1 - flag
        flags, previous, moved = flags | flag << region, flag, moved + flag * cells
    return flags


@kernel
def draw_region_shares(frame: Frame, node: Node, motion: int, flags: int, out: Floats2) -> None:
    hard, softer, size = frame.scratch.blocks[0], frame.scratch.strip, node.size
    regions = list_regions(frame, node, motion)
    fill_block(FULL_SHARE * (flags & 1), size + 8, size + 4, hard)
    for region in range(1, regions.count):
        step = FULL_SHARE * ((flags >> region & 1) - (flags >> (region - 1) & 1))
        if step:
            add_step(at(leaves_of(regions), -2, -2), regions.starts[region], step, size + 8, size + 4, hard)
    blur(at(hard, 1, 1), size + 4, size + 2, softer)
    grow_shares(softer, GROWTH, size + 4, size + 2)
    blur(at(softer, 1, 1), size, size, out)
