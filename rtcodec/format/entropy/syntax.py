"""Probabilities for every binary decision, and the calls through which all syntax passes.

A context is up to 15 features of four bits, packed under a leading one. Each feature's value picks a
trained row; the rows are summed and rectified; and a head turns the result into the odds of one decision.
A topic is a syntax element, and may bring up to 14 more features as its setting.
The rows are fixed. The heads go on learning, and are part of the state.

The same syntax functions write, read, or only count bits, as the coder's mode says.
"""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.exact import UNIT, exponential, rounded
from rtcodec.kernels.range_coder import CERTAIN, RangeCoder, code_bit, code_plain
from rtcodec.kernels.toolchain import (
    Doubles1,
    Longs2,
    Shorts1,
    Shorts2,
    Struct,
    inline,
    kernel,
    table,
)
from rtcodec.kernels.toolchain.bits import bit_length
from rtcodec.kernels.toolchain.vectors import (
    INT16X32,
    INT32X32,
    Vector,
    convert,
    dot_pairs,
    greater,
    lesser,
    load,
    store,
    total,
    zeros,
)

# The syntax elements. Each has its own rows and heads.
ELEMENTS = 24
(
    HEADER, PARTITION, MODEL,
    MIXTURE, MERGE, HYPOTHESIS, BASE, REFINEMENT, DIFFERENCE, WARP, SHAPE, REGION_FLAG,
    LUMA_MODE, INTRA_DETAIL, BITMAP,
    SHARPNESS, HAS_RESIDUAL, QP_OFFSET, CUT, LEAF, FORM, COEFFICIENT, SIGN,
    FILTER,
) = range(ELEMENTS)  # fmt: skip

NO_FEATURES = 1
FEATURES = 15  # of a context; the rows of a setting come after these
ELEMENT_BITS = 5
ELEMENT_MASK = (1 << ELEMENT_BITS) - 1
FEATURE_VALUES = 16
ROWS = 2 * FEATURES * FEATURE_VALUES  # of an element
HEADS = 16
HIDDEN = 32
HIDDEN_BITS = 8  # fraction bits of a row
HEAD_BITS = 12  # fraction bits of a head
LARGEST_HIDDEN = 2047
LARGEST_HEAD = 30000  # with LARGEST_HIDDEN, keeps a sum of 32 products within 32 bits
ODDS_BITS = 6  # fraction bits of the natural logarithm of the odds
LARGEST_ODDS = 8 << ODDS_BITS
MEMO_BITS = 9
HASH_FACTOR = 0x5851F42D4C957F2D
LONGEST_PREFIX = 16  # of a magnitude

_PROBABILITIES = np.array(
    [
        rounded(CERTAIN * UNIT, UNIT + exponential(-odds, 1 << ODDS_BITS))
        for odds in range(-LARGEST_ODDS, LARGEST_ODDS + 1)
    ]
)
PROBABILITIES = table(_PROBABILITIES.astype(np.int32))  # of a one
# For counting alone: it guides the encoder's choices, and no decoded picture depends on it.
BITS_OF_ONE = table(-np.log2(_PROBABILITIES / CERTAIN).astype(np.float32))


class Coder(Struct):
    stream: RangeCoder
    is_counting: bool  # then the stream and the heads stay as they are
    bits: float  # added to in every mode
    learning_shift: int  # heads learn at a rate of 2**(11 - this)
    feature_rows: Shorts2  # by element; along each: feature, value, lane
    heads: Shorts2  # by element; along each: head, lane
    memo: Shorts2
    memo_keys: Longs2
    bits_by_element: Doubles1
    log: Longs2  # for training: topic, head, context and outcome of each decision, while there is room
    log_room: int


@inline
def in_setting(element: int, setting: int) -> int:
    """A topic. An element alone is one too."""
    return setting << ELEMENT_BITS | element


@inline
def row_of(rows: Shorts1, feature: int, value: int) -> Vector:
    return load(INT16X32, rows, (feature * FEATURE_VALUES + value) * HIDDEN)


@inline
def sum_rows(rows: Shorts1, first_feature: int, context: int) -> Vector:
    """Features are numbered from the last one pushed."""
    result, feature = zeros(INT16X32), first_feature
    while context > NO_FEATURES:
        result += row_of(rows, feature, context & 15)
        context >>= 4
        feature += 1
    return result


@inline
def rectify(row_sum: Vector) -> Vector:
    return lesser(greater(row_sum, 0), LARGEST_HIDDEN)


@inline
def odds_of_one(heads: Shorts1, head: int, hidden: Vector) -> int:
    odds = total(dot_pairs(hidden, load(INT16X32, heads, head * HIDDEN)))
    return min(max(odds >> (HIDDEN_BITS + HEAD_BITS - ODDS_BITS), -LARGEST_ODDS), LARGEST_ODDS)


@inline
def bits_of(odds: int, bit: int) -> float:
    return BITS_OF_ONE[LARGEST_ODDS + (odds if bit else -odds)]


@inline
def _recall(coder: Coder, key: int, other_key: int) -> tuple[int, bool]:
    """A place in the memo, which now belongs to these keys, and whether it did before.

    Settings alone, whose key is 0, have the even places, so that a context never ousts its own setting.
    """
    place = (key + other_key * HASH_FACTOR) * HASH_FACTOR >> (64 - MEMO_BITS) & ((1 << MEMO_BITS) - 2) | (
        key != 0
    )
    keys = coder.memo_keys[place]
    is_known = (keys[0] == key) & (keys[1] == other_key)
    keys[0], keys[1] = key, other_key
    return place, is_known


@inline
def sum_setting(coder: Coder, topic: int) -> Vector:
    place, is_known = _recall(coder, 0, topic)
    if not is_known:
        store(
            sum_rows(coder.feature_rows[topic & ELEMENT_MASK], FEATURES, topic >> ELEMENT_BITS),
            coder.memo,
            place,
            0,
        )
    return load(INT16X32, coder.memo, place, 0)


@inline
def _hidden(coder: Coder, topic: int, context: int) -> Vector:
    """The search asks about the same topics and contexts again and again, so recent answers are kept."""
    place, is_known = _recall(coder, context, topic)
    if is_known:
        return load(INT16X32, coder.memo, place, 0)
    hidden = rectify(
        sum_setting(coder, topic) + sum_rows(coder.feature_rows[topic & ELEMENT_MASK], 0, context)
    )
    store(hidden, coder.memo, place, 0)
    return hidden


@kernel
def _code_and_learn(coder: Coder, topic: int, context: int, head: int, odds: int, bit: int) -> int:
    element, probability = topic & ELEMENT_MASK, PROBABILITIES[LARGEST_ODDS + odds]
    bit = code_bit(coder.stream, probability, bit)
    coder.bits_by_element[element] += bits_of(odds, bit)
    if coder.log_room:
        coder.log_room -= 1
        entry = coder.log[coder.log_room]
        entry[0], entry[1], entry[2], entry[3] = topic, head, context, bit
    hidden = convert(INT32X32, _hidden(coder, topic, context))
    change = (
        hidden * (bit * CERTAIN - probability) + (1 << coder.learning_shift >> 1)
    ) >> coder.learning_shift
    weights = load(INT32X32, coder.heads, element, head * HIDDEN) + change
    store(lesser(greater(weights, -LARGEST_HEAD), LARGEST_HEAD), coder.heads, element, head * HIDDEN)
    return bit


@kernel
def code_unary(coder: Coder, topic: int, context: int, first_head: int, largest: int, value: int) -> int:
    """A number from 0 to `largest`, as a run of ones. Each decision has the next head, up to the last."""
    hidden = _hidden(coder, topic, context)
    for passed in range(largest):
        head = min(first_head + passed, HEADS - 1)
        odds, bit = odds_of_one(coder.heads[topic & ELEMENT_MASK], head, hidden), int(value > passed)
        if not coder.is_counting:
            bit = _code_and_learn(coder, topic, context, head, odds, bit)
        coder.bits += bits_of(odds, bit)
        if not bit:
            return passed
    return largest


@inline
def code_flag(coder: Coder, topic: int, context: int, head: int, flag: bool) -> bool:
    return code_unary(coder, topic, context, head, 1, flag) == 1


@kernel
def code_bits(coder: Coder, topic: int, count: int, value: int) -> int:
    """At even odds."""
    coder.bits += count
    if coder.is_counting:
        return value & ((1 << count) - 1)
    coder.bits_by_element[topic & ELEMENT_MASK] += count
    return code_plain(coder.stream, count, value)


@kernel
def code_magnitude(coder: Coder, topic: int, context: int, first_head: int, value: int) -> int:
    """A number that is not negative: its length in unary, then the bits after its first."""
    length = code_unary(coder, topic, context, first_head, LONGEST_PREFIX, bit_length(max(value, 0)))
    if length < 2:
        return length
    return (1 << (length - 1)) + code_bits(coder, topic, length - 1, value)


@kernel
def code_signed(coder: Coder, topic: int, context: int, value: int) -> int:
    """Head 0 has the sign, and the others the magnitude."""
    magnitude = code_magnitude(coder, topic, context, 1, abs(value))
    if magnitude and code_flag(coder, topic, context, 0, value < 0):
        return -magnitude
    return magnitude


@inline
def half_octaves(value: int) -> int:
    """0, 1, 2, 3, 4, 6, 8, 12, ... become 0, 1, 2, 3, 4, 5, 6, 7, ..."""
    shift = max(bit_length(value) - 2, 0)
    return 2 * shift + (value >> shift)
