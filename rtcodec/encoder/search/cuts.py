"""Choosing how an inter block's residual is cut. The cuts are planned from spectra alone, and then coded."""

from __future__ import annotations

from rtcodec.encoder.search.estimates import estimate_gain
from rtcodec.encoder.search.residual import CHEAPEST_LEAF, lagrangian_in, search_leaf
from rtcodec.encoder.search.search import FIRST_CUT_SLOT, Search, distortion, restore, save, spent_since
from rtcodec.format.frame import LUMA, Block, Node, Part, is_inside
from rtcodec.format.residual.cuts import (
    HORIZONTAL_CUT,
    NO_CUT,
    VERTICAL_CUT,
    chosen_half,
    code_cut,
    cut_context,
    forced_cut,
    forced_half,
)
from rtcodec.kernels.blocks import subtract
from rtcodec.kernels.toolchain import at, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.kernels.transform import COSINE, SMALLEST_TRANSFORM, Transform, transform_across, transform_down

CUT_BITS = 3.0  # about what a cut takes, with the flags of its parts
CODED_BITS = 1.0  # and a part that has levels


@kernel
def _gain_uncut(search: Search, part: Part, x: int, y: int, width: int, height: int) -> float:
    """In bits. (x, y) is within the part, whose grid has its spectra."""
    lagrangian = lagrangian_in(search, LUMA, Part(part.x + x, part.y + y, width, height, 0, 0))
    gain = estimate_gain(at(search.buffers[1], y, x), width, height, lagrangian, search.reaches)
    return max(gain - CODED_BITS, 0)


@kernel
def _plan_grid(search: Search, part: Part, across: int, down: int) -> None:
    """For the rectangles left by so many vertical and horizontal cuts.

    Finer grids have their plans, and the scratch has the first half of this grid's transforms.
    """
    width, height, gains = part.width >> across, part.height >> down, search.cut_gains
    is_last, halfway = across + down == search.most_cuts, search.frame.scratch.halfway
    for x in range(0, part.width, width):
        transform_across(
            at(halfway, 0, x),
            Transform(width, part.height, COSINE, COSINE),
            False,
            at(search.buffers[1], 0, x),
        )
    for row in range(1 << down):
        for column in range(1 << across):
            gain, cut = _gain_uncut(search, part, column * width, row * height, width, height), NO_CUT
            if across + down == 0:
                search.uncut_gain = gain
            if not is_last and height > SMALLEST_TRANSFORM:
                halves = (
                    gains[across, down + 1, 2 * row, column] + gains[across, down + 1, 2 * row + 1, column]
                )
                if halves - CUT_BITS > gain:
                    gain, cut = halves - CUT_BITS, HORIZONTAL_CUT
            if not is_last and width > SMALLEST_TRANSFORM:
                halves = (
                    gains[across + 1, down, row, 2 * column] + gains[across + 1, down, row, 2 * column + 1]
                )
                if halves - CUT_BITS > gain:
                    gain, cut = halves - CUT_BITS, VERTICAL_CUT
            gains[across, down, row, column], search.planned_cuts[across, down, row, column] = gain, cut


@kernel
def _plan(search: Search, part: Part) -> None:
    frame = search.frame
    search.planned_cuts[0, 0, 0, 0] = NO_CUT
    if not search.most_cuts:
        return
    error = distortion(search, frame.prediction, LUMA, part.x, part.y, part.width, part.height)
    if error < 2 * CHEAPEST_LEAF * search.lagrangian:
        return
    source, predicted = at(search.source[LUMA], part.y, part.x), at(frame.prediction[LUMA], part.y, part.x)
    subtract(source, predicted, part.width, part.height, search.buffers[0])
    for down in range(min(search.most_cuts, bit_length(part.height // SMALLEST_TRANSFORM) - 1), -1, -1):
        band = Transform(part.width, part.height >> down, COSINE, COSINE)
        for y in range(0, part.height, band.height):
            transform_down(at(search.buffers[0], y, 0), band, False, at(frame.scratch.halfway, y, 0))
        for across in range(
            min(search.most_cuts - down, bit_length(part.width // SMALLEST_TRANSFORM) - 1), -1, -1
        ):
            _plan_grid(search, part, across, down)
            search.work += (1 << across + down) + (part.width * part.height >> 7)
    search.saved_by_cuts += (search.cut_gains[0, 0, 0, 0] - search.uncut_gain) * search.lagrangian


@inline
def _planned(search: Search, part: Part) -> int:
    across = (part.cuts & 1) + (part.cuts >> 1 & 1) + (part.cuts >> 2)
    down = part.depth - across
    row, column = part.y // part.height & ((1 << down) - 1), part.x // part.width & ((1 << across) - 1)
    return search.planned_cuts[across, down, row, column]


@kernel
def _code_with_cut(search: Search, node: Node, block: Block, part: Part, cut: int) -> float:
    """Its halves follow the plan."""
    frame, mark = search.frame, search.frame.coder.bits
    code_cut(frame, node, part, cut_context(frame, block, part), cut)
    cost = spent_since(search, mark)
    if cut == NO_CUT:
        return cost + search_leaf(search, block, LUMA, part, 0)
    for index in range(2):
        half = chosen_half(part, cut, index)
        cost += _code_with_cut(search, node, block, half, _planned(search, half))
    return cost


@kernel
def search_residual(search: Search, node: Node, block: Block, plane: int, part: Part) -> float:
    """Choose and reconstruct one plane of an inter block."""
    if not is_inside(search.frame, plane, part.x, part.y):
        return 0.0
    cut = forced_cut(search.frame, plane, part)
    if cut != NO_CUT:
        cost = search_residual(search, node, block, plane, forced_half(part, cut, 0))
        return cost + search_residual(search, node, block, plane, forced_half(part, cut, 1))
    if plane != LUMA:
        return search_leaf(search, block, plane, part, 0)
    _plan(search, part)
    cut, coded_before = _planned(search, part), block.coded_leaves
    cost = _code_with_cut(search, node, block, part, cut)
    is_clear = search.cut_gains[0, 0, 0, 0] - search.uncut_gain > search.thoroughness.doubtful_cut_bits
    if cut == NO_CUT or (is_clear and block.coded_leaves > coded_before):
        return cost
    save(search, FIRST_CUT_SLOT, LUMA, part)
    coded_when_cut, block.coded_leaves = block.coded_leaves, coded_before
    uncut = _code_with_cut(search, node, block, part, NO_CUT)
    if uncut <= cost:
        return uncut
    restore(search, FIRST_CUT_SLOT, LUMA, part)
    block.coded_leaves = coded_when_cut
    return cost
