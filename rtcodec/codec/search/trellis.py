"""Rate-aware quantisation: the cheapest path of levels through the quantiser's four states."""

from __future__ import annotations

from rtcodec.codec import entropy
from rtcodec.codec.coefficients import (
    LARGEST_UNARY,
    LAST_HEAD,
    MAGNITUDE_HEAD,
    SCANS,
    TRAIL_FEATURES,
    Trail,
    escape_bits,
    follow,
    level_setting,
    next_diagonal,
    position_contexts,
    start_trail,
    trail_features,
)
from rtcodec.codec.entropy import (
    HEADS,
    Coder,
    bits_of,
    in_setting,
    odds_of_one,
    rectify,
    sum_rows,
    sum_setting,
)
from rtcodec.codec.quantiser import LARGEST_LEVEL, STATES, STEP_BITS, multiple_of_step
from rtcodec.codec.search.promise import reach
from rtcodec.codec.search.search import INFINITE, Path, Search
from rtcodec.kernels.blocks import fill_shorts
from rtcodec.kernels.toolchain import Floats2, at, inline, kernel
from rtcodec.kernels.toolchain.vectors import INT16X32, Vector, load, store, zeros

WORTH_ROUNDING_UP = 0.5  # steps
WORTH_KEEPING = 2.5  # steps
CHEAPEST_LEVEL = 3.0  # bits


@inline
def _trail_of(path: Path) -> Trail:
    return Trail(
        path.state, path.diagonal, path.one_back, path.two_back, path.count, path.run, path.lines, path.recent
    )


@inline
def _extend(path: Path, trail: Trail, cost: float, bits: float) -> None:
    path.cost, path.bits = cost, bits
    path.state, path.diagonal, path.one_back, path.two_back, path.count, path.run, path.lines, path.recent = (
        trail
    )


@inline
def _trail_rows(coder: Coder, trail: Trail, x: int, y: int) -> Vector:
    features, result = trail_features(trail, x, y), zeros(INT16X32)
    for feature in range(TRAIL_FEATURES):
        result += load(INT16X32, coder.rows, entropy.COEFFICIENT, feature, features[feature], 0)
    return result


@inline
def _magnitude_bits(coder: Coder, hidden: Vector, magnitude: int) -> float:
    bits = 0.0 if magnitude < LARGEST_UNARY else float(escape_bits(magnitude))
    for passed in range(min(magnitude + 1, LARGEST_UNARY)):
        odds = odds_of_one(coder, entropy.COEFFICIENT, min(MAGNITUDE_HEAD + passed, HEADS - 1), hidden)
        bits += bits_of(odds, magnitude > passed)
    return bits


@kernel
def _advance(search: Search, position: int, coefficient: float, price: float, limit: float) -> float:
    """Carry every path one position on. Costs are in squared steps, against coding nothing.

    Row 2 of the paths holds the best ending: its position as `run`, and its last choice as `count`.
    Returns the cost of the best open path.
    """
    frame, coder, leaf = search.frame, search.frame.coder, search.frame.leaf
    x, y = SCANS[leaf.shape, position, 0], SCANS[leaf.shape, position, 1]
    starts_diagonal = position > 0 and (x == 0 or y == leaf.height - 1)
    context, sign_context = position_contexts(frame, x, y)
    shared = load(INT16X32, search.setting_sums, 0, 0) + sum_rows(
        coder, entropy.COEFFICIENT, TRAIL_FEATURES, context
    )
    wanted, sign_bits = abs(coefficient), 0.0
    if wanted > WORTH_ROUNDING_UP:
        rows = load(INT16X32, search.setting_sums, 1, 0) + sum_rows(coder, entropy.SIGN, 0, sign_context)
        odds = odds_of_one(coder, entropy.SIGN, 0, rectify(rows))
        sign_bits = bits_of(odds, coefficient < 0)
    old, new, ending = search.paths[position & 1], search.paths[~position & 1], search.paths[2, 0]
    for state in range(STATES):
        new[state].cost = INFINITE
    best = INFINITE
    for state in range(STATES):
        path = old[state]
        if path.cost > limit:
            continue
        trail = next_diagonal(_trail_of(path)) if starts_diagonal else _trail_of(path)
        hidden = rectify(shared + _trail_rows(coder, trail, x, y))
        lower = min(int(wanted + (state >> 1)) >> 1, LARGEST_LEVEL - 1)
        is_zero_near = wanted < WORTH_KEEPING
        for magnitude in range(0 if is_zero_near else lower, lower + 1 + (wanted > WORTH_ROUNDING_UP)):
            value = multiple_of_step(state, magnitude)
            bits = _magnitude_bits(coder, hidden, magnitude)
            cost = path.cost + value * (value - 2 * wanted)
            if magnitude:
                odds = odds_of_one(coder, entropy.COEFFICIENT, LAST_HEAD + (magnitude > 1), hidden)
                ending_bits = bits + sign_bits + bits_of(odds, 1)
                bits += sign_bits + bits_of(odds, 0)
                if cost + price * ending_bits < ending.cost:
                    ending.cost, ending.bits = cost + price * ending_bits, path.bits + ending_bits
                    ending.run, ending.count = position, magnitude * STATES + state
            cost += price * bits
            after = follow(trail, x, y, magnitude)
            if cost < new[after.state].cost:
                _extend(new[after.state], after, cost, path.bits + bits)
                search.choices[position, after.state] = magnitude * STATES + state
                best = min(best, cost)
    return best


@kernel
def _trace_back(search: Search, spectrum: Floats2) -> None:
    leaf, ending = search.frame.leaf, search.paths[2, 0]
    levels, scan = at(search.frame.levels[leaf.plane], leaf.y, leaf.x), SCANS[leaf.shape]
    fill_shorts(0, leaf.width, leaf.height, levels)
    choice = ending.count
    for position in range(ending.run, -1, -1):
        x, y = scan[position, 0], scan[position, 1]
        levels[y, x] = choice // STATES if spectrum[y, x] > 0 else -(choice // STATES)
        if position:
            choice = search.choices[position - 1, choice % STATES]


@kernel
def quantise(search: Search, spectrum: Floats2, lagrangian: float) -> int:
    """Choose the open leaf's levels, whose hints are ready, and add their bits to the coder's count.

    Returns how many positions they take: 0 if none pay.
    """
    leaf, ending = search.frame.leaf, search.paths[2, 0]
    scan, step = SCANS[leaf.shape], leaf.step / (1 << STEP_BITS)
    price = lagrangian / (step * step)
    positions = reach(spectrum, leaf.width, leaf.height, lagrangian)
    setting = level_setting(search.frame)
    store(
        sum_setting(search.frame.coder, in_setting(entropy.COEFFICIENT, setting)), search.setting_sums, 0, 0
    )
    store(sum_setting(search.frame.coder, in_setting(entropy.SIGN, setting)), search.setting_sums, 1, 0)
    for state in range(STATES):
        _extend(search.paths[0, state], start_trail(), INFINITE if state else 0.0, 0.0)
    ending.cost, ending.run = 0.0, -1
    # The most that the positions still to come could gain.
    hope = 0.0
    for position in range(positions):
        hope += _most_gain(spectrum[scan[position, 1], scan[position, 0]] / step, price)
    best = 0.0
    for position in range(positions):
        coefficient = spectrum[scan[position, 1], scan[position, 0]] / step
        best = _advance(
            search, position, coefficient, price, best + price * search.thoroughness.trellis_margin
        )
        hope -= _most_gain(coefficient, price)
        search.work += 1
        if best - hope > ending.cost:
            break
    if ending.run >= 0:
        _trace_back(search, spectrum)
        search.frame.coder.bits += ending.bits
    return ending.run + 1


@inline
def _most_gain(coefficient: float, price: float) -> float:
    return max(coefficient * coefficient - CHEAPEST_LEVEL * price, 0.0)
