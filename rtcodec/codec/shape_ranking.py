"""The predictive form of BMFS: the decoder works out which shape two hypotheses should meet along.

Each hypothesis is followed back along its trajectory, to see where it explained the previous picture. Its
error on the template stands for the smoothness prior, since it ties the shape to the neighbours. Shapes
are ranked by that evidence, and the rank is sent: the derived pattern is rank 0.
"""

from __future__ import annotations

from rtcodec.codec.candidates import ABOVE, LEFT, MOST_CANDIDATES, TEMPLATE_DEPTH, predict_template
from rtcodec.codec.compensation import compensate, rectangle_of
from rtcodec.codec.edges import EDGE_GRIDS, EDGES, draw_edge_shares
from rtcodec.codec.frame import EDGE, LUMA, Block, Frame, Node
from rtcodec.codec.motion import BEFORE_PREVIOUS, PREVIOUS, retarget, vector_at, with_vector
from rtcodec.codec.regions import draw_region_shares, list_regions
from rtcodec.kernels.distortion import GRID, error_grid
from rtcodec.kernels.splits import CELLS, SHAPE_GROUP, count_below, score_shapes
from rtcodec.kernels.toolchain import Floats1, Floats2, at, kernel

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
def key_shapes(frame: Frame, grids: Floats2, count: int, first: Floats1, second: Floats1) -> None:
    """Fill the scratch's `shape_keys`, which are distinct. A shape's rank is the count of smaller keys."""
    contrast, scores, keys = frame.scratch.blocks[0, 0], frame.scratch.line, frame.scratch.shape_keys
    for cell in range(CELLS):
        contrast[cell] = first[cell] - second[cell]
    score_shapes(grids, count, contrast, scores)
    for shape in range(count):
        keys[shape] = min(max(int(scores[shape]), -LARGEST_SCORE), LARGEST_SCORE) << INDEX_BITS | shape
    for shape in range(count, count + SHAPE_GROUP):
        keys[shape] = (LARGEST_SCORE + 1) << INDEX_BITS


@kernel
def find_shape(frame: Frame, node: Node, block: Block) -> int:
    """The shape that has the block's rank. For a rank that none has, shape 0."""
    scratch = frame.scratch
    gather_evidence(frame, node, block.first, scratch.evidence[0])
    gather_evidence(frame, node, block.second, scratch.evidence[1])
    is_edge = block.kind == EDGE
    count = EDGES if is_edge else list_regions(frame, node, block.first)
    key_shapes(
        frame,
        EDGE_GRIDS if is_edge else scratch.region_grids,
        count,
        scratch.evidence[0],
        scratch.evidence[1],
    )
    for index in range(count):
        if count_below(scratch.shape_keys, count, scratch.shape_keys[index]) == block.rank:
            return index if is_edge else scratch.region_shapes[index]
    return 0


@kernel
def draw_shares(frame: Frame, node: Node, block: Block, out: Floats2) -> None:
    """The first hypothesis's share of each luma sample of a split block."""
    if block.kind == EDGE:
        draw_edge_shares(block.shape, node.size, out)
    else:
        draw_region_shares(frame, node, block.first, block.shape, out)
