"""A block's residual: its quantiser, its transform tree, and the leaves of that tree."""

from __future__ import annotations

import numpy as np

from rtcodec.codec import entropy
from rtcodec.codec.coefficients import code_levels, dequantise_levels
from rtcodec.codec.contexts import frame_class, strength
from rtcodec.codec.entropy import NO_FEATURES, code_flag, code_signed, code_unary
from rtcodec.codec.frame import (
    BLUE,
    INTRA,
    LUMA,
    NOT_MERGED,
    RED,
    Area,
    Block,
    Frame,
    Node,
    is_inside,
    previous_cell,
    quadrant,
)
from rtcodec.codec.mask import draw_hints, draw_window, edge_strength, transform_hints
from rtcodec.codec.motion import PREVIOUS
from rtcodec.codec.quantiser import LARGEST_BOOST, STEP_BITS, STEPS, qp_of
from rtcodec.codec.tiles import NOT_CODED, form_of, mark_tiles, size_of, tile_at
from rtcodec.kernels.blocks import add_clipped, copy_block, weigh
from rtcodec.kernels.distortion import absolute_error
from rtcodec.kernels.toolchain import at, inline, kernel, table
from rtcodec.kernels.toolchain.bits import bit_length, push_nibbles
from rtcodec.kernels.transform import COSINE, FALLING_SINE, LARGEST_TRANSFORM, RISING_SINE, inverse_transform

# A leaf's form, after NOT_CODED: the cosine transform, the same under the mask, then four pairs of sines.
PLAIN, MASKED, FIRST_SINES, FORMS = 1, 2, 3, 7
_SINES = (RISING_SINE, FALLING_SINE)
FORM_TRANSFORMS = table(
    np.array(
        [(COSINE, COSINE)] * FIRST_SINES + [(across, down) for down in _SINES for across in _SINES], np.int32
    )
)
SPLIT_HEAD, CODED_HEAD = range(2)


@inline
def _model_class(block: Block) -> int:
    return block.kind + 8 * (block.is_kept or block.merge != NOT_MERGED)


@kernel
def _survey(frame: Frame, plane: int, area: Area, width: int, height: int, step: int) -> int:
    """Two features of the mask: the prediction's edges, and how much motion changed."""
    if not frame.tools.mask:
        return 255
    predicted = at(frame.prediction[plane], area.y, area.x)
    change = absolute_error(predicted, at(frame.references[PREVIOUS, plane], area.y, area.x), width, height)
    change_class = 0 if frame.is_refresher else strength(change, width * height, step)
    return push_nibbles(0, min(edge_strength(predicted, width, height, step), 14), min(change_class, 14))


@inline
def expected_boost(frame: Frame, node: Node) -> int:
    return previous_cell(frame, node.x + node.width // 2, node.y + node.height // 2).boost


@kernel
def code_has_residual(frame: Frame, node: Node, block: Block) -> None:
    """And the boost, if it has. An inter block's prediction is ready."""
    expected, change = expected_boost(frame, node), 15
    if block.kind != INTRA:
        area, step = Area(node.x, node.y, node.size), STEPS[qp_of(frame, LUMA, expected)]
        change = _survey(frame, LUMA, area, node.width, node.height, step) & 15
    context = push_nibbles(node.context >> 4, _model_class(block), change)
    block.has_residual = code_flag(frame.coder, entropy.HAS_RESIDUAL, context, 0, block.has_residual)
    block.coded_leaves = 0
    if not (block.has_residual and frame.tools.persistence):
        block.boost = expected if frame.tools.persistence else 0
        return
    left = frame.cells[node.y >> 2, (node.x >> 2) - 1].boost - expected
    above = frame.cells[(node.y >> 2) - 1, node.x >> 2].boost - expected
    before = previous_cell(frame, node.x, node.y)
    context = push_nibbles(
        NO_FEATURES,
        expected,
        left + 8,
        above + 8,
        node.depth,
        block.kind,
        frame_class(frame),
        bit_length(before.stillness),
    )
    step = code_signed(frame.coder, entropy.BOOST, context, block.boost - expected)
    block.boost = min(max(expected + step, 0), LARGEST_BOOST)


@inline
def _neighbour_class(tile: int, size: int) -> int:
    return 0 if form_of(tile) == NOT_CODED else 1 + (size_of(tile) <= size) + (size_of(tile) < size)


@kernel
def open_leaf(frame: Frame, block: Block, plane: int, area: Area) -> None:
    """Its prediction is ready."""
    leaf, x, y, size = frame.leaf, area.x, area.y, area.size
    leaf.plane, leaf.x, leaf.y, leaf.size, leaf.is_intra = plane, x, y, size, block.kind == INTRA
    leaf.qp = qp_of(frame, plane, block.boost)
    leaf.step = STEPS[leaf.qp]
    leaf.scale = (8 << (16 + STEP_BITS)) // leaf.step
    shift = int(plane != LUMA)
    is_part = size << shift < block.size
    left, above = tile_at(frame, plane, x - 1, y), tile_at(frame, plane, x, y - 1)
    is_blue_coded = plane == RED and form_of(tile_at(frame, BLUE, x, y)) != NOT_CODED
    context = push_nibbles(
        NO_FEATURES,
        bit_length(size) - 3 + 4 * plane,
        (1 + (x // size & 1) + 2 * (y // size & 1) if is_part else 0) + 8 * is_blue_coded,
        block.coded_leaves,
        _model_class(block),
        leaf.qp >> 2,
        frame_class(frame),
        4 * _neighbour_class(left, size) + _neighbour_class(above, size),
        8 + ((previous_cell(frame, x << shift, y << shift).fineness - leaf.qp) >> 1),
    )
    leaf.context = context << 8 | _survey(frame, plane, area, size, size, leaf.step)


@inline
def allows_form(frame: Frame, form: int) -> bool:
    if form == MASKED:
        return frame.tools.mask
    return form == PLAIN or (frame.tools.transforms and frame.leaf.plane == LUMA)


@kernel
def code_form(frame: Frame, mode: int, form: int) -> int:
    """Whether the open leaf has levels, and of which transform."""
    coder, context = frame.coder, frame.leaf.context
    if not code_flag(coder, entropy.LEAF, context, CODED_HEAD, form != NOT_CODED):
        return NOT_CODED
    context = push_nibbles(context, (mode + 6) >> 2 if mode > 1 else mode)
    if allows_form(frame, MASKED) and code_flag(coder, entropy.FORM, context, 0, form == MASKED):
        return MASKED
    if allows_form(frame, FIRST_SINES) and code_flag(coder, entropy.FORM, context, 1, form >= FIRST_SINES):
        return FIRST_SINES + code_unary(
            coder, entropy.FORM, context, 2, FORMS - FIRST_SINES - 1, form - FIRST_SINES
        )
    return PLAIN


@kernel
def reconstruct_leaf(frame: Frame, positions: int) -> None:
    """Add the open leaf's residual to its prediction. A masked leaf's window is ready."""
    leaf, scratch = frame.leaf, frame.scratch
    size, residual = leaf.size, scratch.blocks[0]
    predicted, out = (
        at(frame.prediction[leaf.plane], leaf.y, leaf.x),
        at(frame.picture[leaf.plane], leaf.y, leaf.x),
    )
    if leaf.form == NOT_CODED:
        copy_block(predicted, size, size, out)
        return
    leaf.used = dequantise_levels(frame, positions)
    across, down = FORM_TRANSFORMS[leaf.form, 0], FORM_TRANSFORMS[leaf.form, 1]
    inverse_transform(scratch.coefficients, size, leaf.used, across, down, scratch.whole_rows, residual)
    if leaf.form == MASKED:
        weigh(residual, scratch.window, size, size, residual)
    add_clipped(predicted, residual, size, size, out)


@kernel
def code_leaf(frame: Frame, block: Block, mode: int) -> None:
    """Code and reconstruct the open leaf. `mode` is its intra mode, or 0."""
    leaf, positions = frame.leaf, 0
    planned = form_of(tile_at(frame, leaf.plane, leaf.x, leaf.y))
    leaf.form = code_form(frame, mode, planned) if block.has_residual else NOT_CODED
    if leaf.form != NOT_CODED:
        block.coded_leaves += 1
        draw_hints(frame)
        transform_hints(frame, FORM_TRANSFORMS[leaf.form, 0], FORM_TRANSFORMS[leaf.form, 1])
        positions = code_levels(frame)
        if leaf.form == MASKED:
            draw_window(frame)
    reconstruct_leaf(frame, positions)
    mark_tiles(frame, leaf.plane, Area(leaf.x, leaf.y, leaf.size), leaf.form, mode)


@inline
def must_split(frame: Frame, plane: int, area: Area) -> bool:
    return area.size > LARGEST_TRANSFORM or not is_inside(
        frame, plane, area.x + area.size - 1, area.y + area.size - 1
    )


@inline
def may_split(block: Block, plane: int, area: Area) -> bool:
    """Luma may split once. Finer transforms come with smaller nodes."""
    return plane == LUMA and area.size == block.size


@kernel
def code_transform_tree(frame: Frame, block: Block, plane: int, area: Area) -> None:
    """One plane of an inter block."""
    if not is_inside(frame, plane, area.x, area.y):
        return
    is_split = must_split(frame, plane, area)
    if not is_split:
        open_leaf(frame, block, plane, area)
        if may_split(block, plane, area):
            is_planned = size_of(tile_at(frame, plane, area.x, area.y)) < area.size
            is_split = code_flag(frame.coder, entropy.LEAF, frame.leaf.context, SPLIT_HEAD, is_planned)
    if is_split:
        for index in range(4):
            code_transform_tree(frame, block, plane, quadrant(area, index))
    else:
        code_leaf(frame, block, 0)
