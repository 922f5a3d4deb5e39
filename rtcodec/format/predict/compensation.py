"""Motion compensation, and its overlap across a node's top and left borders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtcodec.format.frame import LUMA, MARGIN, PLANES, Cell, Frame, Node, area_of, extent_of
from rtcodec.format.predict.motion import NO_MOTION, PIXEL_BITS, is_warped, reference_of, vector_at
from rtcodec.kernels.blocks import FULL_SHARE, average, fill_block
from rtcodec.kernels.interpolation import PHASE_BITS, PHASES, TAPS, interpolate, interpolate_finely
from rtcodec.kernels.toolchain import Floats2, at, inline, kernel, table
from rtcodec.kernels.toolchain.vectors import FLOATX4, load, store, zeros

# A neighbour's share of each sample from the border inwards, in 1/64, by how deep the overlap goes.
# A deeper or stronger overlap blurs sharp scenes by more than it helps soft ones.
OVERLAP_SHARES = table(
    np.array([[15, 4, 0, 0, 0, 0, 0, 0], [18, 10, 4, 2, 0, 0, 0, 0], [20, 16, 11, 8, 4, 3, 2, 1]], np.float32)
)


class Rectangle(NamedTuple):
    x: int
    y: int
    width: int
    height: int


@inline
def _shifted(
    frame: Frame,
    reference: Floats2,
    plane: int,
    part: Rectangle,
    vector: tuple[int, int],
    is_fine: bool,
    out: Floats2,
) -> None:
    shift = int(plane != LUMA)
    lowest = (TAPS - MARGIN) * PHASES
    finer = PIXEL_BITS - PHASE_BITS + shift
    x = part.x * PHASES + ((vector[0] + (1 << finer >> 1)) >> finer)
    y = part.y * PHASES + ((vector[1] + (1 << finer >> 1)) >> finer)
    x = min(max(x, lowest), ((frame.width >> shift) + TAPS // 2) * PHASES)
    y = min(max(y, lowest), ((frame.height >> shift) + TAPS // 2) * PHASES)
    if is_fine:
        interpolate_finely(reference, x, y, part.width, part.height, frame.scratch.halfway, out)
    else:
        interpolate(reference, x, y, part.width, part.height, frame.scratch.halfway, out)


@kernel
def _compensate(frame: Frame, motion: int, plane: int, part: Rectangle, is_fine: bool, out: Floats2) -> None:
    """A warp moves each 4×4 tile as a whole."""
    reference = frame.references[reference_of(motion), plane]
    if not is_warped(motion):
        _shifted(frame, reference, plane, part, vector_at(motion, 0, 0), is_fine, out)
        return
    shift = int(plane != LUMA)
    for y in range(0, part.height, 4):
        for x in range(0, part.width, 4):
            column, row = (part.x + x) << shift >> 2, (part.y + y) << shift >> 2
            first, last = vector_at(motion, column, row), vector_at(motion, column + shift, row + shift)
            vector = (first[0] + last[0]) >> 1, (first[1] + last[1]) >> 1
            tile = Rectangle(part.x + x, part.y + y, 4, 4)
            _shifted(frame, reference, plane, tile, vector, is_fine, at(out, y, x))


@inline
def compensate(frame: Frame, motion: int, plane: int, part: Rectangle, out: Floats2) -> None:
    """One hypothesis's prediction, for comparing it and for the overlap."""
    _compensate(frame, motion, plane, part, False, out)


@inline
def compensate_finely(frame: Frame, motion: int, plane: int, part: Rectangle, out: Floats2) -> None:
    """For the block itself, whose blur would add up from frame to frame."""
    _compensate(frame, motion, plane, part, frame.has_long_filter and plane == LUMA, out)


@inline
def rectangle_of(node: Node, plane: int) -> Rectangle:
    area, extent = area_of(node, plane), extent_of(node, plane)
    return Rectangle(area.x, area.y, extent[0], extent[1])


@kernel
def _lend_strip(frame: Frame, node: Node, neighbour: Cell, is_above: bool, start: int, length: int) -> None:
    """Mix a neighbour's motion into the part of the node that it borders. Lengths are in luma samples."""
    scratch = frame.scratch
    for plane in range(PLANES):
        shift = int(plane != LUMA)
        area = area_of(node, plane)
        fade = max(min(3 - node.depth, 2) - shift, 0)
        depth, shares = max(2 << fade, 4), OVERLAP_SHARES[fade]
        x, y = (start >> shift, 0) if is_above else (0, start >> shift)
        width, height = (length >> shift, depth) if is_above else (depth, length >> shift)
        part = Rectangle(area.x + x, area.y + y, width, height)
        compensate(frame, neighbour.first, plane, part, scratch.strip)
        if neighbour.second != NO_MOTION:
            compensate(frame, neighbour.second, plane, part, scratch.blocks[0])
            average(scratch.strip, scratch.blocks[0], width, height, scratch.strip)
        own, lent = at(scratch.own_shares[plane], y, x), at(scratch.overlap[plane], y, x)
        for row in range(height):
            for column in range(0, width, 4):
                share = zeros(FLOATX4) + shares[row] if is_above else load(FLOATX4, shares, column)
                samples = load(FLOATX4, scratch.strip, row, column)
                store(load(FLOATX4, own, row, column) - share, own, row, column)
                store(load(FLOATX4, lent, row, column) + share * samples, lent, row, column)


@inline
def _bordering_cell(frame: Frame, node: Node, is_above: bool, offset: int) -> Cell:
    """The cell beside the middle of the smallest node at this offset along the border."""
    along = (offset >> 2) + 1
    row, column = node.y >> 2, node.x >> 2
    return frame.cells[row - 1, column + along] if is_above else frame.cells[row + along, column - 1]


@kernel
def prepare_overlap(frame: Frame, node: Node) -> None:
    """Fill the scratch's `own_shares` and `overlap`. They do not depend on the node's own motion."""
    if node.has_overlap:
        return
    node.has_overlap = True
    for plane in range(PLANES):
        width, height = extent_of(node, plane)
        fill_block(FULL_SHARE, width, height, frame.scratch.own_shares[plane])
        fill_block(0, width, height, frame.scratch.overlap[plane])
    for side in range(2 if frame.tools.overlap else 0):
        is_above = side == 0
        length, start = node.width if is_above else node.height, 0
        while start < length:
            neighbour, end = _bordering_cell(frame, node, is_above, start), start + 8
            while end < length:
                following = _bordering_cell(frame, node, is_above, end)
                if following.first != neighbour.first or following.second != neighbour.second:
                    break
                end += 8
            if neighbour.first != NO_MOTION:
                _lend_strip(frame, node, neighbour, is_above, start, end - start)
            start = end
