"""A binary range coder that writes and reads through one function, so a syntax is described once.

A reader sees zeros beyond the end of its data, so a writer leaves trailing zeros out.

The format relies on this.
"""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.toolchain import Bytes1, Ints1, Struct, inline, kernel

PROBABILITY_BITS = 15
CERTAIN = 1 << PROBABILITY_BITS
EVEN = CERTAIN // 2
WINDOW_BITS = 32
WINDOW = 1 << WINDOW_BITS
SMALLEST_RANGE = WINDOW >> 8
LEAST_PROBABILITY = 32  # of an adaptive context, so that a surprise costs at most 10 bits
SLOWEST_ADAPTATION = 48  # decisions remembered


class RangeCoder(Struct):
    data: Bytes1
    capacity: int  # bytes of `data`
    position: int  # a writer counts on beyond its capacity, without storing
    low: int  # writing: the interval's start; reading: the distance from it
    span: int
    is_reading: bool


def writer(capacity: int) -> RangeCoder:
    return RangeCoder(data=np.zeros(capacity, np.uint8), capacity=capacity, span=WINDOW)


def reader(data: bytes) -> RangeCoder:
    primed = WINDOW_BITS // 8
    return RangeCoder(
        data=np.frombuffer(data or b"\0", np.uint8),
        capacity=len(data),
        position=primed,
        low=int.from_bytes(data[:primed].ljust(primed, b"\0")),
        span=WINDOW,
        is_reading=True,
    )


def finish(coder: RangeCoder) -> bytes:
    """The shortest data that reads back as what was written. The writer can go on afterwards."""
    if coder.position > coder.capacity:
        raise OverflowError("the range coder's buffer is full")
    start = (int.from_bytes(coder.data[: coder.position].tobytes()) << WINDOW_BITS) + coder.low
    for spare_bits in range(WINDOW_BITS, -1, -8):
        value = -(-start >> spare_bits) << spare_bits
        if value < start + coder.span:
            break
    return value.to_bytes(coder.position + WINDOW_BITS // 8).rstrip(b"\0")


@inline
def _carry(coder: RangeCoder) -> None:
    coder.low -= WINDOW
    for position in range(min(coder.position, coder.capacity) - 1, -1, -1):
        coder.data[position] = (coder.data[position] + 1) & 255
        if coder.data[position]:
            break


@kernel
def code_bit(coder: RangeCoder, probability: int, bit: int) -> int:
    """Write `bit`, or read one, and return it. `probability` is that of a one, from 1 to CERTAIN - 1."""
    boundary = (coder.span * (CERTAIN - probability)) >> PROBABILITY_BITS
    if coder.is_reading:
        bit = int(coder.low >= boundary)
    if bit:
        coder.low += -boundary if coder.is_reading else boundary
        coder.span -= boundary
    else:
        coder.span = boundary
    if coder.low >= WINDOW:
        _carry(coder)
    while coder.span < SMALLEST_RANGE:
        is_inside = coder.position < coder.capacity
        if coder.is_reading:
            coder.low = (coder.low << 8) | (coder.data[coder.position] if is_inside else 0)
        else:
            if is_inside:
                coder.data[coder.position] = coder.low >> (WINDOW_BITS - 8)
            coder.low = (coder.low << 8) & (WINDOW - 1)
        coder.span <<= 8
        coder.position += 1
    return bit


@kernel
def code_plain(coder: RangeCoder, count: int, value: int) -> int:
    """`count` bits at even odds, the highest first."""
    result = 0
    for place in range(count - 1, -1, -1):
        result = 2 * result + code_bit(coder, EVEN, (value >> place) & 1)
    return result


@kernel
def code_adaptive(coder: RangeCoder, contexts: Ints1, context: int, bit: int) -> int:
    """A bit under a probability that learns as it goes. Contexts start as zeros."""
    lean, seen = contexts[context] >> 8, contexts[context] & 255
    probability = min(max(EVEN + lean, LEAST_PROBABILITY), CERTAIN - LEAST_PROBABILITY)
    bit = code_bit(coder, probability, bit)
    lean += (bit * CERTAIN - EVEN - lean) // (seen + 2)
    contexts[context] = (lean << 8) | min(seen + 1, SLOWEST_ADAPTATION)
    return bit
