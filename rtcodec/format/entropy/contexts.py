"""What the decoder knows about a node before it reads anything of it."""

from __future__ import annotations

from rtcodec.format.entropy.syntax import NO_FEATURES, half_octaves
from rtcodec.format.frame import (
    BACKGROUND,
    LUMA,
    NOT_MERGED,
    SMALLEST_NODE,
    SUPERBLOCK_SIZE,
    Area,
    Block,
    Cell,
    Frame,
    Node,
    area_of,
    cell_before,
    previous_cell,
)
from rtcodec.format.predict.motion import BEFORE_PREVIOUS, NO_MOTION, PIXEL, PREVIOUS, vector_at
from rtcodec.format.regions.queries import region_distance
from rtcodec.format.residual.quantiser import STEP_BITS, STEPS, qp_of
from rtcodec.kernels.distortion import absolute_error
from rtcodec.kernels.toolchain import Floats2, at, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length, push_nibbles

KEY_FRAME_CLASS = 15


@inline
def strength(error: int, samples: int, step: int) -> int:
    """A feature from 0 to 15 for a sum of absolute errors: 12 is a mean of one step."""
    return half_octaves((error << (STEP_BITS + 6)) // (samples * step))


@inline
def texture(block: Floats2, width: int, height: int) -> int:
    """The sum of steps between neighbouring samples, the last two rows left out."""
    across = absolute_error(block, at(block, 1, 1), width, height - 2)
    return (across + absolute_error(at(block, 1, 0), at(block, 0, 1), width, height - 2)) >> 1


@inline
def kind_class(cell: Cell) -> int:
    return 2 * cell.kind + cell.has_residual


@inline
def model_class(block: Block) -> int:
    """A kept block's `merge` may be left over from another, and must not be looked at."""
    return block.kind + 8 * (block.is_kept or block.merge != NOT_MERGED)


@inline
def frame_class(frame: Frame) -> int:
    return KEY_FRAME_CLASS if frame.is_key_frame else min(max(frame.qp_change + 7, 0), 14)


@inline
def _size_class(cell: Cell, size: int) -> int:
    return min(max(bit_length(size) - bit_length(cell.size) + 1, 0), 3)


@kernel
def _border_change(frame: Frame, node: Node, step: int) -> int:
    """How much the samples just above and to the left have changed since the previous picture."""
    now, before = (
        at(frame.picture[LUMA], node.y, node.x),
        at(frame.references[PREVIOUS, LUMA], node.y, node.x),
    )
    error = samples = 0
    if node.y:
        error += absolute_error(at(now, -2, 0), at(before, -2, 0), node.width, 2)
        samples += 2 * node.width
    if node.x:
        error += absolute_error(at(now, 0, -4), at(before, 0, -4), 4, node.height)
        samples += 4 * node.height
    return strength(error, max(samples, 1), step)


@kernel
def _node_context(frame: Frame, node: Node) -> int:
    area, width, height = area_of(node, LUMA), node.width, node.height
    left = cell_before(frame, area, node.x - 1, node.y + height // 2)
    above = cell_before(frame, area, node.x + width // 2, node.y - 1)
    before = previous_cell(frame, node.x + width // 2, node.y + height // 2)
    qp = qp_of(frame, LUMA, before.qp_offset)
    step = STEPS[qp]
    last = at(frame.references[PREVIOUS, LUMA], node.y, node.x)
    older = at(frame.references[BEFORE_PREVIOUS, LUMA], node.y, node.x)
    place = (node.x // node.size & 1) + 2 * (node.y // node.size & 1)
    is_keeping = node.depth > 0 and frame.nodes[node.depth - 1].has_kept_motion
    return push_nibbles(
        NO_FEATURES,
        node.depth + 4 * (width < node.size) + 8 * (height < node.size),
        qp >> 2,
        frame_class(frame),
        kind_class(left),
        kind_class(above),
        4 * _size_class(left, node.size) + _size_class(above, node.size),
        kind_class(before),
        4 * _size_class(before, node.size) + (before.qp_offset + 2) // 3,
        8 + ((before.fineness - qp) >> 1),
        half_octaves(before.stillness),
        strength(texture(last, width, height), width * height, step),
        strength(absolute_error(last, older, width, height), width * height, step),
        _border_change(frame, node, step),
        place + 4 * is_keeping,
    )


@inline
def motion_class(node: Node, motion: int) -> int:
    """A feature for a vector's length, 15 for none."""
    x, y = vector_at(motion, node.column, node.row)
    return (
        15 if motion == NO_MOTION else min(half_octaves((abs(x) + abs(y) + PIXEL // 8 - 1) * 8 // PIXEL), 14)
    )


@inline
def _wholeness(frame: Frame, node: Node) -> int:
    """A feature that is low where an object's outline crosses the node."""
    left, top = node.x + (node.width >> 3), node.y + (node.height >> 3)
    right, bottom = left + 3 * (node.width >> 2), top + 3 * (node.height >> 2)
    return min(
        region_distance(frame, left, top, right, bottom), region_distance(frame, right, top, left, bottom)
    )


@kernel
def _node_history(frame: Frame, node: Node) -> int:
    area, right, bottom = area_of(node, LUMA), node.x + node.width, node.y + node.height
    step = max(node.size >> 2, SMALLEST_NODE)
    cells = changed = coded = smallness = stillness = 0
    for y in range(node.y, bottom, step):
        for x in range(node.x, right, step):
            cell = previous_cell(frame, x, y)
            cells, changed, coded = cells + 1, changed + (cell.kind != BACKGROUND), coded + cell.has_residual
            smallness += bit_length(SUPERBLOCK_SIZE) - bit_length(cell.size)
            stillness += bit_length(cell.stillness)
    left, above = cell_before(frame, area, node.x - 1, node.y), cell_before(frame, area, node.x, node.y - 1)
    far_left, far_above = (
        cell_before(frame, area, node.x - 1, bottom - 1),
        cell_before(frame, area, right - 1, node.y - 1),
    )
    return push_nibbles(
        NO_FEATURES,
        _wholeness(frame, node),
        (8 * changed + cells - 1) // cells,
        (8 * coded + cells - 1) // cells,
        4 * smallness // cells,
        2 * stillness // cells,
        motion_class(node, previous_cell(frame, node.column << 2, node.row << 2).first),
        motion_class(node, far_left.first),
        motion_class(node, far_above.first),
        (left.first == far_left.first)
        + 2 * (above.first == far_above.first)
        + 4 * (far_left.first == far_above.first),
        kind_class(cell_before(frame, area, right, node.y - 1)),
        kind_class(previous_cell(frame, right, node.row << 2)),
        kind_class(previous_cell(frame, node.column << 2, bottom)),
        motion_class(node, previous_cell(frame, max(node.x - 1, 0), bottom - 1).first),
        motion_class(node, previous_cell(frame, right - 1, max(node.y - 1, 0)).first),
    )


@kernel
def open_node(frame: Frame, depth: int, area: Area) -> Node:
    node = frame.nodes[depth]
    node.depth, node.x, node.y, node.size = depth, area.x, area.y, area.size
    node.width, node.height = min(area.size, frame.width - area.x), min(area.size, frame.height - area.y)
    node.column, node.row = (area.x + node.width // 2) >> 2, (area.y + node.height // 2) >> 2
    node.has_candidates = node.has_overlap = node.has_kept_motion = False
    node.context, node.history = _node_context(frame, node), _node_history(frame, node)
    return node
