"""The structures that the encoder's compiled search works on.

Every cost is weighted squared error plus λ times bits. A trial is made in the frame itself, with the
decoder's own functions and a counting coder, and the best so far is kept in a snapshot.
"""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.frame import (
    DEPTHS,
    INTRA,
    LUMA,
    PLANES,
    Block,
    Blocks1,
    Blocks2,
    Frame,
    Node,
    Part,
    area_of,
    extent_of,
    part_of,
)
from rtcodec.format.residual.cuts import MOST_CUTS
from rtcodec.format.tiles import NOT_CODED, mark_tiles
from rtcodec.kernels.blocks import copy_block, copy_shorts
from rtcodec.kernels.distortion import squared_error
from rtcodec.kernels.toolchain import (
    Doubles1,
    Doubles2,
    Floats2,
    Floats3,
    Floats4,
    Ints1,
    Ints2,
    Longs1,
    Longs2,
    Shorts2,
    Shorts4,
    Struct,
    assign,
    at,
    inline,
    kernel,
)

INFINITE = 1e30
POOL = 32  # hypotheses whose predictions are held
SHORTLIST = 8
REMEMBERED = 3  # blocks for each node, between passes
COEFFICIENT_BITS = 7.0  # about what a level costs
# Snapshots: each depth's best block, each depth's quadrants, and then these.
FIRST_SPLIT_SLOT = DEPTHS
LEAF_SLOT, MODE_SLOT, FIRST_CUT_SLOT = range(2 * DEPTHS, 2 * DEPTHS + 3)
SLOTS = FIRST_CUT_SLOT + MOST_CUTS


class Thoroughness(Struct):
    """How hard the search tries."""

    singles: int  # candidates whose predictions are tried
    merges: int
    warp_rounds: int
    pair_rounds: int  # of refining the two hypotheses of a block in turn
    split_pairs: int  # for each family of shapes
    finalists: int  # blocks that get their residual coded
    intra_finalists: int
    largest_masked: int  # samples of a leaf that is tried under the mask's window
    least_masked_bits: float  # that it must gain without the window, by the estimate
    cuts: int  # in a row, of an inter block
    intra_cuts: int
    doubtful_cut_bits: float  # a plan of cuts that should gain less than this is tried against no cut
    trellis_margin: float  # bits behind the best at which a path is dropped


class Survivor(Struct):
    """A survivor of the trellis."""

    cost: float
    bits: float
    choice: int  # the magnitude and the state that it came by
    state: int
    diagonal: int
    one_back: int
    two_back: int
    coded: int
    run: int
    lines: int
    recent: int


class Verdict(Struct):
    """What the last pass found at a node."""

    frame_number: int
    split_gain: float  # bits, against the best block
    block_gain: float  # bits, against the first block
    coded_leaves: int  # of the best block
    remembered: int
    is_intra: bool


class Pool(Struct):
    """The open node's hypotheses so far, and what has been worked out for each."""

    count: int
    turn: int
    motions: Longs1
    costs: Doubles1  # alone, without bits
    bits: Doubles1  # a guess
    predictions: Floats3
    has_errors: Ints1
    errors: Floats2  # on the grid
    edge_errors: Floats2  # by edge
    has_evidence: Ints1
    evidence: Floats2


class Search(Struct):
    frame: Frame
    thoroughness: Thoroughness
    source: Floats3
    weights: Floats2  # for each smallest node
    qp_offsets: Floats2  # wanted, for each smallest node
    changes: Floats3  # squared error against the previous source, unmoved and moved, by smallest node
    flow: Longs2  # the source's own motion, for each smallest node
    is_camera_moving: bool
    lagrangian: float
    plane_weights: Doubles1
    frame_number: int  # only tells this frame's verdicts from older ones
    is_revisiting: bool  # only what earlier passes remember is tried
    work: int  # done so far, in units of about a step of the trellis
    work_limit: int
    work_price: float  # in octaves of bits for a unit
    networks: Floats3  # that rate each step
    features: Floats2  # for them, by depth
    log: Floats2  # for training them
    log_room: int

    weight: float  # the open node's mean
    knee: float
    pool: Pool
    targets: Floats3  # what a prediction should match, given the overlap: alone, and beside a partner
    gains: Floats3
    buffers: Floats3
    spectra: Floats3  # by form
    reaches: Longs1  # by form: the positions worth searching
    equations: Floats3
    matrix: Doubles2
    survivors: Annotated[NDArray[np.void], 2, Survivor]
    price: float  # of a bit in the trellis, in squared steps
    best_path: float
    setting_sums: Shorts2  # of the open leaf: for magnitudes, and for signs
    choices: Ints2  # by position and state: magnitude and previous state

    leaf_form: int  # the open leaf's best so far
    leaf_cost: float
    is_leaf_current: bool  # that best is what the frame holds
    hinted_form: int  # the one whose hints are ready

    cut_gains: Floats4  # in bits, by vertical and horizontal cuts so far, row and column
    planned_cuts: Shorts4
    uncut_gain: float
    most_cuts: int  # in a row, of the open block
    saved_by_cuts: float  # so far, by the plans' own estimates

    trial: Block
    shortlist: Blocks1
    guesses: Doubles1
    shortlisted: int
    best: Blocks1  # by depth
    best_costs: Doubles1
    split_costs: Doubles1  # by depth: that of the quadrants, once they are searched
    is_known: Longs1  # by depth: an earlier pass has left its verdict
    is_searched: Longs1  # by depth: more than the first block has been tried
    keepable: Blocks1  # by depth: the motion that the node offers its quadrants
    keepable_costs: Doubles1
    keepable_prices: Doubles1
    verdicts: Annotated[NDArray[np.void], 1, Verdict]
    memory: Blocks2
    mode_costs: Doubles1
    shape_scores: Floats2
    region_grids: Floats2  # by cell and region: whether it is there
    pairs: Longs1
    pair_costs: Doubles1

    saved_pictures: Floats4  # slot, plane
    saved_predictions: Floats4
    saved_levels: Shorts4
    saved_tiles: Shorts4


@inline
def is_hurried(search: Search) -> bool:
    """The last of a superblock's work is kept for covering the rest of it roughly."""
    return search.work > search.work_limit - (search.work_limit >> 2)


@inline
def spent_since(search: Search, mark: float) -> float:
    """The cost of the bits counted since the coder's count was `mark`."""
    return search.lagrangian * (search.frame.coder.bits - mark)


@kernel
def mean_over(values: Floats2, x: int, y: int, width: int, height: int) -> float:
    """Of a map with one value for each smallest node, over luma samples."""
    rows, columns = max(height >> 3, 1), max(width >> 3, 1)
    running = 0.0
    for row in range(rows):
        for column in range(columns):
            running += values[(y >> 3) + row, (x >> 3) + column]
    return running / (rows * columns)


@kernel
def distortion(search: Search, planes: Floats3, plane: int, x: int, y: int, width: int, height: int) -> float:
    cell = 8 if plane == LUMA else 4
    weights = at(search.weights, y // cell, x // cell)
    error = squared_error(
        at(search.source[plane], y, x), at(planes[plane], y, x), weights, cell, width, height
    )
    return error * search.plane_weights[plane]


@kernel
def prediction_error(search: Search, node: Node) -> float:
    error = 0.0
    for plane in range(PLANES):
        area, extent = area_of(node, plane), extent_of(node, plane)
        error += distortion(search, search.frame.prediction, plane, area.x, area.y, extent[0], extent[1])
    return error


@inline
def knee_for(search: Search, weight: float) -> float:
    """The coefficient that just pays for its bits."""
    return math.sqrt(COEFFICIENT_BITS * search.lagrangian / weight)


@inline
def _mirror(is_saving: bool, live: Floats2, saved: Floats2, part: Part) -> None:
    copy_block(live if is_saving else saved, part.width, part.height, saved if is_saving else live)


@kernel
def snapshot(search: Search, is_saving: bool, slot: int, plane: int, part: Part) -> None:
    """Save or restore all that a trial changes in one plane."""
    frame, x, y, width, height = search.frame, part.x, part.y, part.width, part.height
    _mirror(is_saving, at(frame.picture[plane], y, x), search.saved_pictures[slot, plane], part)
    if slot >= LEAF_SLOT:  # within a block, later planes look at the prediction
        _mirror(is_saving, at(frame.prediction[plane], y, x), search.saved_predictions[slot, plane], part)
    live, saved = at(frame.levels[plane], y, x), search.saved_levels[slot, plane]
    copy_shorts(live if is_saving else saved, width, height, saved if is_saving else live)
    live, saved = at(frame.tiles[plane], y >> 2, x >> 2), search.saved_tiles[slot, plane]
    copy_shorts(live if is_saving else saved, width >> 2, height >> 2, saved if is_saving else live)


@inline
def save(search: Search, slot: int, plane: int, part: Part) -> None:
    snapshot(search, True, slot, plane, part)


@inline
def restore(search: Search, slot: int, plane: int, part: Part) -> None:
    snapshot(search, False, slot, plane, part)


@kernel
def keep_if_best(search: Search, node: Node, block: Block, cost: float) -> None:
    """The block is reconstructed in the frame or, if it is an inter block without residual, predicted."""
    if cost >= search.best_costs[node.depth]:
        return
    search.best_costs[node.depth] = cost
    assign(search.best[node.depth], block)
    for plane in range(PLANES):
        area, extent = area_of(node, plane), extent_of(node, plane)
        if block.has_residual or block.kind == INTRA:
            save(search, node.depth, plane, part_of(node, plane))
        else:
            predicted = at(search.frame.prediction[plane], area.y, area.x)
            copy_block(predicted, extent[0], extent[1], search.saved_pictures[node.depth, plane])


@kernel
def restore_best(search: Search, node: Node) -> None:
    frame, block = search.frame, search.best[node.depth]
    for plane in range(PLANES):
        area, extent = area_of(node, plane), extent_of(node, plane)
        if block.has_residual or block.kind == INTRA:
            restore(search, node.depth, plane, part_of(node, plane))
        else:
            out = at(frame.picture[plane], area.y, area.x)
            copy_block(search.saved_pictures[node.depth, plane], extent[0], extent[1], out)
            mark_tiles(frame, plane, part_of(node, plane), NOT_CODED, 0)
