"""The text and graphics model: a block of two grey levels and a bitmap.

The block's place in the `levels` plane holds each sample's grey level.
"""

from __future__ import annotations

from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.syntax import NO_FEATURES, code_bits, code_flag
from rtcodec.format.frame import LUMA, Area, Frame, Part
from rtcodec.format.tiles import NOT_CODED, mark_tiles
from rtcodec.kernels.blocks import copy_block
from rtcodec.kernels.toolchain import at, inline, kernel
from rtcodec.kernels.toolchain.bits import push_nibbles

GREY_BITS = 6
GREY_SHIFT = 10 - GREY_BITS
UNKNOWN = 2  # beside 0 for dark and 1 for light


@inline
def sample_of(grey: int) -> int:
    return (grey << GREY_SHIFT) + (1 << (GREY_SHIFT - 1))


@kernel
def _shade(frame: Frame, area: Area, x: int, y: int, threshold: int) -> int:
    """Of a sample above or to the left, in the block's own coordinates."""
    if area.x + x < 0 or area.y + y < 0 or x >= area.size:
        return UNKNOWN
    return int(frame.picture[LUMA, area.y + y, area.x + x] > threshold)


@kernel
def _code_grey(frame: Frame, area: Area, is_light: bool, grey: int) -> int:
    """Text tends to keep its two levels, so the extreme one on the border is offered first."""
    border = frame.scratch.border
    extreme = border[0]
    for index in range(-area.size, area.size + 1):
        extreme = max(extreme, border[index]) if is_light else min(extreme, border[index])
    offered = int(extreme) >> GREY_SHIFT
    if code_flag(
        frame.coder,
        syntax.BITMAP,
        push_nibbles(NO_FEATURES, 15, 15, 15, 15, 15),
        1 + is_light,
        grey == offered,
    ):
        return offered
    return code_bits(frame.coder, syntax.BITMAP, GREY_BITS, grey)


@kernel
def code_two_level(frame: Frame, area: Area, mode: int) -> None:
    """Code and reconstruct. The border is ready."""
    greys, out = at(frame.levels[LUMA], area.y, area.x), at(frame.picture[LUMA], area.y, area.x)
    dark = light = greys[0, 0]
    for y in range(area.size):
        for x in range(area.size):
            dark, light = min(dark, greys[y, x]), max(light, greys[y, x])
    dark, light = _code_grey(frame, area, False, dark), _code_grey(frame, area, True, light)
    middle = (sample_of(dark) + sample_of(light)) >> 1
    for y in range(area.size):
        for x in range(area.size):
            context = NO_FEATURES
            for near_x, near_y, far_x, far_y in (
                (-1, 0, 0, -1),
                (-1, -1, 1, -1),
                (-2, 0, 0, -2),
                (-2, -1, 2, -1),
                (-1, -2, 1, -2),
            ):
                near = _shade(frame, area, x + near_x, y + near_y, middle)
                context = push_nibbles(context, 3 * near + _shade(frame, area, x + far_x, y + far_y, middle))
            is_light = code_flag(frame.coder, syntax.BITMAP, context, 0, greys[y, x] != dark)
            out[y, x] = sample_of(light if is_light else dark)
    copy_block(out, area.size, area.size, at(frame.prediction[LUMA], area.y, area.x))
    mark_tiles(frame, LUMA, Part(area.x, area.y, area.size, area.size, 0, 0), NOT_CODED, mode)
