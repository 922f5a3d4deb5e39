"""Which steps of the search are worth their time.

Before each step, a tiny network looks at what is known of the node, and rates the step: the bits that it
should save for each unit of work. The step is taken if that is more than the price of work.
`python -m tools.pruning` trains the networks on the search's own findings.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from rtcodec.encoder.search.search import INFINITE, Search, Verdict, is_hurried, spent_since
from rtcodec.format.entropy.contexts import motion_class
from rtcodec.format.frame import BACKGROUND, EDGE, INTRA, LUMA, NOT_MERGED, SMALLEST_NODE, Node
from rtcodec.format.predict.motion import vector_at
from rtcodec.format.quadtree import can_be_intra, code_is_split
from rtcodec.kernels.distortion import squared_error
from rtcodec.kernels.perceptron import INPUTS, run_perceptron
from rtcodec.kernels.toolchain import Floats1, at, inline, kernel

WEIGHTS = Path(__file__).parent / "weights" / "pruning.npz"

# The steps. Each has one network for a node's first search, and one for a revisit.
STEPS = 15
(
    QUADRANTS_FIRST,  # not a step, but their order: its rating is the chance that the quadrants will win
    QUADRANTS, INTER, SEEDS, VECTOR, WARP, AVERAGES, EDGES, REGIONS, PAIR,
    FINALIST, RESIDUAL, CUTS, INTRA_MODES,
    END,  # of a node; it is only logged
) = range(STEPS)  # fmt: skip
EVEN_CHANCE = -1.0  # in octaves, as all ratings and prices
HURRIED_STEPS = 1 << INTER | 1 << FINALIST | 1 << RESIDUAL | 1 << INTRA_MODES

# Where a node's features lie: those of its place, of an earlier pass, and of the search so far.
PLACE, EARLIER, PROGRESS = 0, 18, 21
FIRST_COST = 11  # among those of its place
# The columns of the log, after the features. Costs are in bits.
STEP, DEPTH, WHIM, IS_TAKEN, WORK, GUESS, BEST, SPLIT, LOG_COLUMNS = range(INPUTS, INPUTS + 9)


@functools.cache
def load_networks() -> np.ndarray:
    with np.load(WEIGHTS) as file:
        return np.ascontiguousarray(file["networks"], np.float32)


@inline
def _describe_source(search: Search, node: Node, out: Floats1) -> None:
    """How much it changed, how much of that its motion explains, and how even that motion is."""
    change = moved = peak = 0.0
    centre_x, centre_y = vector_at(search.flow[node.row >> 1, node.column >> 1], 0, 0)
    spread = 0
    for row in range(node.y >> 3, (node.y + node.height) >> 3):
        for column in range(node.x >> 3, (node.x + node.width) >> 3):
            weight = search.weights[row, column] / search.lagrangian
            here = weight * search.changes[0, row, column]
            change, peak = change + here, max(peak, here)
            moved += weight * search.changes[1, row, column]
            x, y = vector_at(search.flow[row, column], 0, 0)
            spread += abs(x - centre_x) + abs(y - centre_y)
    out[0], out[1], out[2] = change, moved, peak
    out[3], out[4] = spread * SMALLEST_NODE**2 / (node.width * node.height), abs(centre_x) + abs(centre_y)


@kernel
def split_flag_cost(search: Search, node: Node, is_split: bool) -> float:
    mark = search.frame.coder.bits
    code_is_split(search.frame, node, is_split)
    return spent_since(search, mark)


@kernel
def describe_node(search: Search, node: Node, verdict: Verdict, share: float) -> None:
    """Its first block has been tried. `share` is its part of what its parent's quadrants may still cost."""
    out, bit = search.features[node.depth], 1 / search.lagrangian
    _describe_source(search, node, at(out, PLACE))
    out[5], out[6], out[7] = node.size, node.width * node.height, search.frame.is_key_frame
    out[8], out[9], out[10] = search.lagrangian, search.weight, 2.0**search.work_price * 1e6
    out[FIRST_COST], out[12] = search.best_costs[node.depth] * bit, share * bit
    out[13] = (share - search.best_costs[node.depth]) * bit
    out[14] = (split_flag_cost(search, node, True) - split_flag_cost(search, node, False)) * bit
    # From the last frame here: the share of cells that were not background, that had a residual, their size.
    out[15], out[16], out[17] = node.history >> 48 & 15, node.history >> 44 & 15, node.history >> 40 & 15
    is_known = search.is_known[node.depth]
    out[EARLIER], out[EARLIER + 1] = verdict.split_gain * is_known, verdict.block_gain * is_known
    out[EARLIER + 2] = verdict.coded_leaves if is_known else node.depth and search.is_searched[node.depth - 1]


@kernel
def worst_error(search: Search, node: Node) -> float:
    """In bits: that of the worst sixteenth of the best block's luma. Quadrants seldom help an even error."""
    side, worst, best = max(node.size >> 2, SMALLEST_NODE), 0.0, search.saved_pictures[node.depth, LUMA]
    for y in range(0, node.height, side):
        for x in range(0, node.width, side):
            source = at(search.source[LUMA], node.y + y, node.x + x)
            weights = at(search.weights, (node.y + y) >> 3, (node.x + x) >> 3)
            width, height = min(side, node.width - x), min(side, node.height - y)
            worst = max(worst, squared_error(source, at(best, y, x), weights, SMALLEST_NODE, width, height))
    return worst / search.lagrangian


@inline
def _describe_progress(search: Search, node: Node, out: Floats1) -> None:
    bit, best, leader = 1 / search.lagrangian, search.best[node.depth], search.shortlist[0]
    cost, split = search.best_costs[node.depth] * bit, search.split_costs[node.depth] * bit
    has_guess, has_split = search.shortlisted > 0, search.split_costs[node.depth] < INFINITE
    guess = search.guesses[0] * bit if has_guess else 0.0
    out[0], out[1], out[2] = cost, guess, (cost - guess) * has_guess
    out[3], out[4] = (split - cost) * has_split, (split - guess) * (has_split and has_guess)
    out[5] = (best.kind != BACKGROUND) + 2 * (best.kind == INTRA) + 4 * best.has_residual * best.coded_leaves
    out[6] = has_guess * (1 + 2 * (leader.merge == NOT_MERGED) + 4 * (leader.kind >= EDGE))
    out[7] = motion_class(node, leader.first) if has_guess else 0
    out[8] = search.features[node.depth, FIRST_COST] - cost


@kernel
def log_step(search: Search, node: Node, step: int) -> None:
    """While there is room. The training tool sets each row's whim beforehand."""
    if not search.log_room:
        return
    search.log_room -= 1
    row, bit = search.log[search.log_room], 1 / search.lagrangian
    for index in range(INPUTS):
        row[index] = search.features[node.depth, index]
    row[STEP], row[DEPTH], row[WORK] = step + STEPS * search.is_known[node.depth], node.depth, search.work
    row[GUESS] = ((search.guesses[0] if search.shortlisted else 0) - search.saved_by_cuts) * bit
    row[BEST], row[SPLIT] = search.best_costs[node.depth] * bit, search.split_costs[node.depth] * bit


@kernel
def is_worth(search: Search, node: Node, step: int, hint: float, other_hint: float) -> bool:
    """Whether to take the step. The hints are features of its own."""
    if is_hurried(search):
        is_forced = step == QUADRANTS and not can_be_intra(search.frame, node) and search.frame.is_key_frame
        return search.work <= search.work_limit and (is_forced or HURRIED_STEPS >> step & 1 == 1)
    features = search.features[node.depth]
    _describe_progress(search, node, at(features, PROGRESS))
    features[INPUTS - 2], features[INPUTS - 1] = hint, other_hint
    rating = run_perceptron(search.networks[step + STEPS * search.is_known[node.depth]], features)
    least = EVEN_CHANCE if step == QUADRANTS_FIRST else search.work_price
    if search.log_room:
        log_step(search, node, step)
        whim = search.log[search.log_room, WHIM]
        rating += whim if step == QUADRANTS_FIRST else max(whim, 0)  # leaving a step out would teach nothing
        search.log[search.log_room, IS_TAKEN] = rating > least
    return rating > least
