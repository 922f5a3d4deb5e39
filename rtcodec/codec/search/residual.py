"""Choosing transforms and levels."""

from __future__ import annotations

from rtcodec.codec import entropy
from rtcodec.codec.entropy import code_flag
from rtcodec.codec.frame import LUMA, Area, Block, Node, is_inside, quadrant
from rtcodec.codec.mask import draw_hints, draw_window, transform_hints
from rtcodec.codec.residual import (
    FIRST_SINES,
    FORM_TRANSFORMS,
    FORMS,
    MASKED,
    PLAIN,
    SPLIT_HEAD,
    allows_form,
    code_form,
    expected_boost,
    may_split,
    must_split,
    open_leaf,
    reconstruct_leaf,
)
from rtcodec.codec.search.promise import promise
from rtcodec.codec.search.search import (
    INFINITE,
    LEAF_SLOT,
    UNSPLIT_SLOT,
    Search,
    distortion,
    mean_over,
    restore,
    save,
    spent_since,
)
from rtcodec.codec.search.trellis import quantise
from rtcodec.codec.tiles import NOT_CODED, mark_tiles
from rtcodec.kernels.blocks import subtract, weigh
from rtcodec.kernels.toolchain import Floats3, at, inline, kernel
from rtcodec.kernels.transform import COEFFICIENT_BITS, COSINE, forward_transform

CHEAPEST_LEAF = 7.0  # bits; a leaf with less error than this is worth cannot gain
# Promises, in bits.
WORTH_A_LOOK = 0.1  # of the plain form, for the others to be analysed
WORTH_QUANTISING = 1.5
MASK_HANDICAP = 0.7  # the masked form is tried if it shows this share of the plain one's promise
REFIT_BITS = 3.0  # a masked fit this near the best gets a second round
BOOST_SLACK = 1.0  # a boost this near the wanted one is not worth changing


@kernel
def choose_boost(search: Search, node: Node) -> int:
    wanted, expected = (
        mean_over(search.boosts, node.x, node.y, node.width, node.height),
        expected_boost(search.frame, node),
    )
    return expected if abs(wanted - expected) <= BOOST_SLACK else int(wanted + 0.5)


@inline
def _leaf_error(search: Search, planes: Floats3) -> float:
    leaf = search.frame.leaf
    return distortion(search, planes, leaf.plane, leaf.x, leaf.y, leaf.size, leaf.size)


@inline
def _leaf_area(search: Search) -> Area:
    leaf = search.frame.leaf
    return Area(leaf.x, leaf.y, leaf.size)


@kernel
def _analyse(search: Search, form: int) -> None:
    """The residual's spectrum in this form. Under the mask, that is its match with the windowed basis."""
    frame, size, residual = search.frame, search.frame.leaf.size, search.buffers[0]
    if form == MASKED:
        draw_window(frame)
        weigh(residual, frame.scratch.window, size, size, search.buffers[1])
        residual = search.buffers[1]
    across, down = FORM_TRANSFORMS[form, 0], FORM_TRANSFORMS[form, 1]
    forward_transform(residual, size, across, down, frame.scratch.rows, search.spectra[form])


@kernel
def _try_form(search: Search, mode: int, form: int, lagrangian: float) -> float:
    """Quantise and reconstruct the open leaf, and keep it if it is the best so far."""
    frame, leaf, mark = search.frame, search.frame.leaf, search.frame.coder.bits
    hinted_form = PLAIN if form == MASKED else form
    if search.hinted_form == NOT_CODED:
        draw_hints(frame)
    if search.hinted_form != hinted_form:
        transform_hints(frame, FORM_TRANSFORMS[form, 0], FORM_TRANSFORMS[form, 1])
    leaf.form, search.hinted_form = form, hinted_form
    positions = quantise(search, search.spectra[form], lagrangian)
    if not positions:
        return INFINITE
    code_form(frame, mode, form)
    reconstruct_leaf(frame, positions)
    cost = _leaf_error(search, frame.picture) + spent_since(search, mark)
    search.is_leaf_current = cost < search.leaf_cost
    if search.is_leaf_current:
        search.leaf_form, search.leaf_cost = form, cost
        if search.thoroughness.tries_forms:
            save(search, LEAF_SLOT, leaf.plane, _leaf_area(search))
    return cost


@kernel
def _refit_under_mask(search: Search) -> None:
    """One more round of alternating projections: the levels so far, plus the spectrum of what they miss."""
    frame, leaf, missed = search.frame, search.frame.leaf, search.buffers[1]
    size, spectrum, rows = leaf.size, search.spectra[MASKED], frame.scratch.rows
    subtract(
        at(search.source[leaf.plane], leaf.y, leaf.x),
        at(frame.picture[leaf.plane], leaf.y, leaf.x),
        size,
        size,
        missed,
    )
    weigh(missed, frame.scratch.window, size, size, missed)
    forward_transform(missed, size, COSINE, COSINE, rows, spectrum)
    for y in range(leaf.used):
        for x in range(leaf.used):
            spectrum[y, x] += frame.scratch.coefficients[y, x] / (1 << COEFFICIENT_BITS)


@kernel
def _best_sines(search: Search, lagrangian: float, to_beat: float) -> int:
    """The pair of sines that promises the most, if that is more than `to_beat`."""
    best = NOT_CODED
    for form in range(FIRST_SINES, FORMS):
        _analyse(search, form)
        gain = promise(search.spectra[form], search.frame.leaf.size, lagrangian)
        if gain > to_beat:
            best, to_beat = form, gain
    return best


@kernel
def _search_forms(search: Search, mode: int, lagrangian: float) -> None:
    """Improve on the search's `leaf_form` and `leaf_cost`. The residual is in the first buffer."""
    frame, size = search.frame, search.frame.leaf.size
    _analyse(search, PLAIN)
    plain = promise(search.spectra[PLAIN], size, lagrangian)
    if plain > WORTH_QUANTISING:
        _try_form(search, mode, PLAIN, lagrangian)
    if plain < WORTH_A_LOOK or not search.thoroughness.tries_forms:
        return
    if allows_form(frame, MASKED):
        _analyse(search, MASKED)
        if promise(search.spectra[MASKED], size, lagrangian) > max(MASK_HANDICAP * plain, WORTH_QUANTISING):
            if (
                _try_form(search, mode, MASKED, lagrangian)
                < search.leaf_cost + REFIT_BITS * search.lagrangian
            ):
                _refit_under_mask(search)
                _try_form(search, mode, MASKED, lagrangian)
    if allows_form(frame, FIRST_SINES):
        form = _best_sines(search, lagrangian, max(plain, WORTH_QUANTISING))
        if form != NOT_CODED:
            _try_form(search, mode, form, lagrangian)


@kernel
def search_leaf(search: Search, block: Block, mode: int) -> float:
    """Choose and reconstruct the open leaf."""
    frame, leaf, mark = search.frame, search.frame.leaf, search.frame.coder.bits
    plane, x, y, size, shift = leaf.plane, leaf.x, leaf.y, leaf.size, int(leaf.plane != LUMA)
    error = _leaf_error(search, frame.prediction)
    code_form(frame, mode, NOT_CODED)
    search.leaf_cost = error + spent_since(search, mark)
    search.leaf_form = search.hinted_form = NOT_CODED
    if error > CHEAPEST_LEAF * search.lagrangian:
        subtract(
            at(search.source[plane], y, x), at(frame.prediction[plane], y, x), size, size, search.buffers[0]
        )
        weight = mean_over(search.weights, x << shift, y << shift, size << shift, size << shift)
        _search_forms(search, mode, search.lagrangian / (weight * (search.chroma_weight if shift else 1)))
    leaf.form = search.leaf_form
    if leaf.form == NOT_CODED:
        reconstruct_leaf(frame, 0)
    else:
        block.coded_leaves += 1
        if not search.is_leaf_current:
            restore(search, LEAF_SLOT, plane, _leaf_area(search))
    mark_tiles(frame, plane, _leaf_area(search), leaf.form, mode)
    return search.leaf_cost


@kernel
def _search_quadrants(search: Search, block: Block, plane: int, area: Area, limit: float) -> float:
    cost = 0.0
    for index in range(4):
        if cost < limit:
            cost += search_transform_tree(search, block, plane, quadrant(area, index))
    return cost


@kernel
def search_transform_tree(search: Search, block: Block, plane: int, area: Area) -> float:
    """Choose and reconstruct one plane of an inter block."""
    frame = search.frame
    if not is_inside(frame, plane, area.x, area.y):
        return 0.0
    if must_split(frame, plane, area):
        return _search_quadrants(search, block, plane, area, INFINITE)
    open_leaf(frame, block, plane, area)
    if not may_split(block, plane, area):
        return search_leaf(search, block, 0)
    context, coded_before, mark = frame.leaf.context, block.coded_leaves, frame.coder.bits
    code_flag(frame.coder, entropy.LEAF, context, SPLIT_HEAD, False)
    whole = spent_since(search, mark)
    whole += search_leaf(search, block, 0)
    if not search.thoroughness.splits_transforms or whole < 2 * CHEAPEST_LEAF * search.lagrangian:
        return whole
    save(search, UNSPLIT_SLOT, plane, area)
    coded_whole, block.coded_leaves, mark = block.coded_leaves, coded_before, frame.coder.bits
    code_flag(frame.coder, entropy.LEAF, context, SPLIT_HEAD, True)
    split = spent_since(search, mark)
    split += _search_quadrants(search, block, plane, area, whole - split)
    if split < whole and block.coded_leaves > coded_before:
        return split
    restore(search, UNSPLIT_SLOT, plane, area)
    block.coded_leaves = coded_whole
    return whole
