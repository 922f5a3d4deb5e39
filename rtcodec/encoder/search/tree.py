"""Choosing the quadtree: each node's best block against the best of its quadrants."""

from __future__ import annotations

from rtcodec.encoder.search import pruning
from rtcodec.encoder.search.inter import offer_inherited, offer_motion, offer_new_motion, try_inter
from rtcodec.encoder.search.intra import try_intra
from rtcodec.encoder.search.pool import deferred_cost, model_cost
from rtcodec.encoder.search.pruning import describe_node, is_worth, log_step, split_flag_cost, worst_error
from rtcodec.encoder.search.search import (
    FIRST_SPLIT_SLOT,
    INFINITE,
    REMEMBERED,
    Search,
    Verdict,
    keep_if_best,
    knee_for,
    mean_over,
    prediction_error,
    restore_best,
    snapshot,
)
from rtcodec.format.entropy.contexts import open_node
from rtcodec.format.frame import (
    BACKGROUND,
    DEPTHS,
    INTRA,
    LUMA,
    PLANES,
    SMALLEST_NODE,
    Area,
    Node,
    area_of,
    is_inside,
    part_of,
    quadrant,
)
from rtcodec.format.predict.inter import predict_background
from rtcodec.format.quadtree import can_be_intra, close_block
from rtcodec.kernels.toolchain import assign, inline, kernel

REVISITED_MERGES = 2
NOT_SPLIT = -1e3  # as a verdict's gain
UNFINISHED_BITS = 10.0  # by which a split that was given up is taken to have lost


@inline
def _place_of(search: Search, node: Node) -> int:
    """Among the verdicts, and in the memory."""
    return ((node.y >> 3) * (search.frame.width >> 3) + (node.x >> 3)) * DEPTHS + node.depth


@kernel
def _focus(search: Search, node: Node) -> None:
    search.weight = mean_over(search.weights, node.x, node.y, node.width, node.height)
    search.knee, search.shortlisted = knee_for(search, search.weight), 0


@kernel
def _try_first_block(search: Search, node: Node) -> None:
    """Background, or without that tool the first candidate. It is tried whatever the time."""
    frame, block = search.frame, search.trial
    search.best_costs[node.depth] = search.keepable_costs[node.depth] = INFINITE
    search.work += 14 + (node.width * node.height >> 6)
    if frame.tools.background or frame.is_key_frame:
        block.kind, block.is_kept = BACKGROUND, False
        predict_background(frame, node)
        keep_if_best(search, node, block, model_cost(search, node, block) + prediction_error(search, node))
    else:
        offer_inherited(search, node, 1)
        try_inter(search, node, search.shortlist[0], False)
        search.shortlisted = 0  # the pruning networks know only searches that start with none


@kernel
def _remember(search: Search, node: Node, verdict: Verdict) -> None:
    memory, best = search.memory[_place_of(search, node)], search.best[node.depth]
    verdict.remembered = min(search.shortlisted, REMEMBERED)
    for place in range(verdict.remembered):
        assign(memory[place], search.shortlist[place])
    if best.kind != BACKGROUND and best.kind != INTRA:
        assign(memory[verdict.remembered - 1], best)


@kernel
def _search_inter(search: Search, node: Node, verdict: Verdict) -> None:
    """A revisit tries only what an earlier pass liked."""
    if verdict.remembered:
        offer_inherited(search, node, REVISITED_MERGES)
        for place in range(verdict.remembered):
            block = search.memory[_place_of(search, node), place]
            offer_motion(search, node, block.kind, block.first, block.second)
    else:
        offer_inherited(search, node, search.thoroughness.merges)
        offer_new_motion(search, node)
    for place in range(min(search.shortlisted, search.thoroughness.finalists)):
        lag = (search.guesses[place] - search.guesses[0]) / search.lagrangian
        if not is_worth(search, node, pruning.FINALIST, lag, place):
            break
        try_inter(search, node, search.shortlist[place], True)
    if not verdict.remembered:
        _remember(search, node, verdict)


@kernel
def _mirror_quadrants(search: Search, node: Node, is_saving: bool) -> None:
    for plane in range(PLANES):
        snapshot(search, is_saving, FIRST_SPLIT_SLOT + node.depth, plane, part_of(node, plane))


@kernel
def _search_blocks(search: Search, node: Node, verdict: Verdict, worst: float) -> None:
    """Improve on the first block. If the quadrants came first, they are saved before a trial spoils them."""
    frame, depth = search.frame, node.depth
    has_quadrants, first_cost = search.split_costs[depth] < INFINITE, search.best_costs[depth]
    if not frame.is_key_frame and is_worth(search, node, pruning.INTER, worst, verdict.remembered):
        search.is_searched[depth] = True
        if has_quadrants:
            _mirror_quadrants(search, node, True)
        _search_inter(search, node, verdict)
    if can_be_intra(frame, node) and is_worth(search, node, pruning.INTRA_MODES, worst, verdict.is_intra):
        if has_quadrants and not search.is_searched[depth]:
            _mirror_quadrants(search, node, True)
        search.is_searched[depth] = True
        try_intra(
            search, node, search.guesses[0] if search.shortlisted and not verdict.is_intra else INFINITE
        )
    if search.is_searched[depth]:
        best = search.best[depth]
        verdict.is_intra, verdict.coded_leaves = best.kind == INTRA, best.has_residual * best.coded_leaves
        verdict.block_gain = (first_cost - search.best_costs[depth]) / search.lagrangian


@kernel
def _search_quadrants(search: Search, node: Node) -> bool:
    """Returns whether all were searched. Their cost is less that of the flag which keeps the node whole."""
    area, whole = area_of(node, LUMA), search.best_costs[node.depth]
    cost = split_flag_cost(search, node, True) - split_flag_cost(search, node, False)
    is_finished = True
    for index in range(4):
        child = quadrant(area, index)
        if is_inside(search.frame, LUMA, child.x, child.y):
            is_finished &= cost < whole
            if is_finished:
                cost += search_node(search, node.depth + 1, child, (whole - cost) / (4 - index))
    search.split_costs[node.depth], node.has_overlap = cost, False
    _focus(search, node)
    return is_finished


@kernel
def _open(search: Search, node: Node, share: float) -> Verdict:
    verdict, depth = search.verdicts[_place_of(search, node)], node.depth
    search.is_known[depth] = search.is_revisiting and verdict.frame_number == search.frame_number
    if not search.is_known[depth]:
        verdict.frame_number, verdict.remembered, verdict.is_intra = search.frame_number, 0, False
        verdict.split_gain, verdict.block_gain, verdict.coded_leaves = NOT_SPLIT, 0, 0
    search.split_costs[depth], search.is_searched[depth] = INFINITE, False
    _focus(search, node)
    _try_first_block(search, node)
    describe_node(search, node, verdict, share if depth else search.best_costs[depth])
    return verdict


@kernel
def _commit(search: Search, node: Node) -> None:
    frame, block = search.frame, search.best[node.depth]
    restore_best(search, node)
    assign(frame.blocks[node.y // SMALLEST_NODE, node.x // SMALLEST_NODE], block)
    close_block(frame, node, block)


@kernel
def search_node(search: Search, depth: int, area: Area, share: float) -> float:
    """Leave the node's best coding in the frame, ready for `code_node` to write. Returns its cost.

    Whichever seems likelier to win is searched first, the node's block or its quadrants, since the other
    can then often be left out. `share` is the node's part of what its parent's quadrants may still cost.
    """
    node = open_node(search.frame, depth, area)
    verdict = _open(search, node, share)
    can_split, worst, is_finished = node.size > SMALLEST_NODE, worst_error(search, node), True
    # A quadrant that keeps its parent's motion needs to know it.
    may_lead = can_split and not search.frame.tools.kept_quadrants
    do_quadrants_lead = may_lead and is_worth(search, node, pruning.QUADRANTS_FIRST, worst, 0)
    if do_quadrants_lead:
        is_finished = _search_quadrants(search, node)
    _search_blocks(search, node, verdict, worst)
    if can_split and not do_quadrants_lead:
        worst = worst_error(search, node) if search.is_searched[depth] else worst
        if is_worth(search, node, pruning.QUADRANTS, worst, search.is_searched[depth]):
            is_finished = _search_quadrants(search, node)
    log_step(search, node, pruning.END)
    whole, split = search.best_costs[depth], search.split_costs[depth]
    if split < INFINITE:
        verdict.split_gain = (whole - split) / search.lagrangian - UNFINISHED_BITS * (not is_finished)
    if split < whole:
        if do_quadrants_lead and search.is_searched[depth]:
            _mirror_quadrants(search, node, False)
        return split + split_flag_cost(search, node, False)
    _commit(search, node)
    return whole + split_flag_cost(search, node, False) + deferred_cost(search, node, search.best[depth])
