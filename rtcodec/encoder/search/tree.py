"""Choosing the quadtree: each node's best block against the best of its quadrants."""

from __future__ import annotations

from rtcodec.encoder.search.inter import offer_inherited, offer_motion, offer_new_motion, try_inter
from rtcodec.encoder.search.intra import try_intra
from rtcodec.encoder.search.pool import deferred_cost, model_cost
from rtcodec.encoder.search.search import (
    INFINITE,
    REMEMBERED,
    Search,
    distortion,
    is_hurried,
    keep_if_best,
    knee_for,
    mean_over,
    prediction_error,
    restore_best,
    spent_since,
)
from rtcodec.format.entropy.contexts import open_node
from rtcodec.format.frame import (
    BACKGROUND,
    DEPTHS,
    INTRA,
    LUMA,
    SMALLEST_NODE,
    Area,
    Node,
    is_inside,
    quadrant,
)
from rtcodec.format.predict.inter import predict_background
from rtcodec.format.quadtree import can_be_intra, close_block, code_is_split
from rtcodec.kernels.toolchain import assign, inline, kernel
from rtcodec.kernels.transform import LARGEST_TRANSFORM

REVISITED_MERGES = 2
NOT_SPLIT = -1e9  # as a verdict's gain
# Against the cost at which a node is settled.
WORTH_INTRA = 2.2  # a node whose best block costs less is not tried as intra
QUIET = 1.0  # where the source changed by less, no new motion is sought
UNFINISHED_BITS = 10.0  # by which a split that was given up is taken to have lost


@inline
def _verdict_index(search: Search, node: Node) -> int:
    return ((node.y >> 3) * (search.frame.width >> 3) + (node.x >> 3)) * DEPTHS + node.depth


@kernel
def _try_background(search: Search, node: Node) -> None:
    frame, block = search.frame, search.trial
    block.kind, block.is_kept = BACKGROUND, False
    predict_background(frame, node)
    keep_if_best(search, node, block, model_cost(search, node, block) + prediction_error(search, node))


@kernel
def _try_finalists(search: Search, node: Node, count: int) -> None:
    for place in range(min(search.shortlisted, count)):
        if (
            search.guesses[place]
            > search.guesses[0] * (1 + search.thoroughness.finalist_margin) + 2 * search.lagrangian
        ):
            break
        try_inter(search, node, search.shortlist[place])


@kernel
def _remember(search: Search, node: Node) -> None:
    index, best = _verdict_index(search, node), search.best[node.depth]
    count = min(search.shortlisted, REMEMBERED)
    for place in range(count):
        assign(search.memory[index, place], search.shortlist[place])
    if best.kind != BACKGROUND and best.kind != INTRA:
        assign(search.memory[index, count - 1], best)
    verdict = search.verdicts[index]
    verdict.frame_number, verdict.remembered, verdict.split_gain = search.frame_number, count, NOT_SPLIT
    verdict.is_intra = best.kind == INTRA or search.frame.is_key_frame


@kernel
def _search_block(search: Search, node: Node) -> bool:
    """Returns whether the node is settled: nothing more is to be gained in it."""
    frame, thoroughness, depth = search.frame, search.thoroughness, node.depth
    enough = thoroughness.settled_bits * search.lagrangian
    if search.best_costs[depth] < enough:
        return True
    if not frame.is_key_frame:
        change = mean_over(search.changes, node.x, node.y, node.width, node.height) * (
            node.width * node.height >> 6
        )
        is_quiet = change * search.weight < QUIET * enough
        offer_inherited(search, node, REVISITED_MERGES if is_quiet else thoroughness.merges)
        if search.guesses[0] > enough and not (is_quiet or is_hurried(search)):
            offer_new_motion(search, node)
        _try_finalists(search, node, 1 if is_quiet else thoroughness.finalists)
    rival = search.guesses[0] if search.shortlisted else INFINITE
    if can_be_intra(frame, node) and (frame.is_key_frame or search.best_costs[depth] > WORTH_INTRA * enough):
        try_intra(search, node, rival)
    return search.best_costs[depth] < enough


@kernel
def _revisit_block(search: Search, node: Node, is_lost: bool) -> None:
    """Try only what an earlier pass liked. A block that `is_lost` to its quadrants only offers motion."""
    index = _verdict_index(search, node)
    verdict = search.verdicts[index]
    if verdict.remembered:
        offer_inherited(search, node, REVISITED_MERGES)
        for place in range(verdict.remembered):
            block = search.memory[index, place]
            offer_motion(search, node, block.kind, block.first, block.second)
        if not is_lost:
            _try_finalists(search, node, search.thoroughness.finalists)
    if verdict.is_intra and can_be_intra(search.frame, node) and not is_lost:
        try_intra(search, node, INFINITE)


@kernel
def _search_whole(search: Search, node: Node) -> bool:
    """Find the node's best block. Returns whether its quadrants should be tried too."""
    frame, depth = search.frame, node.depth
    search.weight = mean_over(search.weights, node.x, node.y, node.width, node.height)
    search.knee, search.shortlisted = knee_for(search, search.weight), 0
    search.best_costs[depth] = search.keepable_costs[depth] = INFINITE
    search.work += 8
    if frame.tools.background or frame.is_key_frame:
        _try_background(search, node)
    else:
        offer_inherited(search, node, 1)
        _try_finalists(search, node, 1)
    if search.work > search.work_limit:
        return False
    verdict = search.verdicts[_verdict_index(search, node)]
    if search.is_revisiting and verdict.frame_number == search.frame_number:
        _revisit_block(search, node, verdict.split_gain > search.thoroughness.decisive_bits)
        return verdict.split_gain > -search.thoroughness.decisive_bits
    is_settled = _search_block(search, node)
    _remember(search, node)
    smallest = (
        LARGEST_TRANSFORM
        if is_hurried(search) and can_be_intra(frame, node)
        else search.thoroughness.smallest_node
    )
    return not is_settled and node.size > smallest and _is_worth_splitting(search, node)


@kernel
def _is_worth_splitting(search: Search, node: Node) -> bool:
    """Quadrants seldom help a block that needs no residual and whose error is spread evenly."""
    best, frame = search.best[node.depth], search.frame
    if best.has_residual or frame.is_key_frame:
        return True
    restore_best(search, node)
    worst = mean = 0.0
    side = max(node.size >> 2, SMALLEST_NODE)
    for y in range(node.y, node.y + node.height, side):
        for x in range(node.x, node.x + node.width, side):
            width, height = min(side, frame.width - x), min(side, frame.height - y)
            error = distortion(search, frame.picture, LUMA, x, y, width, height)
            worst, mean = max(worst, error), mean + error * (side * side) / (node.width * node.height)
    return worst - 0.5 * mean > search.thoroughness.split_bits * search.lagrangian


@kernel
def _commit(search: Search, node: Node) -> None:
    frame, block = search.frame, search.best[node.depth]
    restore_best(search, node)
    assign(frame.blocks[node.y // SMALLEST_NODE, node.x // SMALLEST_NODE], block)
    close_block(frame, node, block)


@kernel
def search_node(search: Search, depth: int, area: Area) -> float:
    """Leave the node's best coding in the frame, ready for `code_node` to write. Returns its cost."""
    frame = search.frame
    node = open_node(frame, depth, area)
    should_split = _search_whole(search, node)
    mark = frame.coder.bits
    code_is_split(frame, node, False)
    whole = search.best_costs[depth] + spent_since(search, mark)
    if should_split and node.size > SMALLEST_NODE:
        mark = frame.coder.bits
        code_is_split(frame, node, True)
        split, searched = spent_since(search, mark), 0
        for index in range(4):
            child = quadrant(area, index)
            if is_inside(frame, LUMA, child.x, child.y) and split < whole:
                split += search_node(search, depth + 1, child)
                searched = index + 1
        if not search.is_revisiting or search.verdicts[_verdict_index(search, node)].split_gain == NOT_SPLIT:
            gain = (whole - split) / search.lagrangian
            search.verdicts[_verdict_index(search, node)].split_gain = (
                gain if searched == 4 or gain > 0 else gain - UNFINISHED_BITS
            )
        if split < whole:
            return split
    whole += deferred_cost(search, node, search.best[depth])
    _commit(search, node)
    return whole
