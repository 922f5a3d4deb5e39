"""Rate-aware motion search."""

from __future__ import annotations

from rtcodec.encoder.search.pool import ALONE, BESIDE_PARTNER, guess_bits, guess_error, nearest_base
from rtcodec.encoder.search.search import Search
from rtcodec.format.frame import LUMA, Node
from rtcodec.format.predict.compensation import compensate, rectangle_of
from rtcodec.format.predict.motion import (
    PIXEL,
    ROTATION,
    SHEAR,
    STRETCH,
    WARP_TERMS,
    ZOOM,
    divide_rounding,
    is_warped,
    reference_of,
    still_in,
    vector_at,
    warp_field,
    warp_term,
    with_vector,
)
from rtcodec.format.predict.motion_syntax import FINEST_UNIT, warp_unit
from rtcodec.kernels.blocks import FULL_SHARE
from rtcodec.kernels.least_squares import fit_planes
from rtcodec.kernels.splits import RAMP
from rtcodec.kernels.toolchain import Floats2, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.kernels.toolchain.vectors import FLOATX8, load, store, zeros

FIRST_STEP = PIXEL // 4
LONGEST_WALK = 8  # moves at one step size
LONGEST_VECTOR = 200 * PIXEL
UNKNOWNS = WARP_TERMS + 2
WARP_TERM_BITS = 2.0  # a guess, for a term that is not zero
WARP_PATIENCE = 8.0  # bits that a round may lose on the way to a better warp


@kernel
def _cost(search: Search, node: Node, aim: int, base: int, motion: int) -> float:
    compensate(search.frame, motion, LUMA, rectangle_of(node, LUMA), search.buffers[1])
    bits = guess_bits(search, node, base, motion)
    if is_warped(motion):
        search.work += node.width * node.height >> 5
        for term in range(WARP_TERMS):
            bits += WARP_TERM_BITS * (bit_length(abs(warp_term(motion, term)) // warp_unit(node)) - 0.8)
    return guess_error(search, node, aim, search.buffers[1]) + search.lagrangian * bits


@inline
def _snapped(value: int, step: int) -> int:
    return min(max(divide_rounding(value, step) * step, -LONGEST_VECTOR), LONGEST_VECTOR)


@kernel
def refine_vector(search: Search, node: Node, aim: int, motion: int) -> int:
    """Walk downhill along one axis and then the other, halving the step."""
    column, row, base = node.column, node.row, nearest_base(search, node, motion)
    x, y = vector_at(motion, column, row)
    x, y = _snapped(x, FIRST_STEP), _snapped(y, FIRST_STEP)
    best = _cost(search, node, aim, base, with_vector(motion, column, row, x, y))
    step = FIRST_STEP
    while step >= FINEST_UNIT:
        for axis in range(2):
            along_x, along_y = step * (1 - axis), step * axis
            for _ in range(2):
                moves = 0
                while moves < LONGEST_WALK:
                    cost = _cost(
                        search, node, aim, base, with_vector(motion, column, row, x + along_x, y + along_y)
                    )
                    if cost >= best:
                        break
                    x, y, best, moves = x + along_x, y + along_y, cost, moves + 1
                if moves:
                    break
                along_x, along_y = -along_x, -along_y
        step >>= 1
    return with_vector(motion, column, row, x, y)


@kernel
def _linearise(search: Search, node: Node, aim: int, predicted: Floats2) -> None:
    """How the prediction changes with each term and with the vector, and last the error to be explained."""
    out, gains, width = search.equations, search.gains[aim], node.width
    for y in range(node.height):
        above, below, down_cells = (
            max(y - 1, 0),
            min(y + 1, node.height - 1),
            (y - 1.5) / 4 - (node.height >> 3),
        )
        row = search.buffers[0, 0]
        for x in range(0, width, 8):
            store(load(FLOATX8, predicted, y, x), row, x + 1)
        row[0], row[width + 1] = row[1], row[width]
        for x in range(0, width, 8):
            gain = load(FLOATX8, gains, y, x)
            across = (load(FLOATX8, row, x + 2) - load(FLOATX8, row, x)) * gain * (0.55 / PIXEL)
            down = (
                (load(FLOATX8, predicted, below, x) - load(FLOATX8, predicted, above, x))
                * gain
                * (0.55 / PIXEL)
            )
            across_cells = (load(FLOATX8, RAMP, x) - 1.5) * 0.25 - (width >> 3)
            store(across * across_cells + down * down_cells, out, ZOOM, y, x)
            store(down * across_cells - across * down_cells, out, ROTATION, y, x)
            store(across * across_cells - down * down_cells, out, STRETCH, y, x)
            store(down * across_cells + across * down_cells, out, SHEAR, y, x)
            store(across, out, WARP_TERMS, y, x)
            store(down, out, WARP_TERMS + 1, y, x)
            store(
                load(FLOATX8, search.targets[aim], y, x) - gain * load(FLOATX8, predicted, y, x),
                out,
                UNKNOWNS,
                y,
                x,
            )


@inline
def _to_units(value: float, unit: int, rounding: float) -> int:
    units = int(min(abs(value) / unit + rounding, LONGEST_VECTOR // unit))
    return unit * (units if value > 0 else -units)


@kernel
def _drop_terms(search: Search, node: Node, aim: int, motion: int, best: float) -> int:
    """Zero the small terms that do not pay for their bits."""
    column, row, base = node.column, node.row, nearest_base(search, node, motion)
    x, y = vector_at(motion, column, row)
    for term in range(WARP_TERMS - 1, -1, -1):
        if 0 < abs(warp_term(motion, term)) <= 2 * warp_unit(node):
            trial = with_vector(motion & ~warp_field(term, -1), column, row, x, y)
            cost = _cost(search, node, aim, base, trial)
            if cost < best:
                motion, best = trial, cost
    return motion


@kernel
def refine_warp(search: Search, node: Node, aim: int, motion: int) -> int:
    """Gauss-Newton on all six parameters."""
    column, row, base, solution = node.column, node.row, nearest_base(search, node, motion), search.matrix
    best = _cost(search, node, aim, base, motion)
    for _ in range(search.thoroughness.warp_rounds):
        _linearise(search, node, aim, search.buffers[1])
        fit_planes(search.equations, UNKNOWNS, node.width, node.height, solution)
        search.work += node.width * node.height >> 4
        shape = still_in(reference_of(motion))
        for term in range(WARP_TERMS):
            shape |= warp_field(
                term, _to_units(warp_term(motion, term) + solution[term, UNKNOWNS], warp_unit(node), 0.45)
            )
        x, y = vector_at(motion, column, row)
        x, y = (
            _to_units(x + solution[WARP_TERMS, UNKNOWNS], FINEST_UNIT, 0.5),
            _to_units(y + solution[WARP_TERMS + 1, UNKNOWNS], FINEST_UNIT, 0.5),
        )
        trial = with_vector(shape, column, row, x, y)
        if trial == motion:
            break
        cost = _cost(search, node, aim, base, trial)
        if cost >= best + search.lagrangian * WARP_PATIENCE:
            break
        motion, best = trial, cost
    return _drop_terms(search, node, aim, motion, best)


@kernel
def aim_beside(search: Search, node: Node, partner: Floats2, shares: Floats2, is_second: bool) -> None:
    """Set what one hypothesis should match while the other stays. `shares` are the first's."""
    for y in range(node.height):
        for x in range(0, node.width, 8):
            share = load(FLOATX8, shares, y, x) * (1 / FULL_SHARE)
            share = zeros(FLOATX8) + 1 - share if is_second else share
            gain = load(FLOATX8, search.gains[ALONE], y, x)
            rest = (gain - gain * share) * load(FLOATX8, partner, y, x)
            store(load(FLOATX8, search.targets[ALONE], y, x) - rest, search.targets[BESIDE_PARTNER], y, x)
            store(gain * share, search.gains[BESIDE_PARTNER], y, x)
