"""Filling a node's shortlist of inter blocks, and coding the best of them in full."""

from __future__ import annotations

from rtcodec.encoder.search import pruning
from rtcodec.encoder.search.cuts import search_residual
from rtcodec.encoder.search.motion import aim_beside, refine_vector, refine_warp
from rtcodec.encoder.search.pool import (
    ALONE,
    BESIDE_PARTNER,
    PLACE_BITS,
    admit,
    best_in_pool,
    describe,
    model_cost,
    offer,
    open_pool,
)
from rtcodec.encoder.search.pruning import is_worth
from rtcodec.encoder.search.residual import CHEAPEST_LEAF, choose_qp_offset
from rtcodec.encoder.search.search import INFINITE, Search, keep_if_best, prediction_error, spent_since
from rtcodec.encoder.search.sharpening import choose_sharpness
from rtcodec.encoder.search.splits import offer_split, search_splits
from rtcodec.format.frame import AVERAGE, EDGE, PLANES, REGION, SINGLE, Block, Node, part_of
from rtcodec.format.predict.candidates import prepare_candidates
from rtcodec.format.predict.inter import predict_inter
from rtcodec.format.predict.motion import (
    ALIGNED,
    GOLDEN,
    NO_MOTION,
    REFERENCES,
    flatten,
    is_warped,
    retarget,
    still_in,
)
from rtcodec.format.predict.split_blocks import draw_shares
from rtcodec.format.quadtree import can_be_kept
from rtcodec.format.residual.block import code_has_residual
from rtcodec.kernels.blocks import FULL_SHARE, fill_block
from rtcodec.kernels.toolchain import assign, inline, kernel

AVERAGE_PARTNERS = 4
SMALLEST_WARP = 32  # a smaller one gains in its own frame, but blurs the ones that follow
NEAR_BEST_BITS = 16.0  # a pair further behind the best block is not refined


@kernel
def offer_motion(search: Search, node: Node, kind: int, first: int, second: int) -> None:
    if kind >= EDGE:
        offer_split(search, node, kind, first, second)
    else:
        offer(search, node, describe(search, node, kind, first, second))


@inline
def _offer_single(search: Search, node: Node, motion: int) -> None:
    offer_motion(search, node, SINGLE, motion, NO_MOTION)


@inline
def _is_worth_warping(search: Search, node: Node) -> bool:
    is_allowed = search.frame.tools.affine and search.thoroughness.warp_rounds > 0
    return is_allowed and search.is_camera_moving and node.size >= SMALLEST_WARP


@inline
def _is_hopeless(search: Search, error: float, place: int) -> bool:
    """Whether a merge candidate would miss the finalists, whatever its bits come to."""
    last = search.thoroughness.finalists - 1
    return (
        search.shortlisted > last
        and error + search.lagrangian * (1 + PLACE_BITS * place) > search.guesses[last]
    )


@kernel
def offer_inherited(search: Search, node: Node, merges: int) -> None:
    """The motions that cost next to nothing: the parent's, and the first merge candidates."""
    prepare_candidates(search.frame, node)
    open_pool(search, node)
    search.work += 12 + node.size
    if can_be_kept(search.frame, node) and search.keepable_costs[node.depth - 1] < INFINITE:
        assign(search.trial, search.keepable[node.depth - 1])
        search.trial.is_kept = True
        offer(search, node, search.trial)
    for index in range(min(node.merge_count, merges)):
        merge = search.frame.merges[node.depth, index]
        if merge.second == NO_MOTION and _is_hopeless(
            search, search.pool.costs[admit(search, node, merge.first)], index
        ):
            continue
        search.trial.is_kept, search.trial.kind, search.trial.merge = False, SINGLE, index
        offer(search, node, search.trial)


@inline
def _lag(search: Search, guess: float) -> float:
    """In bits, behind the shortlist's best."""
    return (guess - search.guesses[0]) / search.lagrangian


@kernel
def _admit_seeds(search: Search, node: Node) -> None:
    """The single candidates, and each quadrant's motion: as it was coded, or else as the source has it."""
    frame, has_quadrants = search.frame, search.split_costs[node.depth] < search.best_costs[node.depth]
    for index in range(min(node.single_count, search.thoroughness.singles)):
        admit(search, node, frame.singles[node.depth, index].first)
    for corner in range(1 if node.size == 8 else 4):
        y = node.y + node.height * (1 + (corner & 2)) // 4
        x = node.x + node.width * (1 + 2 * (corner & 1)) // 4
        coded = frame.cells[y >> 2, x >> 2].first if has_quadrants else NO_MOTION
        admit(
            search,
            node,
            search.flow[y >> 3, x >> 3] if coded == NO_MOTION else flatten(coded, x >> 2, y >> 2),
        )


@kernel
def _search_singles(search: Search, node: Node) -> None:
    frame, pool = search.frame, search.pool
    _admit_seeds(search, node)
    if frame.tools.references:  # the candidates miss a view that returns
        admit(search, node, still_in(GOLDEN))
    _offer_single(search, node, pool.motions[best_in_pool(search, 0)])
    for reference in range(REFERENCES):
        if not (frame.tools.alignment if reference == ALIGNED else frame.tools.references or not reference):
            continue
        start = flatten(pool.motions[best_in_pool(search, 0)], node.column, node.row)
        guess = retarget(start, reference, node.column, node.row)
        place = admit(search, node, guess)
        if is_worth(search, node, pruning.VECTOR, _lag(search, pool.costs[place]), reference):
            _offer_single(search, node, refine_vector(search, node, ALONE, guess))
        elif guess != start and place == best_in_pool(search, 0):
            _offer_single(search, node, guess)
    if _is_worth_warping(search, node) and is_worth(search, node, pruning.WARP, 0, 0):
        _offer_single(search, node, refine_warp(search, node, ALONE, pool.motions[best_in_pool(search, 0)]))


@kernel
def _search_averages(search: Search, node: Node) -> None:
    pool, taken = search.pool, 0
    best = best_in_pool(search, taken)
    for _ in range(min(AVERAGE_PARTNERS, pool.count - 1)):
        partner = best_in_pool(search, taken | 1 << best)
        taken |= 1 << partner
        first, second = (best, partner) if pool.bits[best] <= pool.bits[partner] else (partner, best)
        offer_motion(search, node, AVERAGE, pool.motions[first], pool.motions[second])


@kernel
def _find_near_best(search: Search, kind: int) -> int:
    """The shortlist's best block of this kind, or -1 if it is far behind the best of all."""
    for place in range(search.shortlisted):
        if search.shortlist[place].kind == kind:
            return (
                place
                if search.guesses[place] <= search.guesses[0] + search.lagrangian * NEAR_BEST_BITS
                else -1
            )
    return -1


@kernel
def _bend_best_edge(search: Search, node: Node) -> None:
    """Two motions that suit a straight edge may suit an outline better, whichever of them moves it."""
    place = _find_near_best(search, EDGE)
    if place >= 0:
        first, second = search.shortlist[place].first, search.shortlist[place].second
        offer_split(search, node, REGION, first, second)
        offer_split(search, node, REGION, second, first)


@kernel
def _refine_pair(search: Search, node: Node, kind: int) -> None:
    """Move each hypothesis of the best block of this kind while the other stays."""
    shares = search.buffers[2]
    for turn in range(search.thoroughness.pair_rounds):
        place = _find_near_best(search, kind)
        if place < 0 or not is_worth(
            search, node, pruning.PAIR, _lag(search, search.guesses[place]), 4 * turn + kind - AVERAGE
        ):
            return
        block, is_second = search.shortlist[place], turn & 1 == 0
        if kind == AVERAGE:
            fill_block(FULL_SHARE // 2, node.width, node.height, shares)
        else:
            draw_shares(search.frame, node, block, shares)
        moved, partner = (block.second, block.first) if is_second else (block.first, block.second)
        aim_beside(search, node, search.pool.predictions[admit(search, node, partner)], shares, is_second)
        if is_warped(moved) or (kind == AVERAGE and _is_worth_warping(search, node)):
            warped = refine_warp(search, node, BESIDE_PARTNER, moved)
            offer_motion(
                search, node, kind, partner if is_second else warped, warped if is_second else partner
            )
        if not is_warped(moved):
            moved = refine_vector(search, node, BESIDE_PARTNER, moved)
            offer_motion(search, node, kind, partner if is_second else moved, moved if is_second else partner)


@kernel
def _runner_up_lag(search: Search) -> float:
    """Of the pool's second best hypothesis, alone."""
    runner_up = best_in_pool(search, 1 << best_in_pool(search, 0))
    return 0.0 if runner_up < 0 else _lag(search, search.pool.costs[runner_up])


@kernel
def offer_new_motion(search: Search, node: Node) -> None:
    tools, pool = search.frame.tools, search.pool
    if is_worth(search, node, pruning.SEEDS, _runner_up_lag(search), pool.count):
        _search_singles(search, node)
    if tools.average and is_worth(search, node, pruning.AVERAGES, _runner_up_lag(search), pool.count):
        _search_averages(search, node)
        _refine_pair(search, node, AVERAGE)
    if node.width < node.size or node.height < node.size or pool.count < 2:
        return
    if tools.bmfs and is_worth(search, node, pruning.EDGES, _runner_up_lag(search), pool.count):
        search_splits(search, node, EDGE)
        _refine_pair(search, node, EDGE)
    edge = _find_near_best(search, EDGE)
    edge_lag = 2 * NEAR_BEST_BITS if edge < 0 else _lag(search, search.guesses[edge])
    if tools.regions and is_worth(search, node, pruning.REGIONS, edge_lag, pool.count):
        search_splits(search, node, REGION)
        _bend_best_edge(search, node)
        _refine_pair(search, node, REGION)


@kernel
def try_inter(search: Search, node: Node, block: Block, may_have_residual: bool) -> None:
    """Code a described block without a residual, and with one if that is worth a try."""
    frame = search.frame
    price = model_cost(search, node, block)
    predict_inter(frame, node, block)
    price += choose_sharpness(search, node, block)
    search.work += 10 + (node.width * node.height >> 5)
    error, mark, block.has_residual = prediction_error(search, node), frame.coder.bits, False
    code_has_residual(frame, node, block)
    cost = price + error + spent_since(search, mark)
    keep_if_best(search, node, block, cost)
    error_bits, lag = error / search.lagrangian, (cost - search.best_costs[node.depth]) / search.lagrangian
    if not (
        may_have_residual
        and error_bits > CHEAPEST_LEAF
        and is_worth(search, node, pruning.RESIDUAL, error_bits, lag)
    ):
        return
    most_cuts = search.thoroughness.cuts if frame.tools.cuts else 0
    search.most_cuts = most_cuts if most_cuts and is_worth(search, node, pruning.CUTS, error_bits, lag) else 0
    mark, block.has_residual, block.qp_offset = frame.coder.bits, True, choose_qp_offset(search, node)
    code_has_residual(frame, node, block)
    cost = price + spent_since(search, mark)
    for plane in range(PLANES):
        if cost >= search.best_costs[node.depth]:
            return
        cost += search_residual(search, node, block, plane, part_of(node, plane))
    if block.coded_leaves:
        keep_if_best(search, node, block, cost)
