"""How a straight edge is told: by its rank among all edges, so that the derived pattern is rank 0.

An edge is likely if it follows the evidence, if it leaves each hypothesis a share of the samples where the
two differ, and if it runs where they agree.
"""

from __future__ import annotations

import numpy as np

from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.syntax import NO_FEATURES, code_flag, code_magnitude, half_octaves, in_setting
from rtcodec.format.frame import Frame, Node
from rtcodec.format.predict.edges import DIRECTIONS, EDGE_GRIDS, EDGES, HALF_TURN, SOFT, score_edges
from rtcodec.kernels.distortion import error_grid
from rtcodec.kernels.splits import CELLS, GRID_SCALE, RAMP, count_below
from rtcodec.kernels.toolchain import Floats1, Floats2, inline, kernel, table
from rtcodec.kernels.toolchain.bits import push_nibbles
from rtcodec.kernels.toolchain.vectors import INT32X16, greater, largest, load, store, zeros

# An edge's score is its surprise, in 1/1024 nat. The weights were fitted to the edges that the encoder chose.
NAT = 1024
EVIDENCE_WEIGHT, SEAM_WEIGHT = 4, 17
USUAL_LEAN = -170  # of NAT: the second hypothesis tends to take more of what differs
OFFSET_SCORES = (500, 350, 150, -250, -750)
DIRECTION_SCORES = {0: -600, DIRECTIONS // 4: -400}  # vertical and horizontal edges
PRIOR_SCORES = table(
    np.array(
        [
            score + DIRECTION_SCORES.get(direction % HALF_TURN, 0)
            for score in OFFSET_SCORES
            for direction in range(DIRECTIONS)
        ],
        np.int32,
    )
)
SEAM_GRIDS = table(GRID_SCALE - np.abs(EDGE_GRIDS))
INDEX_BITS = 8  # of a key, below the score
SOFT_HEAD = 15


@inline
def _normalise(grid: Floats1, floor: int, out: Floats1) -> None:
    """So that an edge's grid scores it from -NAT to NAT. A sum under `floor` counts for little."""
    mass = floor
    for cell in range(CELLS):
        mass += abs(int(grid[cell]))
    scale = (NAT // GRID_SCALE << 32) // mass
    for cell in range(CELLS):
        out[cell] = (int(grid[cell]) * scale + (1 << 31)) >> 32


@kernel
def key_edges(frame: Frame, node: Node, first: Floats2, second: Floats2, confidence: int) -> int:
    """Fill the scratch's `shape_keys` from two predictions and the scratch's `contrast`. Returns a context.

    Keys are distinct, and an edge's rank is the count of smaller ones.
    """
    scratch = frame.scratch
    grid, scores, keys = scratch.grid, scratch.edge_scores, scratch.shape_keys
    _normalise(scratch.contrast, CELLS, grid)
    score_edges(EDGE_GRIDS, -1, grid, scores[0])
    error_grid(first, second, node.size, 1, grid)
    _normalise(grid, 1, grid)
    score_edges(EDGE_GRIDS, -1, grid, scores[1])
    score_edges(SEAM_GRIDS, 1, grid, scores[2])
    likeliest = zeros(INT32X16) - (1 << 30)
    for edge in range(0, EDGES, 16):
        lean = load(INT32X16, scores, 1, edge) - USUAL_LEAN
        score = load(INT32X16, PRIOR_SCORES, edge) + (lean * lean >> 8)
        score += (
            load(INT32X16, scores, 0, edge) * EVIDENCE_WEIGHT + load(INT32X16, scores, 2, edge) * SEAM_WEIGHT
        )
        key = (score << INDEX_BITS) + load(INT32X16, RAMP, 0) + edge
        store(key, keys, edge)
        likeliest = greater(likeliest, 0 - key)
    rivals = count_below(keys, EDGES, (2 * NAT << INDEX_BITS) - largest(likeliest))
    return push_nibbles(
        NO_FEATURES,
        half_octaves(rivals),
        confidence,
        node.depth + 4,
        frame.qp >> 2,
        (node.x > 0) + (node.y > 0),
    )


@inline
def rank_of(frame: Frame, edge: int) -> int:
    return count_below(frame.scratch.shape_keys, EDGES, frame.scratch.shape_keys[edge])


@inline
def code_rank(frame: Frame, node: Node, context: int, rank: int) -> int:
    return code_magnitude(frame.coder, in_setting(syntax.SHAPE, node.context), context, 0, rank)


@inline
def code_is_soft(frame: Frame, node: Node, context: int, is_soft: bool) -> bool:
    return code_flag(frame.coder, in_setting(syntax.SHAPE, node.context), context, SOFT_HEAD, is_soft)


@kernel
def code_edge(frame: Frame, node: Node, context: int, shape: int) -> int:
    """The edges have their keys. A rank that no edge has means edge 0."""
    rank, found = code_rank(frame, node, context, rank_of(frame, shape % SOFT % EDGES)), 0
    for edge in range(EDGES):
        if rank_of(frame, edge) == rank:
            found = edge
    return found + SOFT * code_is_soft(frame, node, context, shape >= SOFT)
