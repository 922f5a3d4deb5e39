"""The binary tree that cuts a block into rectangular parts, each with its own transform and intra mode."""

from __future__ import annotations

from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.contexts import strength
from rtcodec.format.entropy.syntax import NO_FEATURES, code_flag, in_setting
from rtcodec.format.frame import INTRA, LUMA, Block, Frame, Node, Part, is_inside
from rtcodec.format.predict.motion import PREVIOUS
from rtcodec.format.residual.quantiser import STEPS, qp_of
from rtcodec.format.tiles import cuts_of, height_of, tile_at, width_of
from rtcodec.kernels.distortion import absolute_error
from rtcodec.kernels.toolchain import at, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length, push_nibbles
from rtcodec.kernels.transform import LARGEST_TRANSFORM, SMALLEST_TRANSFORM, shape_of

NO_CUT, HORIZONTAL_CUT, VERTICAL_CUT = range(3)
MOST_CUTS = 3  # from a block to one of its parts, beyond those that are forced


@inline
def forced_cut(frame: Frame, plane: int, part: Part) -> int:
    """Of a part that is too large, or hangs over the picture's edge."""
    if part.height > LARGEST_TRANSFORM or not is_inside(frame, plane, part.x, part.y + part.height - 1):
        return HORIZONTAL_CUT
    if part.width > LARGEST_TRANSFORM or not is_inside(frame, plane, part.x + part.width - 1, part.y):
        return VERTICAL_CUT
    return NO_CUT


@inline
def forced_half(part: Part, cut: int, index: int) -> Part:
    if cut == VERTICAL_CUT:
        width = part.width >> 1
        return Part(part.x + index * width, part.y, width, part.height, part.depth, part.cuts)
    height = part.height >> 1
    return Part(part.x, part.y + index * height, part.width, height, part.depth, part.cuts)


@inline
def chosen_half(part: Part, cut: int, index: int) -> Part:
    x, y, width, height, depth, cuts = forced_half(part, cut, index)
    return Part(x, y, width, height, depth + 1, cuts | (cut == VERTICAL_CUT) << depth)


@inline
def allows_cut(frame: Frame, part: Part, cut: int) -> bool:
    """Only luma is cut by choice."""
    side = part.width if cut == VERTICAL_CUT else part.height
    return frame.tools.cuts and part.depth < MOST_CUTS and side > SMALLEST_TRANSFORM


@inline
def planned_cut(frame: Frame, part: Part) -> int:
    """What a writer finds in the tiles."""
    tile = tile_at(frame, LUMA, part.x, part.y)
    is_narrower, is_lower = width_of(tile) < part.width, height_of(tile) < part.height
    if is_narrower and is_lower:
        return HORIZONTAL_CUT + (cuts_of(tile) >> part.depth & 1)
    return VERTICAL_CUT * is_narrower + HORIZONTAL_CUT * is_lower


@inline
def _imbalance(first: int, second: int) -> int:
    return 15 * abs(first - second) // (first + second + 64)


@kernel
def _survey_change(frame: Frame, part: Part, step: int) -> int:
    """Three features of the mask: how much motion changed, and how unevenly each cut would share that out."""
    now, before = (
        at(frame.prediction[LUMA], part.y, part.x),
        at(frame.references[PREVIOUS, LUMA], part.y, part.x),
    )
    width, height = part.width, part.height
    top = absolute_error(now, before, width, height >> 1)
    whole = top + absolute_error(at(now, height >> 1, 0), at(before, height >> 1, 0), width, height >> 1)
    left = absolute_error(now, before, width >> 1, height) if width > SMALLEST_TRANSFORM else whole >> 1
    change = strength(whole, width * height, step)
    return push_nibbles(0, change, _imbalance(top, whole - top), _imbalance(left, whole - left))


@kernel
def cut_context(frame: Frame, block: Block, part: Part) -> int:
    """An inter block's prediction is ready."""
    left, above = tile_at(frame, LUMA, part.x - 1, part.y), tile_at(frame, LUMA, part.x, part.y - 1)
    qp = qp_of(frame, LUMA, block.qp_offset)
    is_second = part.x & part.width if part.cuts << 1 >> part.depth & 1 else part.y & part.height
    context = push_nibbles(
        NO_FEATURES,
        shape_of(part.width, part.height),
        (1 << part.depth | part.cuts) + 8 * (part.depth > 0 and is_second != 0),
        block.kind,
        qp >> 2,
        block.coded_leaves,
        4 + bit_length(height_of(left)) - bit_length(part.height),
        4 + bit_length(width_of(above)) - bit_length(part.width),
    )
    has_mask = frame.tools.mask and block.kind != INTRA
    return context << 12 | (_survey_change(frame, part, STEPS[qp]) if has_mask else 0xFFF)


@kernel
def code_cut(frame: Frame, node: Node, part: Part, context: int, cut: int) -> int:
    topic = in_setting(syntax.CUT, node.context)
    may_be_horizontal = allows_cut(frame, part, HORIZONTAL_CUT)
    may_be_vertical = allows_cut(frame, part, VERTICAL_CUT)
    if not (may_be_horizontal or may_be_vertical) or not code_flag(
        frame.coder, topic, context, 0, cut != NO_CUT
    ):
        return NO_CUT
    if may_be_horizontal and may_be_vertical:
        return HORIZONTAL_CUT + code_flag(frame.coder, topic, context, 1, cut == VERTICAL_CUT)
    return HORIZONTAL_CUT + may_be_vertical
