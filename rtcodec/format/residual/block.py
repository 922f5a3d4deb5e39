"""A block's residual: its quantiser, and the transform of each of its parts."""

from __future__ import annotations

import numpy as np

from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.contexts import frame_class, model_class, strength
from rtcodec.format.entropy.syntax import NO_FEATURES, code_flag, code_signed, code_unary, in_setting
from rtcodec.format.frame import (
    BLUE,
    INTRA,
    LUMA,
    RED,
    Block,
    Frame,
    Leaf,
    Node,
    Part,
    is_inside,
    previous_cell,
)
from rtcodec.format.predict.motion import PREVIOUS
from rtcodec.format.residual.coefficients import code_levels, dequantise_levels, mode_class
from rtcodec.format.residual.cuts import (
    NO_CUT,
    chosen_half,
    code_cut,
    cut_context,
    forced_cut,
    forced_half,
    planned_cut,
)
from rtcodec.format.residual.mask import draw_hints, draw_window, edge_strength, transform_hints
from rtcodec.format.residual.quantiser import LARGEST_QP_OFFSET, STEP_BITS, STEPS, qp_of
from rtcodec.format.tiles import NOT_CODED, form_of, height_of, mark_tiles, tile_at, width_of
from rtcodec.kernels.blocks import add_clipped, copy_block, weigh
from rtcodec.kernels.distortion import absolute_error
from rtcodec.kernels.toolchain import at, inline, kernel, table
from rtcodec.kernels.toolchain.bits import bit_length, push_nibbles
from rtcodec.kernels.transform import (
    COSINE,
    FALLING_SINE,
    RISING_SINE,
    Transform,
    inverse_transform,
    shape_of,
)

# A leaf's form, after NOT_CODED: the cosine transform, the same under the mask, then four pairs of sines.
PLAIN, MASKED, FIRST_SINES, FORMS = 1, 2, 3, 7
MASKED_HEAD, SINES_HEAD, WHICH_SINES_HEAD = range(3)
_SINES = (RISING_SINE, FALLING_SINE)
FORM_TRANSFORMS = table(
    np.array(
        [(COSINE, COSINE)] * FIRST_SINES + [(across, down) for down in _SINES for across in _SINES], np.int32
    )
)


@kernel
def _survey(frame: Frame, plane: int, x: int, y: int, width: int, height: int, step: int) -> int:
    """Two features of the mask: the prediction's edges, and how much motion changed."""
    if not frame.tools.mask:
        return 255
    predicted = at(frame.prediction[plane], y, x)
    change = absolute_error(predicted, at(frame.references[PREVIOUS, plane], y, x), width, height)
    change_class = 0 if frame.is_key_frame else strength(change, width * height, step)
    return push_nibbles(0, min(edge_strength(predicted, width, height, step), 14), min(change_class, 14))


@inline
def expected_qp_offset(frame: Frame, node: Node) -> int:
    return previous_cell(frame, node.x + node.width // 2, node.y + node.height // 2).qp_offset


@kernel
def code_has_residual(frame: Frame, node: Node, block: Block) -> None:
    """And the qp offset, if it has. An inter block's prediction is ready."""
    expected, change = expected_qp_offset(frame, node), 15
    if block.kind != INTRA:
        step = STEPS[qp_of(frame, LUMA, expected)]
        change = _survey(frame, LUMA, node.x, node.y, node.width, node.height, step) & 15
    context = push_nibbles(node.context >> 4, model_class(block), change)
    block.has_residual = code_flag(
        frame.coder, in_setting(syntax.HAS_RESIDUAL, node.history), context, 0, block.has_residual
    )
    block.coded_leaves = 0
    if not (block.has_residual and frame.tools.persistence):
        block.qp_offset = expected if frame.tools.persistence else 0
        return
    left = frame.cells[node.y >> 2, (node.x >> 2) - 1].qp_offset - expected
    above = frame.cells[(node.y >> 2) - 1, node.x >> 2].qp_offset - expected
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
    step = code_signed(
        frame.coder, in_setting(syntax.QP_OFFSET, node.history), context, block.qp_offset - expected
    )
    block.qp_offset = min(max(expected + step, 0), LARGEST_QP_OFFSET)


@inline
def _neighbour_class(tile: int, samples: int) -> int:
    theirs = width_of(tile) * height_of(tile)
    return 0 if form_of(tile) == NOT_CODED else 1 + (theirs <= samples) + (theirs < samples)


@kernel
def open_leaf(frame: Frame, block: Block, plane: int, part: Part, mode: int) -> None:
    """Its prediction is ready. `mode` is that of intra luma, or 0."""
    leaf, x, y, width, height = frame.leaf, part.x, part.y, part.width, part.height
    leaf.plane, leaf.x, leaf.y, leaf.width, leaf.height = plane, x, y, width, height
    leaf.shape, leaf.is_intra, leaf.mode = shape_of(width, height), block.kind == INTRA, mode
    leaf.qp = qp_of(frame, plane, block.qp_offset)
    leaf.step = STEPS[leaf.qp]
    leaf.scale = (8 << (16 + STEP_BITS)) // leaf.step
    shift, samples = int(plane != LUMA), width * height
    is_whole = min(width, height) << shift == block.size
    left, above = tile_at(frame, plane, x - 1, y), tile_at(frame, plane, x, y - 1)
    is_blue_coded = plane == RED and form_of(tile_at(frame, BLUE, x, y)) != NOT_CODED
    context = push_nibbles(
        NO_FEATURES,
        part.depth + 4 * (part.cuts << 1 >> part.depth & 1),
        leaf.shape,
        (bit_length(samples) - 5) // 2 + 4 * plane,
        (0 if is_whole else 1 + (x & width != 0) + 2 * (y & height != 0)) + 8 * is_blue_coded,
        block.coded_leaves,
        model_class(block),
        leaf.qp >> 2,
        frame_class(frame),
        4 * _neighbour_class(left, samples) + _neighbour_class(above, samples),
        8 + ((previous_cell(frame, x << shift, y << shift).fineness - leaf.qp) >> 1),
    )
    leaf.context = context << 8 | _survey(frame, plane, x, y, width, height, leaf.step)


@inline
def transform_of(leaf: Leaf, form: int) -> Transform:
    return Transform(leaf.width, leaf.height, FORM_TRANSFORMS[form, 0], FORM_TRANSFORMS[form, 1])


@inline
def allows_form(frame: Frame, form: int) -> bool:
    if form == MASKED:
        return frame.tools.mask
    return form == PLAIN or (frame.tools.transforms and frame.leaf.plane == LUMA)


@kernel
def code_form(frame: Frame, form: int) -> int:
    """Whether the open leaf has levels, and of which transform."""
    coder, context = frame.coder, frame.leaf.context
    if not code_flag(coder, syntax.LEAF, context, 0, form != NOT_CODED):
        return NOT_CODED
    context = push_nibbles(context, mode_class(frame.leaf.mode))
    if allows_form(frame, MASKED) and code_flag(coder, syntax.FORM, context, MASKED_HEAD, form == MASKED):
        return MASKED
    if allows_form(frame, FIRST_SINES) and code_flag(
        coder, syntax.FORM, context, SINES_HEAD, form >= FIRST_SINES
    ):
        return FIRST_SINES + code_unary(
            coder, syntax.FORM, context, WHICH_SINES_HEAD, FORMS - FIRST_SINES - 1, form - FIRST_SINES
        )
    return PLAIN


@kernel
def reconstruct_leaf(frame: Frame, positions: int) -> None:
    """Add the open leaf's residual to its prediction. A masked leaf's window is ready."""
    leaf, scratch = frame.leaf, frame.scratch
    width, height, residual = leaf.width, leaf.height, scratch.blocks[0]
    predicted, out = (
        at(frame.prediction[leaf.plane], leaf.y, leaf.x),
        at(frame.picture[leaf.plane], leaf.y, leaf.x),
    )
    if leaf.form == NOT_CODED:
        copy_block(predicted, width, height, out)
        return
    leaf.used = dequantise_levels(frame, positions)
    inverse_transform(
        scratch.coefficients, transform_of(leaf, leaf.form), leaf.used, scratch.whole_halfway, residual
    )
    if leaf.form == MASKED:
        weigh(residual, scratch.window, width, height, residual)
    add_clipped(predicted, residual, width, height, out)


@kernel
def code_leaf(frame: Frame, block: Block, plane: int, part: Part, mode: int) -> None:
    """Code and reconstruct a part whose prediction is ready."""
    open_leaf(frame, block, plane, part, mode)
    leaf, positions = frame.leaf, 0
    planned = form_of(tile_at(frame, plane, part.x, part.y))
    leaf.form = code_form(frame, planned) if block.has_residual else NOT_CODED
    if leaf.form != NOT_CODED:
        block.coded_leaves += 1
        draw_hints(frame)
        transform_hints(frame, transform_of(leaf, leaf.form))
        positions = code_levels(frame)
        if leaf.form == MASKED:
            draw_window(frame)
    reconstruct_leaf(frame, positions)
    mark_tiles(frame, plane, part, leaf.form, mode)


@kernel
def code_residual(frame: Frame, node: Node, block: Block, plane: int, part: Part) -> None:
    """One plane of an inter block."""
    if not is_inside(frame, plane, part.x, part.y):
        return
    cut = forced_cut(frame, plane, part)
    is_forced = cut != NO_CUT
    if plane == LUMA and not is_forced:
        cut = code_cut(frame, node, part, cut_context(frame, block, part), planned_cut(frame, part))
    if cut == NO_CUT:
        code_leaf(frame, block, plane, part, 0)
        return
    for index in range(2):
        half = forced_half(part, cut, index) if is_forced else chosen_half(part, cut, index)
        code_residual(frame, node, block, plane, half)
