"""The straight edges of block-based motion field segmentation (BMFS).

The paper's four edges are among these: 32 directions of the normal, each at five distances from the centre.
"""

from __future__ import annotations

import numpy as np

from rtcodec.format.frame import Node
from rtcodec.kernels.distortion import GRID
from rtcodec.kernels.exact import UNIT, cosine, rounded, sine
from rtcodec.kernels.splits import CELLS, GRID_SCALE, draw_edge, score_shapes
from rtcodec.kernels.toolchain import Floats1, Floats2, at, kernel, table
from rtcodec.kernels.toolchain.vectors import FLOATX16, load, store

DIRECTIONS = 32
HALF_TURN = DIRECTIONS // 2
OFFSETS = (0, 1, -1, 2, -2)  # in steps of OFFSET_STEP
OFFSET_STEP = 10  # 1/64 of the block's side
EDGES = DIRECTIONS * len(OFFSETS)

_NORMALS = [
    (rounded(64 * cosine(direction, HALF_TURN), UNIT), rounded(64 * sine(direction, HALF_TURN), UNIT))
    for direction in range(DIRECTIONS)
]
# Rows of (normal's x, normal's y, distance), in 1/64.
LINES = table(
    np.array([(*normal, OFFSET_STEP * offset) for offset in OFFSETS for normal in _NORMALS], np.int32)
)


def _grids() -> np.ndarray:
    rows, columns = 2 * np.indices((GRID, GRID)).reshape(2, CELLS, 1) + 1 - GRID
    lines = LINES[np.arange(EDGES) % DIRECTIONS < HALF_TURN]
    distances = columns * lines[:, 0] + rows * lines[:, 1] - 2 * GRID * lines[:, 2]  # 1/128 cell
    return np.clip(rounded(distances, 32), -GRID_SCALE, GRID_SCALE).astype(np.float32)


# Of the first half turn alone: an edge beyond it is one of these, with its sides swapped.
EDGE_GRIDS = table(_grids())
OPPOSITE_OFFSETS = table(np.array([OFFSETS.index(-offset) for offset in OFFSETS], np.int32))


@kernel
def score_edges(grids: Floats2, swap_sign: int, values: Floats1, out: Floats1) -> None:
    """For every edge, its grid times `values`. Swapping an edge's sides multiplies that by `swap_sign`."""
    for offset in range(len(OFFSETS)):
        scores = at(out, offset * DIRECTIONS)
        score_shapes(at(grids, offset * HALF_TURN), HALF_TURN, values, scores)
        store(load(FLOATX16, scores, 0) * swap_sign, out, OPPOSITE_OFFSETS[offset] * DIRECTIONS + HALF_TURN)


# A shape is an edge, plus SOFT if the two hypotheses fade into each other slowly.
SOFT = 256
# The share gained for each sample across the edge: sharp and soft, by the node's depth.
STEEPNESS = table(np.array([[18, 18, 27, 36], [4, 5, 8, 11]], np.int32))


@kernel
def draw_edge_shares(shape: int, node: Node, out: Floats2) -> None:
    line, size = LINES[shape % SOFT], node.size
    across, down, distance, steepness = line[0], line[1], line[2], STEEPNESS[shape // SOFT, node.depth]
    corner = 32 * 64 - steepness * ((across + down) * (size - 1) + 2 * distance * size) // 2
    draw_edge(corner, steepness * across, steepness * down, size, out)
