"""Choosing intra modes."""

from __future__ import annotations

from rtcodec.codec.fractal import FRACTAL_BITS, has_domains
from rtcodec.codec.frame import BLUE, INTRA, LUMA, PLANES, SMALLEST_NODE, Area, Block, Node, area_of, quadrant
from rtcodec.codec.intra import (
    CHROMA_MODES,
    FIRST_FRACTAL,
    LIKELY_MODES,
    TWO_LEVEL,
    code_chroma_mode,
    code_is_quartered,
    code_luma_mode,
    gather_border,
    list_likely_modes,
    predict_chroma,
    predict_luma,
)
from rtcodec.codec.quadtree import code_model
from rtcodec.codec.residual import code_has_residual, open_leaf
from rtcodec.codec.search.residual import choose_boost, search_leaf
from rtcodec.codec.search.search import (
    INFINITE,
    MODE_SLOT,
    UNSPLIT_SLOT,
    Search,
    distortion,
    keep_if_best,
    restore,
    save,
    spent_since,
)
from rtcodec.codec.search.two_level import fit_two_levels
from rtcodec.codec.two_level import code_two_level
from rtcodec.kernels.blocks import subtract
from rtcodec.kernels.distortion import coefficient_cost, hadamard_cost
from rtcodec.kernels.intra import FIRST_ANGLE, INTRA_MODES
from rtcodec.kernels.toolchain import at, inline, kernel
from rtcodec.kernels.transform import COSINE, forward_transform

ALL_MODES = FIRST_FRACTAL + (1 << FRACTAL_BITS)
COARSE_STRIDE = 4  # modes
ONES = 2  # of the search's `gains`
HOPELESS = 1.25  # an intra guess this many times the best inter guess is given up


@kernel
def _guess_mode(search: Search, area: Area, context: int, mode: int) -> None:
    """Fill in the mode's place in `mode_costs`."""
    if search.mode_costs[mode] < INFINITE:
        return
    frame, mark, size = search.frame, search.frame.coder.bits, area.size
    code_luma_mode(frame, area, context, mode)
    predict_luma(frame, area, mode)
    source, predicted = at(search.source[LUMA], area.y, area.x), at(frame.prediction[LUMA], area.y, area.x)
    if size < SMALLEST_NODE:
        subtract(source, predicted, size, size, search.buffers[0])
        forward_transform(search.buffers[0], size, COSINE, COSINE, frame.scratch.rows, search.buffers[1])
        error = search.weight * coefficient_cost(search.buffers[1], size, search.knee)
    else:
        weights = at(search.weights, area.y >> 3, area.x >> 3)
        error = hadamard_cost(source, search.gains[ONES], predicted, weights, size, size, search.knee)
    search.mode_costs[mode] = error + spent_since(search, mark)
    search.work += size * size >> 5


@inline
def _cheapest_mode(search: Search, first: int, end: int) -> int:
    best = first
    for mode in range(first, end):
        if search.mode_costs[mode] < search.mode_costs[best]:
            best = mode
    return best


@kernel
def _guess_modes(search: Search, area: Area, context: int, limit: float) -> int:
    """The likely modes, and if they show promise, the rest from coarse to fine. Returns the end of the list."""
    frame = search.frame
    end = ALL_MODES if frame.tools.fractal and has_domains(area) else INTRA_MODES
    for mode in range(end):
        search.mode_costs[mode] = INFINITE
    for index in range(LIKELY_MODES):
        _guess_mode(search, area, context, frame.scratch.modes[index])
    if search.mode_costs[_cheapest_mode(search, 0, INTRA_MODES)] > limit:
        return 0
    stride = COARSE_STRIDE * (1 if search.thoroughness.intra_finalists > 1 else 2)
    for mode in range(FIRST_ANGLE, INTRA_MODES, stride):
        _guess_mode(search, area, context, mode)
    while stride > 1:
        stride >>= 1
        best = _cheapest_mode(search, FIRST_ANGLE, INTRA_MODES)
        _guess_mode(search, area, context, max(best - stride, FIRST_ANGLE))
        _guess_mode(search, area, context, min(best + stride, INTRA_MODES - 1))
    if end > INTRA_MODES:
        search.mode_costs[TWO_LEVEL] = INFINITE
        for mode in range(FIRST_FRACTAL, end):
            _guess_mode(search, area, context, mode)
    return end


@kernel
def _try_two_levels(search: Search, area: Area, context: int, limit: float) -> float:
    frame, mark = search.frame, search.frame.coder.bits
    if not frame.tools.two_level or area.size < SMALLEST_NODE or fit_two_levels(search, area) >= limit:
        return INFINITE
    code_luma_mode(frame, area, context, TWO_LEVEL)
    code_two_level(frame, area, TWO_LEVEL)
    search.work += area.size * area.size >> 1
    return distortion(search, frame.picture, LUMA, area.x, area.y, area.size, area.size) + spent_since(
        search, mark
    )


@kernel
def _search_luma(search: Search, node: Node, block: Block, area: Area, limit: float) -> float:
    """Choose and reconstruct one luma block, unless its best guess is over `limit`."""
    frame, coded_before = search.frame, block.coded_leaves
    gather_border(frame, LUMA, area)
    context = list_likely_modes(frame, node, area)
    end = _guess_modes(search, area, context, limit)
    if not end:
        return INFINITE
    best_cost, best_coded = INFINITE, coded_before
    for finalist in range(search.thoroughness.intra_finalists + 1):
        mode, mark, block.coded_leaves = _cheapest_mode(search, 0, end), frame.coder.bits, coded_before
        if finalist == search.thoroughness.intra_finalists:
            cost = _try_two_levels(search, area, context, best_cost)
        else:
            search.mode_costs[mode] = INFINITE
            code_luma_mode(frame, area, context, mode)
            cost = spent_since(search, mark)
            predict_luma(frame, area, mode)
            open_leaf(frame, block, LUMA, area)
            cost += search_leaf(search, block, mode)
        if cost < best_cost:
            best_cost, best_coded = cost, block.coded_leaves
            save(search, MODE_SLOT, LUMA, area)
    restore(search, MODE_SLOT, LUMA, area)
    block.coded_leaves = best_coded
    return best_cost


@kernel
def _search_quartered(search: Search, node: Node, block: Block, whole_cost: float) -> float:
    """Try four modes in place of the one that is in the frame."""
    area, coded_whole, mark = area_of(node, LUMA), block.coded_leaves, search.frame.coder.bits
    save(search, UNSPLIT_SLOT, LUMA, area)
    code_is_quartered(search.frame, node, True)
    cost, block.coded_leaves = spent_since(search, mark), 0
    for index in range(4):
        if cost < whole_cost:
            cost += _search_luma(search, node, block, quadrant(area, index), INFINITE)
    if cost < whole_cost:
        return cost
    restore(search, UNSPLIT_SLOT, LUMA, area)
    block.coded_leaves = coded_whole
    return whole_cost


@kernel
def _search_chroma(search: Search, node: Node, block: Block) -> float:
    frame, coded_before, area = search.frame, block.coded_leaves, area_of(node, BLUE)
    best_cost, best_coded = INFINITE, coded_before
    for mode in range(CHROMA_MODES if search.thoroughness.intra_finalists > 1 else 2):
        mark, block.coded_leaves = frame.coder.bits, coded_before
        if code_chroma_mode(frame, node, mode) != mode:
            continue
        cost = spent_since(search, mark)
        for plane in range(BLUE, PLANES):
            predict_chroma(frame, node, plane, mode)
            open_leaf(frame, block, plane, area)
            cost += search_leaf(search, block, 0)
        if cost < best_cost:
            best_cost, best_coded, block.chroma_mode = cost, block.coded_leaves, mode
            for plane in range(BLUE, PLANES):
                save(search, MODE_SLOT, plane, area)
    for plane in range(BLUE, PLANES):
        restore(search, MODE_SLOT, plane, area)
    block.coded_leaves = best_coded
    return best_cost


@kernel
def try_intra(search: Search, node: Node, rival_guess: float) -> None:
    """`rival_guess` is the best guess for an inter block."""
    frame, block, mark = search.frame, search.trial, search.frame.coder.bits
    block.kind, block.is_kept, block.has_residual, block.boost = (
        INTRA,
        False,
        True,
        choose_boost(search, node),
    )
    code_model(frame, node, block)
    opening = spent_since(search, mark)
    code_has_residual(frame, node, block)
    cost, mark = spent_since(search, mark), frame.coder.bits
    code_is_quartered(frame, node, False)
    luma = spent_since(search, mark)
    luma += _search_luma(search, node, block, area_of(node, LUMA), HOPELESS * rival_guess - opening)
    if cost + luma >= HOPELESS * search.best_costs[node.depth]:
        return
    if node.size == SMALLEST_NODE and search.thoroughness.splits_transforms and block.coded_leaves:
        luma = _search_quartered(search, node, block, luma)
    if cost + luma >= search.best_costs[node.depth]:
        return
    cost += luma + _search_chroma(search, node, block)
    if not block.coded_leaves:
        block.has_residual = False
        code_has_residual(frame, node, block)
        cost -= search.lagrangian  # about what the flags that it saves would take
    keep_if_best(search, node, block, cost)
