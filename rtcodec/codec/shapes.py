"""The predictive form of BMFS: the decoder works out which shape two hypotheses should meet along.

Each hypothesis is followed back along its trajectory, to see where it explained the previous picture. Its
error on the template stands for the smoothness prior, since it ties the shape to the neighbours. Edges
are ranked by that evidence, and the rank is sent: the derived pattern is rank 0. For regions, the same
evidence is a context of each flag.
"""

from __future__ import annotations

from rtcodec.codec import entropy
from rtcodec.codec.candidates import ABOVE, LEFT, MOST_CANDIDATES, TEMPLATE_DEPTH, predict_template
from rtcodec.codec.compensation import compensate, rectangle_of
from rtcodec.codec.edges import EDGE_GRIDS, EDGES, draw_edge_shares
from rtcodec.codec.entropy import NO_FEATURES, code_magnitude, half_octaves, in_setting
from rtcodec.codec.frame import EDGE, LUMA, Block, Frame, Node
from rtcodec.codec.motion import BEFORE_PREVIOUS, PREVIOUS, retarget, vector_at, with_vector
from rtcodec.codec.regions import code_region_flags, draw_region_shares
from rtcodec.kernels.distortion import GRID, error_grid
from rtcodec.kernels.splits import CELLS, RAMP, count_below, score_shapes
from rtcodec.kernels.toolchain import Floats1, Floats2, at, kernel
from rtcodec.kernels.toolchain.bits import push_nibbles
from rtcodec.kernels.toolchain.vectors import INT32X16, greater, largest, lesser, load, store, total, zeros

TEMPLATE_WEIGHT = 6  # against 1 for the trajectory
TEMPLATE_ROWS = 2
INDEX_BITS = 8
LARGEST_SCORE = (1 << 21) - 1


@kernel
def gather_evidence(frame: Frame, node: Node, motion: int, out: Floats1) -> None:
    """How badly the hypothesis fits each cell of the grid, in whole numbers."""
    scratch, part, side = frame.scratch, rectangle_of(node, LUMA), node.size // GRID
    x, y = vector_at(retarget(motion, PREVIOUS, node.column, node.row), node.column, node.row)
    step = with_vector(0, 0, 0, x, y)
    compensate(frame, step, LUMA, part, scratch.blocks[0])
    compensate(frame, retarget(step, BEFORE_PREVIOUS, 0, 0), LUMA, part, scratch.blocks[1])
    error_grid(scratch.blocks[0], scratch.blocks[1], node.size, 1, out)
    template, known = scratch.templates[MOST_CANDIDATES], at(frame.picture[LUMA], node.y, node.x)
    predict_template(frame, node, motion, template)
    for along in range(node.size):
        for back in range(1, TEMPLATE_ROWS + 1):
            if node.y:
                error = abs(known[-back, along] - template[ABOVE, TEMPLATE_DEPTH - back, along])
                out[along // side] += error * (TEMPLATE_WEIGHT * side)
            if node.x:
                error = abs(known[along, -back] - template[LEFT, along, TEMPLATE_DEPTH - back])
                out[along // side * GRID] += error * (TEMPLATE_WEIGHT * side)
    shift = 2 * (3 - node.depth)
    for cell in range(CELLS):
        out[cell] = int(out[cell]) >> shift


@kernel
def weigh_evidence(frame: Frame, first: Floats1, second: Floats1) -> int:
    """Fill the scratch's `contrast`. Returns a feature for how clearly it tells the two apart."""
    apart = together = zeros(INT32X16)
    for cell in range(0, CELLS, 16):
        ours, theirs = load(INT32X16, first, cell), load(INT32X16, second, cell)
        store(ours - theirs, frame.scratch.contrast, cell)
        apart, together = apart + abs(ours - theirs), together + ours + theirs
    return 16 * total(apart) // (total(together) + 4 * CELLS)


@kernel
def key_edges(frame: Frame) -> None:
    """Fill the scratch's `shape_keys`, which are distinct. An edge's rank is the count of smaller keys."""
    scores, keys = frame.scratch.line, frame.scratch.shape_keys
    score_shapes(EDGE_GRIDS, EDGES, frame.scratch.contrast, scores)
    for edge in range(0, EDGES, 16):
        score = lesser(greater(load(INT32X16, scores, edge), -LARGEST_SCORE), LARGEST_SCORE)
        store(score * (1 << INDEX_BITS) + load(INT32X16, RAMP, 0) + edge, keys, edge)


@kernel
def code_rank(frame: Frame, node: Node, confidence: int, rank: int) -> int:
    """The edges have their keys."""
    keys, best = frame.scratch.shape_keys, zeros(INT32X16)
    for edge in range(0, EDGES, 16):
        best = greater(best, load(INT32X16, keys, edge))
    lead = half_octaves(largest(best) >> (INDEX_BITS + 8))
    context = push_nibbles(
        NO_FEATURES, lead, confidence, node.depth + 4, frame.qp >> 2, (node.x > 0) + (node.y > 0)
    )
    return code_magnitude(frame.coder, in_setting(entropy.SHAPE, node.context), context, 0, rank)


@kernel
def code_shape(frame: Frame, node: Node, block: Block) -> None:
    """A rank that no edge has means edge 0."""
    scratch, keys = frame.scratch, frame.scratch.shape_keys
    gather_evidence(frame, node, block.first, scratch.evidence[0])
    gather_evidence(frame, node, block.second, scratch.evidence[1])
    confidence = weigh_evidence(frame, scratch.evidence[0], scratch.evidence[1])
    if block.kind != EDGE:
        block.shape = code_region_flags(frame, node, block, scratch.contrast, confidence)
        return
    key_edges(frame)
    rank = code_rank(frame, node, confidence, count_below(keys, EDGES, keys[block.shape % EDGES]))
    block.shape = 0
    for edge in range(EDGES):
        if count_below(keys, EDGES, keys[edge]) == rank:
            block.shape = edge


@kernel
def draw_shares(frame: Frame, node: Node, block: Block, out: Floats2) -> None:
    """The first hypothesis's share of each luma sample of a split block."""
    if block.kind == EDGE:
        draw_edge_shares(block.shape, node.size, out)
    else:
        draw_region_shares(frame, node, block.first, block.shape, out)
