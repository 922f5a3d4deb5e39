"""Choosing two hypotheses and the shape between them."""

from __future__ import annotations

from rtcodec.codec.edges import EDGE_GRIDS, EDGES
from rtcodec.codec.frame import EDGE, LUMA, Node
from rtcodec.codec.motion_syntax import code_motion
from rtcodec.codec.regions import list_regions
from rtcodec.codec.search.pool import admit, best_in_pool, describe, offer
from rtcodec.codec.search.search import INFINITE, Search
from rtcodec.codec.shape_ranking import gather_evidence, key_shapes
from rtcodec.kernels.distortion import error_grid
from rtcodec.kernels.splits import CELLS, GRID_SCALE, count_below, score_shapes
from rtcodec.kernels.toolchain import Floats1, at, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.kernels.toolchain.vectors import FLOATX16, greater, largest, load, total, zeros

MOST_PARTNERS = 8
MOST_CARRIERS = 3  # hypotheses tried as the one that moves the region
RANK_BITS_PER_OCTAVE = 1.1
SPLIT_BITS = 2.0  # the least that a split must seem to save
ERROR_CAP = 2.0  # knees


@inline
def _grid_total(grid: Floats1) -> float:
    running = zeros(FLOATX16)
    for cell in range(0, CELLS, 16):
        running += load(FLOATX16, grid, cell)
    return total(running)


@kernel
def _measure(search: Search, node: Node, index: int) -> None:
    pool = search.pool
    if not pool.has_errors[index]:
        pool.has_errors[index] = 1
        source = at(search.source[LUMA], node.y, node.x)
        error_grid(source, pool.predictions[index], node.size, ERROR_CAP * search.knee, pool.errors[index])
        score_shapes(EDGE_GRIDS, EDGES, pool.errors[index], pool.edge_errors[index])
        pool.errors[index, CELLS] = _grid_total(pool.errors[index])
        search.work += 2 + (node.size * node.size >> 8)


@inline
def _split_error(search: Search, first: int, second: int, lead: float) -> float:
    """`lead` is the shape's score for the second hypothesis's errors, less that for the first's."""
    errors = search.pool.errors
    return search.weight * (errors[first, CELLS] + errors[second, CELLS] - lead / GRID_SCALE) / 2


@inline
def _best_lead(first_scores: Floats1, second_scores: Floats1, count: int) -> float:
    """Shapes come in inverse pairs, so this is never negative."""
    best = zeros(FLOATX16)
    for shape in range(0, count & ~15, 16):
        best = greater(best, load(FLOATX16, second_scores, shape) - load(FLOATX16, first_scores, shape))
    result = largest(best)
    for shape in range(count & ~15, count):
        result = max(result, second_scores[shape] - first_scores[shape])
    return result


@kernel
def offer_split(search: Search, node: Node, kind: int, first_motion: int, second_motion: int) -> float:
    """Offer these two hypotheses with the shape that suits them best, its rank counted."""
    frame, pool = search.frame, search.pool
    block = describe(search, node, kind, first_motion, second_motion)
    code_motion(frame, node, block)  # may round the hypotheses, and the ranks depend on them
    first, second = admit(search, node, block.first), admit(search, node, block.second)
    count = EDGES if kind == EDGE else list_regions(frame, node, block.first)
    if not count or first == second:
        return INFINITE
    for index in (first, second):
        _measure(search, node, index)
        if not pool.has_evidence[index]:
            pool.has_evidence[index] = 1
            gather_evidence(frame, node, pool.motions[index], pool.evidence[index])
            search.work += 4 + (node.size * node.size >> 5)
    grids, contrast, keys = (
        EDGE_GRIDS if kind == EDGE else frame.scratch.region_grids,
        search.buffers[1, 0],
        frame.scratch.shape_keys,
    )
    for cell in range(CELLS):
        contrast[cell] = pool.errors[second, cell] - pool.errors[first, cell]
    score_shapes(grids, count, contrast, search.shape_scores[0])
    leads = search.shape_scores[0]
    key_shapes(frame, grids, count, pool.evidence[first], pool.evidence[second])
    best_shape, best_rank, least = 0, 0, INFINITE
    for shape in range(count):
        cost = _split_error(search, first, second, leads[shape])
        if cost < least:
            rank = count_below(keys, count, keys[shape])
            cost += search.lagrangian * RANK_BITS_PER_OCTAVE * bit_length(rank)
            if cost < least:
                best_shape, best_rank, least = shape, rank, cost
    block.rank, block.shape = (
        best_rank,
        best_shape if kind == EDGE else frame.scratch.region_shapes[best_shape],
    )
    return offer(search, node, block)


@kernel
def _rank_pair(search: Search, first: int, second: int, cost: float) -> None:
    """Keep the cheapest pairs in `pairs`, in order."""
    place = search.thoroughness.split_pairs
    while place and cost < search.pair_costs[place - 1]:
        search.pair_costs[place], search.pairs[place] = search.pair_costs[place - 1], search.pairs[place - 1]
        place -= 1
    search.pair_costs[place], search.pairs[place] = cost, first << 8 | second


@kernel
def search_splits(search: Search, node: Node, kind: int) -> None:
    """Try pairs from the pool, judged at first on the grid alone."""
    frame, pool, scores = search.frame, search.pool, search.shape_scores
    alone = INFINITE
    for index in range(pool.count):
        _measure(search, node, index)
        alone = min(alone, search.weight * pool.errors[index, CELLS] + search.lagrangian * pool.bits[index])
    for place in range(search.thoroughness.split_pairs):
        search.pair_costs[place], search.pairs[place] = alone - search.lagrangian * SPLIT_BITS, -1
    carriers = 0
    for _ in range(min(pool.count, MOST_PARTNERS if kind == EDGE else MOST_CARRIERS)):
        first = best_in_pool(search, carriers)
        carriers |= 1 << first
        count = EDGES if kind == EDGE else list_regions(frame, node, pool.motions[first])
        if kind != EDGE:
            score_shapes(frame.scratch.region_grids, count, pool.errors[first], scores[0])
            search.work += 10
        for second in range(pool.count if count else 0):
            if kind == EDGE and not carriers >> second & 1:
                lead = _best_lead(pool.edge_errors[first], pool.edge_errors[second], count)
            elif kind != EDGE and second != first:
                score_shapes(frame.scratch.region_grids, count, pool.errors[second], scores[1])
                lead = _best_lead(scores[0], scores[1], count)
            else:
                continue
            bits = pool.bits[first] + pool.bits[second]
            _rank_pair(
                search, first, second, _split_error(search, first, second, lead) + search.lagrangian * bits
            )
    for place in range(search.thoroughness.split_pairs):
        pair = search.pairs[place]
        if pair >= 0:
            first, second = pair >> 8, pair & 255
            if kind == EDGE and pool.bits[second] < pool.bits[first]:
                first, second = second, first
            offer_split(search, node, kind, pool.motions[first], pool.motions[second])
