"""Rate-aware quantisation: the cheapest path of levels through the quantiser's four states."""

from __future__ import annotations

from rtcodec.encoder.search.search import INFINITE, Search, Survivor
from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.syntax import bits_of, in_setting, odds_of_one, rectify, row_of, sum_setting
from rtcodec.format.residual.coefficients import (
    LARGEST_UNARY,
    LAST_HEAD,
    MAGNITUDE_HEAD,
    PLACE_FEATURES,
    SCANS,
    SIGN_FEATURES,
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
from rtcodec.format.residual.quantiser import LARGEST_LEVEL, NEXT_STATES, STATES, STEP_BITS, multiple_of_step
from rtcodec.kernels.blocks import fill_shorts
from rtcodec.kernels.toolchain import Floats2, Shorts1, at, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.kernels.toolchain.vectors import INT16X32, Vector, load, store

WORTH_ROUNDING_UP = 0.5  # steps
FURTHEST_UP = 1.3  # steps
CHEAPEST_LEVEL = 4.5  # bits


@inline
def _trail_of(path: Survivor) -> Trail:
    return Trail(
        path.state, path.diagonal, path.one_back, path.two_back, path.coded, path.run, path.lines, path.recent
    )


@inline
def _set_trail(path: Survivor, trail: Trail) -> None:
    path.state, path.diagonal, path.one_back, path.two_back, path.coded, path.run, path.lines, path.recent = (
        trail
    )


@inline
def _place_rows(rows: Shorts1, first: int, count: int, context: int) -> Vector:
    """As `sum_rows`, but for a known count of features, so that the loop unrolls."""
    result = row_of(rows, first, context & 15)
    for feature in range(1, count):
        result += row_of(rows, first + feature, context >> 4 * feature & 15)
    return result


@inline
def _trail_rows(rows: Shorts1, trail: Trail, x: int, y: int) -> Vector:
    features = trail_features(trail, x, y)
    near = (row_of(rows, 0, features[0]) + row_of(rows, 1, features[1])) + row_of(rows, 2, features[2])
    far = (row_of(rows, 3, features[3]) + row_of(rows, 4, features[4])) + row_of(rows, 5, features[5])
    return near + far + row_of(rows, 6, features[6])


@inline
def _larger_bits(heads: Shorts1, hidden: Vector, magnitude: int) -> float:
    """Of a magnitude that is known not to be zero."""
    bits = 0.0 if magnitude < LARGEST_UNARY else float(escape_bits(magnitude))
    for passed in range(1, min(magnitude + 1, LARGEST_UNARY)):
        bits += bits_of(odds_of_one(heads, MAGNITUDE_HEAD + passed, hidden), magnitude > passed)
    return bits


@inline
def _propose(search: Search, position: int, state: int, magnitude: int, cost: float, bits: float) -> None:
    """A way on from this state. The best way into each state survives."""
    path = search.survivors[~position & 1, NEXT_STATES[state, magnitude & 1]]
    is_better = cost < path.cost
    path.choice = magnitude * STATES + state if is_better else path.choice
    path.cost, path.bits = min(cost, path.cost), bits if is_better else path.bits


@inline
def _propose_levels(
    search: Search, position: int, path: Survivor, hidden: Vector, wanted: float, opening_bits: float
) -> None:
    """The two nearest that are not zero. Row 2 of the paths has the best ending, its position as `run`."""
    heads, price, ending = search.frame.coder.heads[syntax.COEFFICIENT], search.price, search.survivors[2, 0]
    lower = min(int(wanted + (path.state >> 1)) >> 1, LARGEST_LEVEL - 1)
    for magnitude in range(max(lower, 1), lower + 2):
        value = multiple_of_step(path.state, magnitude)
        if value - wanted > FURTHEST_UP:
            break
        bits = opening_bits + _larger_bits(heads, hidden, magnitude)
        cost = path.cost + value * (value - 2 * wanted) + price * bits
        odds = odds_of_one(heads, LAST_HEAD + (magnitude > 1), hidden)
        if cost + price * bits_of(odds, 1) < ending.cost:
            ending.cost, ending.bits = cost + price * bits_of(odds, 1), path.bits + bits + bits_of(odds, 1)
            ending.run, ending.choice = position, magnitude * STATES + path.state
        more = bits_of(odds, 0)
        _propose(search, position, path.state, magnitude, cost + price * more, path.bits + bits + more)


@inline
def _settle(search: Search, position: int, x: int, y: int) -> int:
    """Give the survivors their trails. Returns a bit for each state that has one."""
    old, new = search.survivors[position & 1], search.survivors[~position & 1]
    search.best_path = min(new[0].cost, new[1].cost, new[2].cost, new[3].cost)
    limit, alive = search.best_path + search.price * search.thoroughness.trellis_margin, 0
    for state in range(STATES):
        alive |= (new[state].cost <= limit) << state
    left, ends_diagonal = alive, y == 0 or x == search.frame.leaf.width - 1
    while left:
        state = bit_length(left) - 1
        left ^= 1 << state
        choice = search.choices[position, state] = new[state].choice
        trail = follow(_trail_of(old[choice & (STATES - 1)]), x, y, choice // STATES)
        _set_trail(new[state], next_diagonal(trail) if ends_diagonal else trail)
    return alive


@kernel
def _advance(search: Search, position: int, coefficient: float, alive: int) -> int:
    """Carry the living paths one position on. Costs are in squared steps, against coding nothing."""
    frame, coder = search.frame, search.frame.coder
    rows, heads = coder.feature_rows[syntax.COEFFICIENT], coder.heads[syntax.COEFFICIENT]
    x, y = SCANS[frame.leaf.shape, position, 0], SCANS[frame.leaf.shape, position, 1]
    context, sign_context = position_contexts(frame, x, y)
    shared = load(INT16X32, search.setting_sums, 0, 0)
    shared += _place_rows(rows, TRAIL_FEATURES, PLACE_FEATURES, context)
    wanted, sign_bits = abs(coefficient), 0.0
    if wanted > WORTH_ROUNDING_UP:
        hidden = rectify(
            load(INT16X32, search.setting_sums, 1, 0)
            + _place_rows(coder.feature_rows[syntax.SIGN], 0, SIGN_FEATURES, sign_context)
        )
        sign_bits = bits_of(odds_of_one(coder.heads[syntax.SIGN], 0, hidden), coefficient < 0)
    for state in range(STATES):
        search.survivors[~position & 1, state].cost = INFINITE
    while alive:
        state = bit_length(alive) - 1
        alive ^= 1 << state
        path = search.survivors[position & 1, state]
        hidden = rectify(shared + _trail_rows(rows, _trail_of(path), x, y))
        odds = odds_of_one(heads, MAGNITUDE_HEAD, hidden)
        _propose(
            search,
            position,
            state,
            0,
            path.cost + search.price * bits_of(odds, 0),
            path.bits + bits_of(odds, 0),
        )
        if wanted > WORTH_ROUNDING_UP:
            _propose_levels(search, position, path, hidden, wanted, bits_of(odds, 1) + sign_bits)
    return _settle(search, position, x, y)


@kernel
def _trace_back(search: Search, spectrum: Floats2) -> None:
    leaf, ending = search.frame.leaf, search.survivors[2, 0]
    levels, scan = at(search.frame.levels[leaf.plane], leaf.y, leaf.x), SCANS[leaf.shape]
    fill_shorts(0, leaf.width, leaf.height, levels)
    choice = ending.choice
    for position in range(ending.run, -1, -1):
        x, y = scan[position, 0], scan[position, 1]
        levels[y, x] = choice // STATES if spectrum[y, x] > 0 else -(choice // STATES)
        if position:
            choice = search.choices[position - 1, choice % STATES]


@kernel
def quantise(search: Search, spectrum: Floats2, positions: int, lagrangian: float) -> int:
    """Choose the open leaf's levels, whose hints are ready, and add their bits to the coder's count.

    Returns how many positions they take: 0 if none pay.
    """
    leaf, ending = search.frame.leaf, search.survivors[2, 0]
    scan, step = SCANS[leaf.shape], leaf.step / (1 << STEP_BITS)
    search.price = price = lagrangian / (step * step)
    setting = level_setting(search.frame)
    store(sum_setting(search.frame.coder, in_setting(syntax.COEFFICIENT, setting)), search.setting_sums, 0, 0)
    store(sum_setting(search.frame.coder, in_setting(syntax.SIGN, setting)), search.setting_sums, 1, 0)
    _set_trail(search.survivors[0, 0], start_trail())
    search.survivors[0, 0].cost = search.survivors[0, 0].bits = 0.0
    ending.cost, ending.run = 0.0, -1
    # The most that the positions still to come could gain.
    hope = 0.0
    for position in range(positions):
        hope += _most_gain(spectrum[scan[position, 1], scan[position, 0]] / step, price)
    alive = 1
    for position in range(positions):
        coefficient = spectrum[scan[position, 1], scan[position, 0]] / step
        alive = _advance(search, position, coefficient, alive)
        hope -= _most_gain(coefficient, price)
        search.work += 1
        if search.best_path - hope > ending.cost:
            break
    if ending.run >= 0:
        _trace_back(search, spectrum)
        search.frame.coder.bits += ending.bits
    return ending.run + 1


@inline
def _most_gain(coefficient: float, price: float) -> float:
    return max(coefficient * coefficient - CHEAPEST_LEVEL * price, 0.0)
