"""Choosing intra modes."""

from __future__ import annotations

from rtcodec.encoder.search.residual import choose_qp_offset, search_leaf
from rtcodec.encoder.search.search import (
    FIRST_CUT_SLOT,
    INFINITE,
    MODE_SLOT,
    Search,
    distortion,
    is_hurried,
    keep_if_best,
    restore,
    save,
    spent_since,
)
from rtcodec.encoder.search.two_level import fit_two_levels
from rtcodec.format.frame import BLUE, INTRA, LUMA, PLANES, SMALLEST_NODE, Block, Node, Part, part_of
from rtcodec.format.predict.fractal import FRACTAL_BITS
from rtcodec.format.predict.intra import (
    CHROMA_MODES,
    FRACTAL,
    LIKELY_MODES,
    TWO_LEVEL,
    allows_fractal,
    allows_two_level,
    code_chroma_mode,
    code_luma_mode,
    gather_border,
    list_likely_modes,
    predict_chroma,
    predict_luma,
    square_of,
)
from rtcodec.format.predict.two_level import code_two_level
from rtcodec.format.quadtree import code_model
from rtcodec.format.residual.block import code_has_residual
from rtcodec.format.residual.cuts import (
    HORIZONTAL_CUT,
    NO_CUT,
    VERTICAL_CUT,
    allows_cut,
    chosen_half,
    code_cut,
    cut_context,
)
from rtcodec.kernels.blocks import subtract
from rtcodec.kernels.distortion import coefficient_cost, hadamard_cost
from rtcodec.kernels.intra import FIRST_ANGLE, INTRA_MODES
from rtcodec.kernels.toolchain import at, inline, kernel
from rtcodec.kernels.transform import COSINE, Transform, forward_transform

ALL_MODES = FRACTAL + (1 << FRACTAL_BITS)  # here each of the fractal's maps counts as a mode
COARSE_STRIDE = 4  # modes
ONES = 2  # of the search's `gains`
HOPELESS = 1.25  # an intra guess this many times the best inter guess is given up
WORTH_CUTTING = 30.0  # bits that a part must cost
FINALIST_BITS = 6.0  # by which a mode's guess may trail the best one's


@inline
def _predict(search: Search, block: Block, part: Part, context: int, mode: int) -> float:
    """Returns the cost of telling the mode."""
    frame, mark, block.shape = search.frame, search.frame.coder.bits, max(mode - FRACTAL, 0)
    code_luma_mode(frame, block, part, context, min(mode, FRACTAL))
    predict_luma(frame, block, part, min(mode, FRACTAL))
    return spent_since(search, mark)


@kernel
def _guess_mode(search: Search, part: Part, context: int, mode: int) -> None:
    """Fill in the mode's place in `mode_costs`."""
    if search.mode_costs[mode] < INFINITE:
        return
    frame, width, height = search.frame, part.width, part.height
    price = _predict(search, search.trial, part, context, mode)
    source, predicted = at(search.source[LUMA], part.y, part.x), at(frame.prediction[LUMA], part.y, part.x)
    if min(width, height) < SMALLEST_NODE:
        subtract(source, predicted, width, height, search.buffers[0])
        forward_transform(
            search.buffers[0],
            Transform(width, height, COSINE, COSINE),
            frame.scratch.halfway,
            search.buffers[1],
        )
        error = search.weight * coefficient_cost(search.buffers[1], width, height, search.knee)
    else:
        weights = at(search.weights, part.y >> 3, part.x >> 3)
        error = hadamard_cost(source, search.gains[ONES], predicted, weights, width, height, search.knee)
    search.mode_costs[mode] = error + price
    search.work += 1 + (width * height >> 5)


@inline
def _cheapest_mode(search: Search, first: int, end: int) -> int:
    best, least = first, INFINITE
    for mode in range(first, end):
        if search.mode_costs[mode] < least:
            best, least = mode, search.mode_costs[mode]
    return best


@kernel
def _guess_modes(search: Search, part: Part, context: int, limit: float) -> int:
    """The likely modes, and if they do well, the rest from coarse to fine. Returns the list's end."""
    frame = search.frame
    end = ALL_MODES if allows_fractal(frame, part) else INTRA_MODES
    for mode in range(end):
        search.mode_costs[mode] = INFINITE
    for index in range(LIKELY_MODES):
        _guess_mode(search, part, context, frame.scratch.modes[index])
    if search.mode_costs[_cheapest_mode(search, 0, INTRA_MODES)] > limit:
        return 0
    stride = COARSE_STRIDE * (1 if search.thoroughness.intra_finalists > 1 else 2)
    for mode in range(FIRST_ANGLE, INTRA_MODES, stride):
        _guess_mode(search, part, context, mode)
    while stride > 1:
        stride >>= 1
        best = _cheapest_mode(search, FIRST_ANGLE, INTRA_MODES)
        _guess_mode(search, part, context, max(best - stride, FIRST_ANGLE))
        _guess_mode(search, part, context, min(best + stride, INTRA_MODES - 1))
    for mode in range(FRACTAL, end):
        _guess_mode(search, part, context, mode)
    return end


@kernel
def _try_two_levels(search: Search, block: Block, part: Part, context: int, limit: float) -> float:
    frame, mark = search.frame, search.frame.coder.bits
    if not allows_two_level(frame, part) or fit_two_levels(search, square_of(part)) >= limit:
        return INFINITE
    code_luma_mode(frame, block, part, context, TWO_LEVEL)
    code_two_level(frame, square_of(part), TWO_LEVEL)
    search.work += part.width * part.height >> 1
    error = distortion(search, frame.picture, LUMA, part.x, part.y, part.width, part.height)
    return error + spent_since(search, mark)


@kernel
def _search_uncut(search: Search, node: Node, block: Block, part: Part, limit: float) -> float:
    """Choose and reconstruct one part of luma, unless its best guess is over `limit`."""
    frame, coded_before = search.frame, block.coded_leaves
    gather_border(frame, node, LUMA, part)
    context = list_likely_modes(frame, node, part)
    end = _guess_modes(search, part, context, limit)
    if not end:
        return INFINITE
    best_cost, best_coded, best_shape = INFINITE, coded_before, 0
    worst_guess = search.mode_costs[_cheapest_mode(search, 0, end)] * 1.1 + FINALIST_BITS * search.lagrangian
    for finalist in range(search.thoroughness.intra_finalists + 1):
        mode, block.coded_leaves, cost = _cheapest_mode(search, 0, end), coded_before, INFINITE
        if finalist == search.thoroughness.intra_finalists:
            cost = _try_two_levels(search, block, part, context, best_cost)
        elif search.mode_costs[mode] <= worst_guess:
            search.mode_costs[mode] = INFINITE
            cost = _predict(search, block, part, context, mode)
            cost += search_leaf(search, block, LUMA, part, min(mode, FRACTAL))
        if cost < best_cost:
            best_cost, best_coded, best_shape = cost, block.coded_leaves, block.shape
            save(search, MODE_SLOT, LUMA, part)
    restore(search, MODE_SLOT, LUMA, part)
    block.coded_leaves, block.shape = best_coded, best_shape
    return best_cost


@inline
def _cut_cost(search: Search, node: Node, part: Part, context: int, cut: int) -> float:
    mark = search.frame.coder.bits
    code_cut(search.frame, node, part, context, cut)
    return spent_since(search, mark)


@kernel
def _search_luma(
    search: Search, node: Node, block: Block, part: Part, guess_limit: float, limit: float
) -> float:
    """Choose and reconstruct a part and its cuts. One that costs over `limit` uncut is not cut."""
    frame, coded_before, slot = search.frame, block.coded_leaves, FIRST_CUT_SLOT + part.depth
    context = cut_context(frame, block, part)
    best = _cut_cost(search, node, part, context, NO_CUT) + _search_uncut(
        search, node, block, part, guess_limit
    )
    is_worth_it = WORTH_CUTTING * search.lagrangian < best < limit and not is_hurried(search)
    if part.depth >= search.thoroughness.intra_cuts or not is_worth_it:
        return best
    best_coded, best_shape = block.coded_leaves, block.shape
    save(search, slot, LUMA, part)
    for cut in range(HORIZONTAL_CUT, VERTICAL_CUT + 1):
        if allows_cut(frame, part, cut):
            cost, block.coded_leaves = _cut_cost(search, node, part, context, cut), coded_before
            for index in range(2):
                if cost < best:
                    half = chosen_half(part, cut, index)
                    cost += _search_luma(search, node, block, half, INFINITE, HOPELESS * (best - cost))
            if cost < best:
                best, best_coded = cost, block.coded_leaves
                save(search, slot, LUMA, part)
    restore(search, slot, LUMA, part)
    block.coded_leaves, block.shape = best_coded, best_shape
    return best


@kernel
def _search_chroma(search: Search, node: Node, block: Block) -> float:
    frame, coded_before, part = search.frame, block.coded_leaves, part_of(node, BLUE)
    best_cost, best_coded = INFINITE, coded_before
    for mode in range(CHROMA_MODES if search.thoroughness.intra_finalists > 1 else 2):
        mark, block.coded_leaves = frame.coder.bits, coded_before
        if code_chroma_mode(frame, node, mode) != mode:
            continue
        cost = spent_since(search, mark)
        for plane in range(BLUE, PLANES):
            predict_chroma(frame, node, plane, mode)
            cost += search_leaf(search, block, plane, part, 0)
        if cost < best_cost:
            best_cost, best_coded, block.chroma_mode = cost, block.coded_leaves, mode
            for plane in range(BLUE, PLANES):
                save(search, MODE_SLOT, plane, part)
    for plane in range(BLUE, PLANES):
        restore(search, MODE_SLOT, plane, part)
    block.coded_leaves = best_coded
    return best_cost


@kernel
def try_intra(search: Search, node: Node, rival_guess: float) -> None:
    """`rival_guess` is the best guess for an inter block."""
    frame, block, mark = search.frame, search.trial, search.frame.coder.bits
    block.kind, block.is_kept, block.has_residual, block.qp_offset = (
        INTRA,
        False,
        True,
        choose_qp_offset(search, node),
    )
    code_model(frame, node, block)
    opening = spent_since(search, mark)
    code_has_residual(frame, node, block)
    cost = spent_since(search, mark)
    limit = min(HOPELESS * search.best_costs[node.depth] - cost, INFINITE)
    luma = _search_luma(search, node, block, part_of(node, LUMA), HOPELESS * rival_guess - opening, limit)
    if cost + luma >= search.best_costs[node.depth]:
        return
    cost += luma + _search_chroma(search, node, block)
    if not block.coded_leaves:
        block.has_residual = False
        code_has_residual(frame, node, block)
        cost -= search.lagrangian  # about what the flags that it saves would take
    keep_if_best(search, node, block, cost)
