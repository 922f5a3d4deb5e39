"""Choosing transforms and levels."""

from __future__ import annotations

from rtcodec.encoder.search.estimates import estimate_gain
from rtcodec.encoder.search.search import (
    INFINITE,
    LEAF_SLOT,
    Search,
    distortion,
    is_hurried,
    mean_over,
    restore,
    save,
    spent_since,
)
from rtcodec.encoder.search.trellis import quantise
from rtcodec.format.frame import LUMA, Block, Node, Part
from rtcodec.format.residual.block import (
    FIRST_SINES,
    FORMS,
    MASKED,
    PLAIN,
    allows_form,
    code_form,
    expected_qp_offset,
    open_leaf,
    reconstruct_leaf,
    transform_of,
)
from rtcodec.format.residual.mask import draw_hints, draw_window, transform_hints
from rtcodec.format.tiles import NOT_CODED, mark_tiles
from rtcodec.kernels.blocks import subtract, weigh
from rtcodec.kernels.toolchain import Floats3, at, inline, kernel
from rtcodec.kernels.transform import COEFFICIENT_BITS, forward_transform

CHEAPEST_LEAF = 7.0  # bits; a leaf with less error than this is worth cannot gain
# Estimated gains, in bits.
WORTH_A_LOOK = 0.5  # of the plain form, for the others to be analysed
WORTH_QUANTISING = 1.5
SINE_BITS = 1.5  # by which a pair of sines must gain more than the cosines
REFIT_BITS = 3.0  # a masked fit this near the best gets a second round
QP_OFFSET_SLACK = 1.0  # a qp offset this near the wanted one is not worth changing


@kernel
def choose_qp_offset(search: Search, node: Node) -> int:
    wanted, expected = (
        mean_over(search.qp_offsets, node.x, node.y, node.width, node.height),
        expected_qp_offset(search.frame, node),
    )
    return expected if abs(wanted - expected) <= QP_OFFSET_SLACK else int(wanted + 0.5)


@inline
def lagrangian_in(search: Search, plane: int, part: Part) -> float:
    """Against the plain squared error there."""
    shift = int(plane != LUMA)
    weight = mean_over(
        search.weights, part.x << shift, part.y << shift, part.width << shift, part.height << shift
    )
    return search.lagrangian / (weight * search.plane_weights[plane])


@inline
def _leaf_error(search: Search, planes: Floats3) -> float:
    leaf = search.frame.leaf
    return distortion(search, planes, leaf.plane, leaf.x, leaf.y, leaf.width, leaf.height)


@kernel
def _analyse(search: Search, form: int, lagrangian: float) -> float:
    """Make the residual's spectrum in this form, and return its estimated gain.

    Under the mask, the spectrum is its match with the windowed basis.
    """
    frame, leaf, residual = search.frame, search.frame.leaf, search.buffers[0]
    if form == MASKED:
        draw_window(frame)
        search.work += 2 + (leaf.width * leaf.height >> 5)
        weigh(residual, frame.scratch.window, leaf.width, leaf.height, search.buffers[1])
        residual = search.buffers[1]
    search.work += 1 + (leaf.width * leaf.height >> 6)
    forward_transform(residual, transform_of(leaf, form), frame.scratch.halfway, search.spectra[form])
    return estimate_gain(search.spectra[form], leaf.width, leaf.height, lagrangian, at(search.reaches, form))


@kernel
def _try_form(search: Search, form: int, lagrangian: float) -> float:
    """Quantise and reconstruct the open leaf, and keep it if it is the best so far."""
    frame, leaf, mark = search.frame, search.frame.leaf, search.frame.coder.bits
    hinted_form = PLAIN if form == MASKED else form
    if search.hinted_form == NOT_CODED:
        draw_hints(frame)
    if search.hinted_form != hinted_form:
        transform_hints(frame, transform_of(leaf, form))
    leaf.form, search.hinted_form = form, hinted_form
    search.work += 8 + (leaf.width * leaf.height >> 5)
    positions = quantise(search, search.spectra[form], search.reaches[form], lagrangian)
    if not positions:
        return INFINITE
    code_form(frame, form)
    reconstruct_leaf(frame, positions)
    cost = _leaf_error(search, frame.picture) + spent_since(search, mark)
    search.is_leaf_current = cost < search.leaf_cost
    if search.is_leaf_current:
        search.leaf_form, search.leaf_cost = form, cost
        save(search, LEAF_SLOT, leaf.plane, Part(leaf.x, leaf.y, leaf.width, leaf.height, 0, 0))
    return cost


@kernel
def _refit_under_mask(search: Search) -> None:
    """One more round of alternating projections: the levels so far, plus the spectrum of what they miss."""
    frame, leaf, missed = search.frame, search.frame.leaf, search.buffers[1]
    source, decoded = (
        at(search.source[leaf.plane], leaf.y, leaf.x),
        at(frame.picture[leaf.plane], leaf.y, leaf.x),
    )
    subtract(source, decoded, leaf.width, leaf.height, missed)
    weigh(missed, frame.scratch.window, leaf.width, leaf.height, missed)
    spectrum = search.spectra[MASKED]
    forward_transform(missed, transform_of(leaf, MASKED), frame.scratch.halfway, spectrum)
    for y in range(min(leaf.used, leaf.height)):
        for x in range(min(leaf.used, leaf.width)):
            spectrum[y, x] += frame.scratch.coefficients[y, x] / (1 << COEFFICIENT_BITS)


@kernel
def _best_sines(search: Search, lagrangian: float, to_beat: float) -> int:
    """The pair of sines that should gain the most, if that is more than `to_beat`."""
    best = NOT_CODED
    for form in range(FIRST_SINES, FORMS if allows_form(search.frame, FIRST_SINES) else 0):
        gain = _analyse(search, form, lagrangian)
        if gain > to_beat:
            best, to_beat = form, gain
    return best


@kernel
def _search_forms(search: Search, lagrangian: float) -> None:
    """Improve on the search's `leaf_form` and `leaf_cost`. The residual is in the first buffer."""
    plain = _analyse(search, PLAIN, lagrangian)
    if plain <= WORTH_A_LOOK:
        return
    to_beat, leaf = max(plain, WORTH_QUANTISING), search.frame.leaf
    sines = _best_sines(search, lagrangian, to_beat + SINE_BITS)
    if plain > WORTH_QUANTISING:
        _try_form(search, PLAIN, lagrangian)
    if is_hurried(search):
        return
    if (
        leaf.width * leaf.height <= search.thoroughness.largest_masked
        and plain > search.thoroughness.least_masked_bits
        and allows_form(search.frame, MASKED)
        and _analyse(search, MASKED, lagrangian) > to_beat
        and _try_form(search, MASKED, lagrangian) < search.leaf_cost + REFIT_BITS * search.lagrangian
    ):
        _refit_under_mask(search)
        _try_form(search, MASKED, lagrangian)
    if sines != NOT_CODED:
        _try_form(search, sines, lagrangian)


@kernel
def search_leaf(search: Search, block: Block, plane: int, part: Part, mode: int) -> float:
    """Choose and reconstruct the residual of a part whose prediction is ready."""
    frame, leaf, mark = search.frame, search.frame.leaf, search.frame.coder.bits
    open_leaf(frame, block, plane, part, mode)
    search.work += 3
    error = _leaf_error(search, frame.prediction)
    code_form(frame, NOT_CODED)
    search.leaf_cost = error + spent_since(search, mark)
    search.leaf_form = search.hinted_form = NOT_CODED
    if error > CHEAPEST_LEAF * search.lagrangian and search.work <= search.work_limit:
        source, predicted = (
            at(search.source[plane], part.y, part.x),
            at(frame.prediction[plane], part.y, part.x),
        )
        subtract(source, predicted, part.width, part.height, search.buffers[0])
        _search_forms(search, lagrangian_in(search, plane, part))
    leaf.form = search.leaf_form
    if leaf.form == NOT_CODED:
        reconstruct_leaf(frame, 0)
    else:
        block.coded_leaves += 1
        if not search.is_leaf_current:
            restore(search, LEAF_SLOT, plane, part)
    mark_tiles(frame, plane, part, leaf.form, mode)
    return search.leaf_cost
