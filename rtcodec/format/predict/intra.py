"""Blocks predicted from the picture that they are in."""

from __future__ import annotations

from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.syntax import NO_FEATURES, code_bits, code_flag, code_unary
from rtcodec.format.frame import (
    BLUE,
    INTRA,
    LUMA,
    PLANES,
    Area,
    Block,
    Frame,
    Node,
    Part,
    area_of,
    cell_before,
    is_coded_before,
    part_of,
)
from rtcodec.format.predict.fractal import FRACTAL_BITS, has_domains, predict_fractal
from rtcodec.format.predict.two_level import code_two_level
from rtcodec.format.residual.block import code_has_residual, code_leaf
from rtcodec.format.residual.coefficients import mode_class
from rtcodec.format.residual.cuts import NO_CUT, chosen_half, code_cut, cut_context, planned_cut
from rtcodec.format.tiles import mode_of, tile_at
from rtcodec.kernels.blocks import BRIGHTEST, MID_SAMPLE, average, halve
from rtcodec.kernels.intra import (
    BORDER_SPARE,
    FIRST_ANGLE,
    FLAT,
    HORIZONTAL,
    INTRA_MODES,
    PLANAR,
    VERTICAL,
    predict_intra,
    vote_directions,
)
from rtcodec.kernels.toolchain import Floats2, Ints1, at, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length, push_nibbles
from rtcodec.kernels.transform import shape_of

TWO_LEVEL, FRACTAL = INTRA_MODES, INTRA_MODES + 1  # luma modes beyond the directions, for uncut blocks
LIKELY_MODES = 8
OTHER_MODE_BITS = 6
CHROMA_MODES = 4
AS_LUMA, FROM_LUMA, BOTH, SMOOTH = range(CHROMA_MODES)


@inline
def _is_known(frame: Frame, node: Node, x: int, y: int, is_alongside: bool) -> bool:
    """Of a luma sample on a part's border. Within the node, only those alongside the part count."""
    if x >= node.x and y >= node.y:
        return is_alongside
    return is_coded_before(frame, area_of(node, LUMA), x, y)


@kernel
def gather_border(frame: Frame, node: Node, plane: int, part: Part) -> None:
    """Fill the scratch's `border`. Unknown samples repeat the nearest known one."""
    border, known, shift = frame.scratch.border, at(frame.picture[plane], part.y, part.x), int(plane != LUMA)
    x, y = part.x << shift, part.y << shift
    if x and y:
        border[0] = known[-1, -1]
    else:
        border[0] = known[0, -1] if x else known[-1, 0] if y else MID_SAMPLE
    for start in range(0, part.width + part.height + BORDER_SPARE, 4):
        has_above = _is_known(frame, node, x + (start << shift), y - 1, start < part.width)
        has_left = _is_known(frame, node, x - 1, y + (start << shift), start < part.height)
        for along in range(start, start + 4):
            border[1 + along] = known[-1, along] if has_above else border[along]
            border[-1 - along] = known[along, -1] if has_left else border[-along]


@kernel
def _list_mode(modes: Ints1, count: int, mode: int) -> int:
    if count == LIKELY_MODES or mode >= INTRA_MODES:
        return count
    for index in range(count):
        if modes[index] == mode:
            return count
    modes[count] = mode
    return count + 1


@kernel
def _border_direction(frame: Frame, part: Part) -> int:
    """The mode that runs along the edges in the samples above and to the left."""
    votes, known = frame.scratch.votes, at(frame.picture[LUMA], part.y, part.x)
    for mode in range(INTRA_MODES):
        votes[mode] = 0
    if part.y:
        vote_directions(at(known, -3, 1), part.width - 2, 2, votes)
    if part.x:
        vote_directions(at(known, 1, -3), 2, part.height - 2, votes)
    best, most = FLAT, 0
    for mode in range(FIRST_ANGLE, INTRA_MODES):
        support = 2 * votes[mode] + votes[mode - 1] + votes[min(mode + 1, INTRA_MODES - 1)]
        if support > most:
            best, most = mode, support
    return best


@inline
def _neighbour_mode(frame: Frame, node: Node, x: int, y: int) -> int:
    is_own = x >= node.x and y >= node.y
    is_intra = is_own or cell_before(frame, area_of(node, LUMA), x, y).kind == INTRA
    return mode_of(tile_at(frame, LUMA, x, y)) if is_intra else PLANAR


@inline
def _mode_kind(mode: int) -> int:
    return min(mode, 2) + (mode >= INTRA_MODES)


@kernel
def list_likely_modes(frame: Frame, node: Node, part: Part) -> int:
    """Fill the scratch's `modes`. Returns the context for choosing among them."""
    modes = frame.scratch.modes
    left = _neighbour_mode(frame, node, part.x - 1, part.y + part.height - 1)
    above = _neighbour_mode(frame, node, part.x + part.width - 1, part.y - 1)
    derived = _border_direction(frame, part)
    count = 0
    for mode in (PLANAR + count, derived, left, above, FLAT + count):
        count = _list_mode(modes, count, mode)
    for mode in (derived, left, above):
        if FIRST_ANGLE < mode < INTRA_MODES - 1:
            count = _list_mode(modes, _list_mode(modes, count, mode - 1), mode + 1)
    for offset in range(0, LIKELY_MODES, 2):
        count = _list_mode(modes, _list_mode(modes, count, VERTICAL + offset), HORIZONTAL + offset)
    return push_nibbles(
        NO_FEATURES,
        shape_of(part.width, part.height),
        mode_class(left),
        mode_class(above),
        bit_length(min(part.width, part.height)) + 8 * frame.is_key_frame,
        frame.qp >> 2,
        4 * _mode_kind(left) + _mode_kind(above),
        4 * min(bit_length(abs(left - derived)), 3) + min(bit_length(abs(above - derived)), 3),
        bit_length(frame.scratch.votes[derived] * 2 // (part.width + part.height)),
        (derived + 6) >> 2,
    )


@inline
def square_of(part: Part) -> Area:
    """Of an uncut part."""
    return Area(part.x, part.y, part.width)


@inline
def allows_two_level(frame: Frame, part: Part) -> bool:
    return frame.tools.two_level and part.depth == 0


@inline
def allows_fractal(frame: Frame, part: Part) -> bool:
    return frame.tools.fractal and part.depth == 0 and has_domains(square_of(part))


@kernel
def code_luma_mode(frame: Frame, block: Block, part: Part, context: int, mode: int) -> int:
    coder, modes = frame.coder, frame.scratch.modes
    if allows_two_level(frame, part) and code_flag(coder, syntax.LUMA_MODE, context, 0, mode == TWO_LEVEL):
        return TWO_LEVEL
    if allows_fractal(frame, part) and code_flag(coder, syntax.LUMA_MODE, context, 1, mode == FRACTAL):
        block.shape = code_bits(coder, syntax.LUMA_MODE, FRACTAL_BITS, block.shape)
        return FRACTAL
    place, smaller = LIKELY_MODES, 0
    for index in range(LIKELY_MODES):
        place = index if modes[index] == mode else place
        smaller += modes[index] < mode
    if code_flag(coder, syntax.LUMA_MODE, context, 2, place < LIKELY_MODES):
        return modes[code_unary(coder, syntax.LUMA_MODE, context, 3, LIKELY_MODES - 1, place)]
    remaining = code_bits(coder, syntax.LUMA_MODE, OTHER_MODE_BITS, mode - smaller)
    if coder.is_counting:  # the search needs only the bits
        return mode
    for other in range(INTRA_MODES):
        for index in range(LIKELY_MODES):
            remaining += modes[index] == other
        if remaining == other:
            return other
    return PLANAR


@kernel
def predict_luma(frame: Frame, block: Block, part: Part, mode: int) -> None:
    """The border is ready. A two-level block's prediction is in its syntax."""
    scratch, out = frame.scratch, at(frame.prediction[LUMA], part.y, part.x)
    if mode == FRACTAL:
        predict_fractal(frame, square_of(part), block.shape, out)
    else:
        predict_intra(scratch.border, mode, part.width, part.height, scratch.line, scratch.strip, out)


@kernel
def _predict_from_luma(frame: Frame, area: Area, out: Floats2) -> None:
    """A straight line from luma to chroma, fitted on the border."""
    border, luma = frame.scratch.border, at(frame.picture[LUMA], 2 * area.y, 2 * area.x)
    count = luma_sum = chroma_sum = square_sum = product_sum = 0
    for index in range(-area.size if area.x else 0, area.size if area.y else 0):
        y, x = (-2, 2 * index) if index >= 0 else (-2 - 2 * index, -2)
        brightness = int(luma[y, x] + luma[y, x + 1] + luma[y + 1, x] + luma[y + 1, x + 1]) >> 2
        colour = int(border[index + (index >= 0)])
        count, luma_sum, chroma_sum = count + 1, luma_sum + brightness, chroma_sum + colour
        square_sum, product_sum = square_sum + brightness * brightness, product_sum + brightness * colour
    variance = count * square_sum - luma_sum * luma_sum + 64 * count * count + 1  # damped where luma is flat
    slope = min(max(((count * product_sum - luma_sum * chroma_sum) << 8) // variance, -512), 512)
    offset = ((chroma_sum << 8) - slope * luma_sum) // count if count else MID_SAMPLE << 8
    halve(luma, area.size, area.size, out)
    for y in range(area.size):
        for x in range(area.size):
            out[y, x] = min(max((int(out[y, x]) * slope + offset + 128) >> 8, 0), BRIGHTEST)


@inline
def _central_mode(frame: Frame, node: Node) -> int:
    return mode_of(tile_at(frame, LUMA, node.column << 2, node.row << 2))


@kernel
def predict_chroma(frame: Frame, node: Node, plane: int, chroma_mode: int) -> None:
    area, scratch = area_of(node, plane), frame.scratch
    out, mode = at(frame.prediction[plane], area.y, area.x), _central_mode(frame, node)
    gather_border(frame, node, plane, part_of(node, plane))
    if chroma_mode == FROM_LUMA:
        _predict_from_luma(frame, area, out)
        return
    is_smooth = chroma_mode == SMOOTH or mode >= INTRA_MODES
    predict_intra(
        scratch.border, PLANAR if is_smooth else mode, area.size, area.size, scratch.line, scratch.strip, out
    )
    if chroma_mode == BOTH:
        _predict_from_luma(frame, area, scratch.blocks[0])
        average(out, scratch.blocks[0], area.size, area.size, out)


@kernel
def code_chroma_mode(frame: Frame, node: Node, chroma_mode: int) -> int:
    luma_mode = _central_mode(frame, node)
    context = push_nibbles(node.context, _mode_kind(luma_mode))
    if frame.tools.chroma_from_luma:
        return code_unary(frame.coder, syntax.INTRA_DETAIL, context, 1, CHROMA_MODES - 1, chroma_mode)
    return (
        SMOOTH if code_flag(frame.coder, syntax.INTRA_DETAIL, context, 4, chroma_mode == SMOOTH) else AS_LUMA
    )


@kernel
def _code_luma(frame: Frame, node: Node, block: Block, part: Part) -> None:
    cut = code_cut(frame, node, part, cut_context(frame, block, part), planned_cut(frame, part))
    if cut != NO_CUT:
        for index in range(2):
            _code_luma(frame, node, block, chosen_half(part, cut, index))
        return
    gather_border(frame, node, LUMA, part)
    context = list_likely_modes(frame, node, part)
    mode = code_luma_mode(frame, block, part, context, mode_of(tile_at(frame, LUMA, part.x, part.y)))
    if mode == TWO_LEVEL:
        code_two_level(frame, square_of(part), mode)
    else:
        predict_luma(frame, block, part, mode)
        code_leaf(frame, block, LUMA, part, mode)


@kernel
def code_intra(frame: Frame, node: Node, block: Block) -> None:
    code_has_residual(frame, node, block)
    _code_luma(frame, node, block, part_of(node, LUMA))
    block.chroma_mode = code_chroma_mode(frame, node, block.chroma_mode)
    for plane in range(BLUE, PLANES):
        predict_chroma(frame, node, plane, block.chroma_mode)
        code_leaf(frame, block, plane, part_of(node, plane), 0)
