"""Choosing two hypotheses and the shape between them."""

from __future__ import annotations

from rtcodec.encoder.search.pool import admit, best_in_pool, describe, offer
from rtcodec.encoder.search.search import INFINITE, Search
from rtcodec.format.frame import EDGE, LUMA, Block, Node, Regions
from rtcodec.format.predict.edge_syntax import code_is_soft, code_rank, key_edges, rank_of
from rtcodec.format.predict.edges import EDGE_GRIDS, EDGES, SOFT, score_edges
from rtcodec.format.predict.evidence import gather_evidence, weigh_evidence
from rtcodec.format.predict.motion_syntax import code_motion
from rtcodec.format.regions.implicit import MOST_REGIONS, code_region_flags, leaves_of, list_regions
from rtcodec.kernels.distortion import error_contrast, error_grid
from rtcodec.kernels.splits import CELLS, GRID_SCALE, score_shapes, sum_beyond
from rtcodec.kernels.toolchain import Floats1, at, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.kernels.toolchain.vectors import FLOATX16, greater, largest, lesser, load, store, total, zeros

MOST_PARTNERS = 8
MOST_CARRIERS = 4  # hypotheses tried as the one that moves the region
RANK_BITS_PER_OCTAVE = 1.1
SPLIT_BITS = 2.0  # the least that a split must seem to save
CHANGE_BITS, CHANGE_BITS_A_TURN = 1.0, 0.4  # about what it takes for two regions in a row to differ
FLAG_BITS = 2.0  # and what the flags of a pair take beyond a rank
SOFTENING_BITS = 20.0  # a sharp edge this near the best block is tried soft too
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
        score_edges(EDGE_GRIDS, -1, pool.errors[index], pool.edge_errors[index])
        pool.errors[index, CELLS] = _grid_total(pool.errors[index])
        search.work += 2 + (node.size * node.size >> 8)


@inline
def _split_error(search: Search, first: int, second: int, lead: float) -> float:
    """`lead` is the shape's score for the second hypothesis's errors, less that for the first's."""
    errors = search.pool.errors
    return search.weight * (errors[first, CELLS] + errors[second, CELLS] - lead / GRID_SCALE) / 2


@inline
def _best_lead(first_scores: Floats1, second_scores: Floats1) -> float:
    """Edges come in inverse pairs, so this is never negative."""
    best = zeros(FLOATX16)
    for edge in range(0, EDGES, 16):
        best = greater(best, load(FLOATX16, second_scores, edge) - load(FLOATX16, first_scores, edge))
    return largest(best)


@kernel
def _choose_edge(search: Search, node: Node, first: int, second: int) -> int:
    """The one that suits two hypotheses of the pool best, its rank counted. The edges have their keys."""
    pool, best, least = search.pool, 0, INFINITE
    _measure(search, node, first)
    _measure(search, node, second)
    for edge in range(EDGES):
        cost = _split_error(
            search, first, second, pool.edge_errors[second, edge] - pool.edge_errors[first, edge]
        )
        if cost < least:
            cost += search.lagrangian * RANK_BITS_PER_OCTAVE * bit_length(rank_of(search.frame, edge))
            if cost < least:
                best, least = edge, cost
    return best


@kernel
def _choose_flags(search: Search, node: Node, regions: Regions, first: int, second: int) -> int:
    """The cheapest hypothesis for each region, its flag counted. 0 if all take the same."""
    predictions, contrast = search.pool.predictions, search.buffers[1]
    source = at(search.source[LUMA], node.y, node.x)
    error_contrast(
        source, predictions[first], predictions[second], node.size, ERROR_CAP * search.knee, contrast
    )
    search.work += 2 + (node.size * node.size >> 7)
    # The best flags for the regions from here on, if this one's is clear and if it is set.
    clear_cost = set_cost = beyond = change = 0.0
    clear_flags = set_flags = 0
    for region in range(regions.count - 1, -1, -1):
        if set_cost + change < clear_cost:
            clear_cost, clear_flags = set_cost + change, set_flags
        elif clear_cost + change < set_cost:
            set_cost, set_flags = clear_cost + change, clear_flags
        from_here = search.weight * sum_beyond(
            leaves_of(regions), regions.starts[region], contrast, node.size
        )
        set_cost, set_flags, beyond = set_cost + from_here - beyond, set_flags | 1 << region, from_here
        change = search.lagrangian * (CHANGE_BITS + CHANGE_BITS_A_TURN * regions.turns[region])
    flags = set_flags if set_cost < clear_cost else clear_flags
    return 0 if flags == (1 << regions.count) - 1 else flags


@kernel
def _weigh_pair(search: Search, node: Node, first: int, second: int) -> int:
    """As `weigh_evidence`, for two hypotheses of the pool."""
    pool = search.pool
    for index in (first, second):
        if not pool.has_evidence[index]:
            pool.has_evidence[index] = 1
            gather_evidence(search.frame, node, pool.motions[index], pool.evidence[index])
            search.work += 4 + (node.size * node.size >> 5)
    return weigh_evidence(search.frame, pool.evidence[first], pool.evidence[second])


@kernel
def _offer_edge(search: Search, node: Node, block: Block, first: int, second: int) -> None:
    frame, predictions = search.frame, search.pool.predictions
    confidence = _weigh_pair(search, node, first, second)
    context = key_edges(frame, node, predictions[first], predictions[second], confidence)
    edge = _choose_edge(search, node, first, second)
    for is_soft in (False, True):
        mark = frame.coder.bits
        code_rank(frame, node, context, rank_of(frame, edge))
        code_is_soft(frame, node, context, is_soft)
        block.shape, block.shape_bits = edge + SOFT * is_soft, frame.coder.bits - mark
        if offer(search, node, block) > search.guesses[0] + SOFTENING_BITS * search.lagrangian:
            break


@kernel
def _offer_regions(search: Search, node: Node, block: Block, first: int, second: int) -> None:
    frame = search.frame
    block.shape = _choose_flags(search, node, list_regions(frame, node, block.first), first, second)
    if block.shape:
        confidence, mark = _weigh_pair(search, node, first, second), frame.coder.bits
        code_region_flags(frame, node, block, confidence)
        block.shape_bits = frame.coder.bits - mark
        offer(search, node, block)


@kernel
def offer_split(search: Search, node: Node, kind: int, first_motion: int, second_motion: int) -> None:
    """Offer these two hypotheses with the shape that suits them best."""
    block = describe(search, node, kind, first_motion, second_motion)
    code_motion(search.frame, node, block)  # may round the hypotheses, and the shape's bits depend on them
    search.work += 15 + (node.size * node.size >> 5)
    first, second = admit(search, node, block.first), admit(search, node, block.second)
    if first == second:
        return
    if kind == EDGE:
        _offer_edge(search, node, block, first, second)
    else:
        _offer_regions(search, node, block, first, second)


@kernel
def _rank_pair(search: Search, first: int, second: int, cost: float) -> None:
    """Keep the cheapest pairs in `pairs`, in order."""
    place = search.thoroughness.split_pairs
    while place and cost < search.pair_costs[place - 1]:
        search.pair_costs[place], search.pairs[place] = search.pair_costs[place - 1], search.pairs[place - 1]
        place -= 1
    search.pair_costs[place], search.pairs[place] = cost, first << 8 | second


@kernel
def _pair_across_edges(search: Search) -> None:
    pool, taken = search.pool, 0
    for _ in range(min(pool.count, MOST_PARTNERS)):
        first = best_in_pool(search, taken)
        taken |= 1 << first
        for second in range(pool.count):
            if not taken >> second & 1:
                error = _split_error(
                    search, first, second, _best_lead(pool.edge_errors[first], pool.edge_errors[second])
                )
                cost = error + search.lagrangian * (pool.bits[first] + pool.bits[second])
                is_swapped = pool.bits[second] < pool.bits[first]
                _rank_pair(search, second if is_swapped else first, first if is_swapped else second, cost)


@kernel
def _pair_across_regions(search: Search, node: Node) -> None:
    pool, grids, sums, taken = search.pool, search.region_grids, search.shape_scores, 0
    for _ in range(min(pool.count, MOST_CARRIERS)):
        first = best_in_pool(search, taken)
        taken |= 1 << first
        regions = list_regions(search.frame, node, pool.motions[first])
        for cell in range(CELLS):
            store(zeros(FLOATX16), grids, cell, 0)
            grids[cell, regions.owners[cell]] = 1
        score_shapes(grids, MOST_REGIONS, pool.errors[first], sums[0])
        search.work += 16
        for second in range(pool.count if regions.count > 1 else 0):
            score_shapes(grids, MOST_REGIONS, pool.errors[second], sums[1])
            error = search.weight * total(lesser(load(FLOATX16, sums, 0, 0), load(FLOATX16, sums, 1, 0)))
            if second != first:
                bits = pool.bits[first] + pool.bits[second] + FLAG_BITS
                _rank_pair(search, first, second, error + search.lagrangian * bits)


@kernel
def search_splits(search: Search, node: Node, kind: int) -> None:
    """Try pairs from the pool, judged at first on the grid alone."""
    pool, alone = search.pool, INFINITE
    for index in range(pool.count):
        _measure(search, node, index)
        alone = min(alone, search.weight * pool.errors[index, CELLS] + search.lagrangian * pool.bits[index])
    for place in range(search.thoroughness.split_pairs):
        search.pair_costs[place], search.pairs[place] = alone - search.lagrangian * SPLIT_BITS, -1
    if kind == EDGE:
        _pair_across_edges(search)
    else:
        _pair_across_regions(search, node)
    for place in range(search.thoroughness.split_pairs):
        pair = search.pairs[place]
        if pair >= 0:
            offer_split(search, node, kind, pool.motions[pair >> 8], pool.motions[pair & 255])
