"""The open node's pool of hypotheses, and the shortlist of blocks made from them."""

from __future__ import annotations

from rtcodec.encoder.search.search import INFINITE, POOL, SHORTLIST, Search, spent_since
from rtcodec.format.frame import AVERAGE, EDGE, LUMA, NOT_MERGED, REGION, SINGLE, Block, Node
from rtcodec.format.predict.candidates import find_candidate
from rtcodec.format.predict.compensation import compensate, prepare_overlap, rectangle_of
from rtcodec.format.predict.motion import NO_MOTION, WARP_MASK, is_warped, reference_of, retarget, vector_at
from rtcodec.format.predict.motion_syntax import UNITS, precision_of
from rtcodec.format.predict.split_blocks import draw_shares
from rtcodec.format.quadtree import code_model
from rtcodec.kernels.blocks import FULL_SHARE, average, blend
from rtcodec.kernels.distortion import hadamard_cost
from rtcodec.kernels.toolchain import Floats2, assign, at, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.kernels.toolchain.vectors import FLOATX8, load, store

ALONE, BESIDE_PARTNER = range(2)  # of the search's `targets` and `gains`
# Guesses, in bits.
PLACE_BITS, REFINEMENT_BITS, RETARGET_BITS, WARP_BITS = 0.5, 3.0, 2.0, 10.0
DEFERRED_SHARES = (0.3, 0.2, 0.1, 0.0)  # of the price of a parent's motion, by quadrant


@kernel
def open_pool(search: Search, node: Node) -> None:
    scratch, source = search.frame.scratch, at(search.source[LUMA], node.y, node.x)
    prepare_overlap(search.frame, node)
    search.pool.count = 0
    for y in range(node.height):
        for x in range(0, node.width, 8):
            lent = load(FLOATX8, scratch.overlap[LUMA], y, x) * (1 / FULL_SHARE)
            store(load(FLOATX8, source, y, x) - lent, search.targets[ALONE], y, x)
            store(load(FLOATX8, scratch.own_shares[LUMA], y, x) * (1 / FULL_SHARE), search.gains[ALONE], y, x)


@kernel
def guess_error(search: Search, node: Node, aim: int, prediction: Floats2) -> float:
    weights = at(search.weights, node.y >> 3, node.x >> 3)
    search.work += 2 + (node.width * node.height >> 7)
    return hadamard_cost(
        search.targets[aim], search.gains[aim], prediction, weights, node.width, node.height, search.knee
    )


@kernel
def guess_bits(search: Search, node: Node, base_index: int, motion: int) -> float:
    """For telling `motion` from this single candidate."""
    base = search.frame.singles[node.depth, base_index].first
    bits = 1.5 + PLACE_BITS * base_index
    if base == motion:
        return bits
    if reference_of(base) != reference_of(motion):
        base = retarget(base, reference_of(motion), node.column, node.row)
        bits += RETARGET_BITS
    if is_warped(motion) and (base ^ motion) & WARP_MASK:
        bits += WARP_BITS
    x, y = vector_at(motion, node.column, node.row)
    base_x, base_y = vector_at(base, node.column, node.row)
    unit = UNITS[precision_of(x, y)]
    lengths = bit_length((abs(x - base_x) + unit // 2) // unit) + bit_length(
        (abs(y - base_y) + unit // 2) // unit
    )
    return bits + REFINEMENT_BITS + 1.7 * lengths + (unit < UNITS[0])


@kernel
def nearest_base(search: Search, node: Node, motion: int) -> int:
    singles = search.frame.singles[node.depth]
    best = find_candidate(singles, node.single_count, motion, NO_MOTION)
    if best < node.single_count:
        return best
    least = INFINITE
    for index in range(node.single_count):
        bits = guess_bits(search, node, index, motion)
        if bits < least:
            best, least = index, bits
    return best


@kernel
def admit(search: Search, node: Node, motion: int) -> int:
    """The hypothesis's place in the pool. A full pool reuses its last two places in turn."""
    pool = search.pool
    for index in range(pool.count):
        if pool.motions[index] == motion:
            return index
    index = pool.count if pool.count < POOL else POOL - 1 - pool.turn
    pool.count, pool.turn = min(pool.count + 1, POOL), 1 - pool.turn
    compensate(search.frame, motion, LUMA, rectangle_of(node, LUMA), pool.predictions[index])
    pool.motions[index], pool.has_errors[index], pool.has_evidence[index] = motion, 0, 0
    pool.costs[index] = guess_error(search, node, ALONE, pool.predictions[index])
    pool.bits[index] = guess_bits(search, node, nearest_base(search, node, motion), motion)
    return index


@kernel
def best_in_pool(search: Search, taken: int) -> int:
    """The cheapest hypothesis alone whose bit in `taken` is clear, or -1."""
    pool, best, least = search.pool, -1, INFINITE
    for index in range(pool.count):
        cost = pool.costs[index] + search.lagrangian * pool.bits[index]
        if cost < least and not taken >> index & 1:
            best, least = index, cost
    return best


@kernel
def _guess_block_error(search: Search, node: Node, block: Block) -> float:
    pool, mixed = search.pool, search.buffers[0]
    first = admit(search, node, block.first)
    if block.kind == SINGLE:
        return pool.costs[first]
    second = admit(search, node, block.second)
    if block.kind == AVERAGE:
        average(pool.predictions[first], pool.predictions[second], node.width, node.height, mixed)
    else:
        shares = search.frame.scratch.shares[0]
        draw_shares(search.frame, node, block, shares)
        blend(pool.predictions[first], pool.predictions[second], shares, node.size, node.size, mixed)
    return guess_error(search, node, ALONE, mixed)


@inline
def _predicts_alike(block: Block, other: Block) -> bool:
    is_same_pair = block.first == other.first and block.second == other.second
    if block.kind >= EDGE:
        return is_same_pair and block.kind == other.kind and block.shape == other.shape
    return block.kind == other.kind and (
        is_same_pair or (block.first == other.second and block.second == other.first)
    )


@kernel
def _shortlist(search: Search, block: Block, guess: float) -> None:
    shortlist, guesses = search.shortlist, search.guesses
    place = min(search.shortlisted, SHORTLIST - 1)
    for index in range(search.shortlisted):
        if _predicts_alike(block, shortlist[index]):
            place = index
    if place == search.shortlisted:
        search.shortlisted += 1
    elif guess >= guesses[place]:
        return
    while place and guess < guesses[place - 1]:
        assign(shortlist[place], shortlist[place - 1])
        guesses[place] = guesses[place - 1]
        place -= 1
    assign(shortlist[place], block)
    guesses[place] = guess


@kernel
def model_cost(search: Search, node: Node, block: Block) -> float:
    """Of the block's model and motion. Later quadrants are expected to share the cost of a parent's."""
    mark = search.frame.coder.bits
    code_model(search.frame, node, block)
    search.frame.coder.bits += block.shape_bits if EDGE <= block.kind <= REGION else 0
    return spent_since(search, mark) - deferred_cost(search, node, block)


@inline
def deferred_cost(search: Search, node: Node, block: Block) -> float:
    if not block.is_kept or search.frame.nodes[node.depth - 1].has_kept_motion:
        return 0.0
    return DEFERRED_SHARES[node.context & 3] * search.keepable_prices[node.depth - 1]


@kernel
def offer(search: Search, node: Node, block: Block) -> float:
    """Put a described block up for the shortlist. Returns the guess at its cost."""
    search.work += 4
    price = model_cost(search, node, block)
    guess = price + _guess_block_error(search, node, block)
    _shortlist(search, block, guess)
    if block.kind < EDGE and not block.is_kept and guess < search.keepable_costs[node.depth]:
        assign(search.keepable[node.depth], block)
        search.keepable_costs[node.depth], search.keepable_prices[node.depth] = guess, price
    return guess


@kernel
def describe(search: Search, node: Node, kind: int, first: int, second: int) -> Block:
    """The trial block, set to tell this motion in few bits."""
    block, merges = search.trial, search.frame.merges[node.depth]
    block.kind, block.first, block.second, block.is_kept, block.merge = kind, first, second, False, NOT_MERGED
    if kind < EDGE:
        low, high = (first, second) if kind == SINGLE else (min(first, second), max(first, second))
        place = find_candidate(merges, node.merge_count, low, high)
        if place < node.merge_count:
            block.merge = place
            return block
    block.first_base = nearest_base(search, node, first)
    block.second_base = 0 if kind == SINGLE else nearest_base(search, node, second)
    return block
