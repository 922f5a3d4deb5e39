"""The generalised quadtree: writing or reading a superblock, and reconstructing it on the way.

A node is one block, or it splits. A node that splits may keep any of its quadrants under its own motion,
which is told with the first one that it keeps.
"""

from __future__ import annotations

from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.contexts import open_node
from rtcodec.format.entropy.syntax import code_flag, in_setting
from rtcodec.format.frame import (
    AVERAGE,
    BACKGROUND,
    EDGE,
    INTRA,
    LUMA,
    NOT_MERGED,
    PLANES,
    REGION,
    SINGLE,
    SMALLEST_NODE,
    Area,
    Block,
    Frame,
    Node,
    area_of,
    extent_of,
    is_inside,
    part_of,
    previous_cell,
    quadrant,
    superblock_at,
)
from rtcodec.format.predict.inter import predict_background, predict_inter
from rtcodec.format.predict.intra import code_intra
from rtcodec.format.predict.motion import NO_MOTION, PIXEL, STILL, vector_at
from rtcodec.format.predict.motion_syntax import code_motion
from rtcodec.format.predict.split_blocks import code_shape, draw_shares
from rtcodec.format.residual.block import code_has_residual, code_residual
from rtcodec.format.residual.cuts import NO_CUT, forced_cut
from rtcodec.format.residual.quantiser import qp_of
from rtcodec.format.residual.sharpening import code_sharpening
from rtcodec.format.tiles import NOT_CODED, mark_tiles
from rtcodec.kernels.blocks import FULL_SHARE, copy_block
from rtcodec.kernels.toolchain import at, inline, kernel
from rtcodec.kernels.toolchain.bits import push_nibbles

LONGEST_STILLNESS = 255  # frames
STIRRING = PIXEL // 4  # a shorter vector leaves a cell still


@inline
def code_is_split(frame: Frame, node: Node, is_split: bool) -> bool:
    topic = in_setting(syntax.PARTITION, node.history)
    return node.size > SMALLEST_NODE and code_flag(frame.coder, topic, node.context, 0, is_split)


@inline
def can_be_kept(frame: Frame, node: Node) -> bool:
    return node.depth > 0 and frame.tools.kept_quadrants and not frame.is_key_frame


@inline
def can_be_intra(frame: Frame, node: Node) -> bool:
    return forced_cut(frame, LUMA, part_of(node, LUMA)) == NO_CUT


@kernel
def _code_kept_motion(frame: Frame, parent: Node, block: Block) -> None:
    if parent.has_kept_motion:
        block.first, block.second = parent.kept_first, parent.kept_second
        block.kind = SINGLE if block.second == NO_MOTION else AVERAGE
    else:
        code_motion(frame, parent, block)


@kernel
def code_model(frame: Frame, node: Node, block: Block) -> None:
    """Which model predicts the block, and its motion if it has any."""
    coder, context = frame.coder, push_nibbles(node.context, 0)
    topic, block.size = in_setting(syntax.MODEL, node.history), node.size
    block.is_kept = can_be_kept(frame, node) and code_flag(
        coder, in_setting(syntax.PARTITION, node.history), node.context, 1, block.is_kept
    )
    if block.is_kept:
        _code_kept_motion(frame, frame.nodes[node.depth - 1], block)
        return
    if frame.is_key_frame:
        is_intra = can_be_intra(frame, node) and code_flag(coder, topic, context, 6, block.kind == INTRA)
    elif frame.tools.background and code_flag(coder, topic, context, 0, block.kind == BACKGROUND):
        is_intra = False
    elif can_be_intra(frame, node) and code_flag(coder, topic, context, 1, block.kind == INTRA):
        is_intra = True
    else:
        code_motion(frame, node, block)
        return
    block.kind, block.first = (INTRA, NO_MOTION) if is_intra else (BACKGROUND, STILL)
    block.second, block.merge, block.has_residual = NO_MOTION, NOT_MERGED, is_intra and block.has_residual
    block.sharpness = 0


@kernel
def _accept_prediction(frame: Frame, node: Node) -> None:
    """Reconstruct a block that has no residual."""
    for plane in range(PLANES):
        area, extent = area_of(node, plane), extent_of(node, plane)
        predicted = at(frame.prediction[plane], area.y, area.x)
        copy_block(predicted, extent[0], extent[1], at(frame.picture[plane], area.y, area.x))
        mark_tiles(frame, plane, part_of(node, plane), NOT_CODED, 0)


@inline
def _is_stirring(motion: int, column: int, row: int) -> bool:
    x, y = vector_at(motion, column, row)
    return motion == NO_MOTION or abs(x) + abs(y) > STIRRING


@kernel
def close_block(frame: Frame, node: Node, block: Block) -> None:
    """Make the block known to those that follow."""
    if block.is_kept:
        parent = frame.nodes[node.depth - 1]
        parent.has_kept_motion, parent.kept_first, parent.kept_second = True, block.first, block.second
    is_split, shares = EDGE <= block.kind <= REGION, frame.scratch.shares[0]
    if is_split:
        draw_shares(frame, node, block, shares)
    is_stirring = _is_stirring(block.first, node.column, node.row)
    for y in range(0, node.height, 4):
        for x in range(0, node.width, 4):
            cell = frame.cells[(node.y + y) >> 2, (node.x + x) >> 2]
            before = previous_cell(frame, node.x + x, node.y + y)
            cell.first, cell.second = block.first, block.second
            if is_split:
                is_first = 2 * shares[y + 2, x + 2] >= FULL_SHARE
                cell.first, cell.second = block.first if is_first else block.second, NO_MOTION
                is_stirring = _is_stirring(cell.first, node.column, node.row)
            cell.kind, cell.size, cell.has_residual = block.kind, node.size, block.has_residual
            cell.sharpness = block.sharpness
            cell.qp_offset = block.qp_offset if block.has_residual else before.qp_offset
            cell.fineness = qp_of(frame, LUMA, block.qp_offset) if block.has_residual else before.fineness
            cell.stillness = 0 if is_stirring else min(before.stillness + 1, LONGEST_STILLNESS)


@kernel
def _code_block(frame: Frame, node: Node, block: Block) -> None:
    code_model(frame, node, block)
    if block.kind == INTRA:
        code_intra(frame, node, block)
        return
    if block.kind == BACKGROUND:
        predict_background(frame, node)
    else:
        if block.kind >= EDGE:
            code_shape(frame, node, block)
        predict_inter(frame, node, block)
        code_sharpening(frame, node, block)
        code_has_residual(frame, node, block)
    if block.has_residual:
        for plane in range(PLANES):
            code_residual(frame, node, block, plane, part_of(node, plane))
    else:
        _accept_prediction(frame, node)


@kernel
def code_node(frame: Frame, depth: int, area: Area) -> None:
    """A writer follows the frame's `blocks`, `tiles` and `levels`. A reader fills them."""
    node, block = (
        open_node(frame, depth, area),
        frame.blocks[area.y // SMALLEST_NODE, area.x // SMALLEST_NODE],
    )
    if code_is_split(frame, node, block.size < area.size):
        for index in range(4):
            child = quadrant(area, index)
            if is_inside(frame, LUMA, child.x, child.y):
                code_node(frame, depth + 1, child)
    else:
        _code_block(frame, node, block)
        close_block(frame, node, block)


@kernel
def code_superblocks(frame: Frame, first: int, end: int) -> None:
    for index in range(first, end):
        code_node(frame, 0, superblock_at(frame, index))
