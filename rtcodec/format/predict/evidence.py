"""The predictive form of BMFS: the decoder works out where in a node each hypothesis should hold.

A hypothesis is followed back along its trajectory, to see where it explained the previous picture. Its
error on the template stands for the smoothness prior, since it ties the shape to the neighbours.
"""

from __future__ import annotations

from rtcodec.format.frame import LUMA, Frame, Node
from rtcodec.format.predict.candidates import ABOVE, LEFT, MOST_CANDIDATES, TEMPLATE_DEPTH, predict_template
from rtcodec.format.predict.compensation import compensate, rectangle_of
from rtcodec.format.predict.motion import BEFORE_PREVIOUS, PREVIOUS, retarget, vector_at, with_vector
from rtcodec.kernels.distortion import GRID, error_grid
from rtcodec.kernels.splits import CELLS
from rtcodec.kernels.toolchain import Floats1, at, kernel
from rtcodec.kernels.toolchain.vectors import INT32X16, load, store, total, zeros

TEMPLATE_WEIGHT = 6  # against 1 for the trajectory
TEMPLATE_ROWS = 2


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
