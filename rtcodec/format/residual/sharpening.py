"""The part of the residual that has the mask's own shape.

The prediction's fine detail lies along its edges, and moving a picture tends to leave too little of it or
too much. So one level for each inter block adds more of that detail, or takes some away.
"""

from __future__ import annotations

import math

from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.contexts import model_class, motion_class
from rtcodec.format.entropy.syntax import NO_FEATURES, code_flag, code_unary, half_octaves, in_setting
from rtcodec.format.frame import LUMA, Block, Frame, Node, previous_cell
from rtcodec.format.predict.motion import PIXEL, reference_of, vector_at
from rtcodec.format.residual.quantiser import STEP_BITS, STEPS, qp_of
from rtcodec.kernels.blocks import copy_block, extend_edges
from rtcodec.kernels.detail import GAIN_BITS, add_detail, extract_detail
from rtcodec.kernels.toolchain import at, inline, kernel
from rtcodec.kernels.toolchain.bits import push_nibbles

LARGEST_SHARPNESS = 4
QUARTER_STEPS = 7  # the length of what one level adds
LARGEST_GAIN = 1 << GAIN_BITS  # of one level; fainter detail cannot be worth a flag
IS_SENT_HEAD, SIGN_HEAD, MAGNITUDE_HEAD = range(3)


@kernel
def open_detail(frame: Frame, node: Node) -> int:
    """Fill the scratch's `detail` from the prediction. Returns the gain of a level, or 0 if none is sent."""
    if not frame.tools.mask:
        return 0
    padded = at(frame.scratch.blocks[0], 4, 4)
    copy_block(at(frame.prediction[LUMA], node.y, node.x), node.width, node.height, padded)
    extend_edges(padded, node.width, node.height, 4)
    energy = extract_detail(padded, node.width, node.height, frame.scratch.detail)
    step = STEPS[qp_of(frame, LUMA, previous_cell(frame, node.column << 2, node.row << 2).qp_offset)]
    # A square root is correctly rounded on every IEEE machine.
    gain = (QUARTER_STEPS * step << (GAIN_BITS - STEP_BITS - 2)) // (int(math.sqrt(energy)) + 1)
    return max(gain, 1) if gain <= LARGEST_GAIN else 0


@inline
def _phase_class(node: Node, motion: int) -> int:
    """A feature for how far a vector is from whole pixels, where interpolation blurs nothing."""
    x, y = vector_at(motion, node.column, node.row)
    half = PIXEL // 2
    distance = abs((x + half) % PIXEL - half) + abs((y + half) % PIXEL - half)
    return (distance * 8 + PIXEL - 1) // PIXEL


@kernel
def code_sharpness(frame: Frame, node: Node, block: Block, gain: int, sharpness: int) -> int:
    left, above = frame.cells[node.row, (node.x >> 2) - 1], frame.cells[(node.y >> 2) - 1, node.column]
    before = previous_cell(frame, node.column << 2, node.row << 2)
    context = push_nibbles(
        NO_FEATURES,
        half_octaves(gain),
        model_class(block),
        reference_of(block.first),
        motion_class(node, block.first),
        motion_class(node, before.first),
        _phase_class(node, block.first),
        8 + left.sharpness + above.sharpness,
        8 + before.sharpness,
    )
    coder, topic = frame.coder, in_setting(syntax.SHARPNESS, node.context)
    if not code_flag(coder, topic, context, IS_SENT_HEAD, sharpness != 0):
        return 0
    is_negative = code_flag(coder, topic, context, SIGN_HEAD, sharpness < 0)
    magnitude = 1 + code_unary(
        coder, topic, context, MAGNITUDE_HEAD, LARGEST_SHARPNESS - 1, abs(sharpness) - 1
    )
    return -magnitude if is_negative else magnitude


@kernel
def sharpen(frame: Frame, node: Node, gain: int) -> None:
    if gain:
        predicted = at(frame.prediction[LUMA], node.y, node.x)
        add_detail(frame.scratch.detail, gain, node.width, node.height, predicted)


@kernel
def code_sharpening(frame: Frame, node: Node, block: Block) -> None:
    """The block's prediction is ready, and is changed."""
    gain = open_detail(frame, node)
    block.sharpness = code_sharpness(frame, node, block, gain, block.sharpness) if gain else 0
    sharpen(frame, node, gain * block.sharpness)
