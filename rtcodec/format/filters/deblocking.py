"""Which edges of a reconstructed frame are smoothed, and how much."""

from __future__ import annotations

from rtcodec.format.frame import INTRA, LUMA, PLANES, Cell, Frame
from rtcodec.format.predict.motion import PIXEL, reference_of, vector_at
from rtcodec.format.residual.quantiser import STEP_BITS, STEPS, qp_of
from rtcodec.format.tiles import NOT_CODED, form_of, height_of, tile_at, width_of
from rtcodec.kernels.deblock import smooth_edge
from rtcodec.kernels.toolchain import at, inline, kernel

# In 1/16 of the quantiser's step.
MOTION_LIMIT, RESIDUAL_LIMIT, INTRA_LIMIT = 1, 2, 3
CALM = 24


@inline
def _moves_apart(near: Cell, far: Cell, column: int, row: int) -> bool:
    near_x, near_y = vector_at(near.first, column, row)
    far_x, far_y = vector_at(far.first, column, row)
    distance = max(abs(near_x - far_x), abs(near_y - far_y))
    return distance >= PIXEL // 2 or reference_of(near.first) != reference_of(far.first)


@inline
def _depth(tile: int, is_vertical: bool) -> int:
    """Of its part, across an edge."""
    return width_of(tile) if is_vertical else height_of(tile)


@kernel
def _deblock_edge(frame: Frame, plane: int, x: int, y: int, is_vertical: bool) -> None:
    """The edge on the left or the top of the tile at (x, y)."""
    other_x, other_y = (x - 4, y) if is_vertical else (x, y - 4)
    shift = int(plane != LUMA)
    tile, other_tile = tile_at(frame, plane, x, y), tile_at(frame, plane, other_x, other_y)
    near, far = (
        frame.cells[y << shift >> 2, x << shift >> 2],
        frame.cells[other_y << shift >> 2, other_x << shift >> 2],
    )
    if near.kind == INTRA or far.kind == INTRA:
        limit = INTRA_LIMIT
    elif form_of(tile) != NOT_CODED or form_of(other_tile) != NOT_CODED:
        limit = RESIDUAL_LIMIT
    elif not frame.tools.overlap and _moves_apart(near, far, x << shift >> 2, y << shift >> 2):
        limit = MOTION_LIMIT
    else:
        return
    step = STEPS[qp_of(frame, plane, (near.qp_offset + far.qp_offset + 1) >> 1)]
    # A block may hang over the picture's edge, and what lies there is no part of the state.
    room = (frame.width >> shift) - x if is_vertical else (frame.height >> shift) - y
    reach = min(_depth(tile, is_vertical), _depth(other_tile, is_vertical), room) >> 2
    edge = at(frame.picture[plane], y, x)
    smooth_edge(edge, is_vertical, reach, step * limit >> (STEP_BITS + 4), step * CALM >> (STEP_BITS + 4))


@kernel
def deblock(frame: Frame) -> None:
    """In each plane, all vertical edges and then all horizontal ones."""
    for plane in range(PLANES):
        shift = int(plane != LUMA)
        for direction in range(2):
            is_vertical = direction == 0
            for y in range(4 * direction, frame.height >> shift, 4):
                for x in range(4 - 4 * direction, frame.width >> shift, 4):
                    if (x if is_vertical else y) & (
                        _depth(tile_at(frame, plane, x, y), is_vertical) - 1
                    ) == 0:
                        _deblock_edge(frame, plane, x, y, is_vertical)
