"""The long-term picture, aligned with the one that is being decoded.

Each frame that moves a picture wears some of its detail away, while the long-term picture keeps all that it
had. The decoder finds the motion between the two by itself, for each sample and from coarse to fine. The
result has the old picture's detail and the new one's shading. The loop filter sees it, and the next frame
has it as a reference, in which the vectors that suit the previous picture hold too.
"""

from __future__ import annotations

from rtcodec.format.allocation import PLANE_MARGIN, framed
from rtcodec.format.frame import BLUE, LUMA, PLANES, Frame
from rtcodec.kernels.blocks import blur, copy_block, extend_edges, fill_block, halve, subtract
from rtcodec.kernels.dense_flow import Equations, System, improve_field
from rtcodec.kernels.toolchain import Floats2, Floats3, Floats4, Struct, inline, kernel
from rtcodec.kernels.warping import CELL, double, warp, warp_cells

LEVELS = 5  # each has half the size of the one before
STEPS = (1, 2, 4, 4, 4)  # by level
FRINGE = 4  # samples round a plane that repeat its outermost ones
TARGET, SOURCE = range(2)


class Aligner(Struct):
    pyramids: Floats4  # by TARGET or SOURCE, and level: luma
    field: Floats3  # across and down, for each cell
    resized_field: Floats3
    spare: Floats3
    system: System


def new_aligner(frame: Frame) -> Aligner:
    size = frame.height, -(-frame.width // 16) * 16
    return Aligner(
        pyramids=framed(2, LEVELS, *size, margin=PLANE_MARGIN),
        field=framed(2, size[0] // CELL, size[1] // CELL, margin=PLANE_MARGIN),
        resized_field=framed(2, *size, margin=PLANE_MARGIN),
        spare=framed(2, *size, margin=PLANE_MARGIN),
        system=Equations.rows(frame.height // CELL + 2, frame.width // CELL + 2)[1:, 1:],
    )


@inline
def _size_at(frame: Frame, level: int) -> tuple[int, int]:
    """Rounded up to whole cells."""
    side = CELL << level
    return (frame.width + side - 1) // side * CELL, (frame.height + side - 1) // side * CELL


@kernel
def _build_pyramid(frame: Frame, luma: Floats2, pyramid: Floats3) -> None:
    copy_block(luma, frame.width, frame.height, pyramid[0])
    for level in range(LEVELS):
        width, height = _size_at(frame, level)
        if level:
            halve(pyramid[level - 1], width, height, pyramid[level])
        extend_edges(pyramid[level], width, height, PLANE_MARGIN)


@kernel
def _enlarge(source: Floats2, width: int, height: int, gain: int, out: Floats2) -> None:
    extend_edges(source, width, height, FRINGE)
    double(source, width, height, gain, out)


@kernel
def _keep_new_detail(moved: Floats2, target: Floats2, width: int, height: int, spare: Floats3) -> None:
    """Leave in `moved` how it differs from the target, less all that is smooth over a cell or two."""
    columns, rows = width // CELL, height // CELL
    subtract(moved, target, width, height, moved)
    halve(moved, 2 * columns, 2 * rows, spare[0])
    halve(spare[0], columns, rows, spare[1])
    extend_edges(spare[1], columns, rows, FRINGE)
    blur(spare[1], columns, rows, spare[0])
    _enlarge(spare[0], columns, rows, 1, spare[1])
    _enlarge(spare[1], 2 * columns, 2 * rows, 1, spare[0])
    subtract(moved, spare[0], width, height, moved)


@kernel
def _find_field(frame: Frame, aligner: Aligner, errors: Floats2) -> None:
    field, spare = aligner.field, aligner.spare
    for level in range(LEVELS - 1, -1, -1):
        width, height = _size_at(frame, level)
        columns, rows = width // CELL, height // CELL
        for axis in range(2):
            if level == LEVELS - 1:
                fill_block(0, columns, rows, field[axis])
            else:
                _enlarge(field[axis], (columns + 1) >> 1, (rows + 1) >> 1, 2, spare[0])
                copy_block(spare[0], columns, rows, field[axis])
        source, target = aligner.pyramids[SOURCE, level], aligner.pyramids[TARGET, level]
        for _ in range(STEPS[level]):
            warp_cells(source, field, 0, width, height, frame.scratch.halfway, errors)
            _keep_new_detail(errors, target, width, height, spare)
            extend_edges(errors, width, height, FRINGE)
            improve_field(target, errors, columns, rows, aligner.system, field)


@kernel
def align(frame: Frame, aligner: Aligner, long_term: Floats3) -> None:
    """Fill the frame's `lost_detail`."""
    width, height, out = frame.width, frame.height, frame.lost_detail
    field, resized, spare = aligner.field, aligner.resized_field, aligner.spare
    _build_pyramid(frame, frame.picture[LUMA], aligner.pyramids[TARGET])
    _build_pyramid(frame, long_term[LUMA], aligner.pyramids[SOURCE])
    _find_field(frame, aligner, out[LUMA])
    for axis in range(2):
        _enlarge(field[axis], width >> 2, height >> 2, 1, spare[0])
        _enlarge(spare[0], width >> 1, height >> 1, 1, resized[axis])
    warp(long_term[LUMA], resized, width, height, out[LUMA])
    _keep_new_detail(out[LUMA], frame.picture[LUMA], width, height, spare)
    for axis in range(2):
        halve(field[axis], width >> 3, height >> 3, resized[axis])
    for plane in range(BLUE, PLANES):
        warp_cells(long_term[plane], resized, 1, width >> 1, height >> 1, frame.scratch.halfway, out[plane])
        _keep_new_detail(out[plane], frame.picture[plane], width >> 1, height >> 1, spare)
