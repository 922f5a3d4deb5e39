"""The residual coder that both sides of each experiment share: 8×8 DCT, one uniform step, runs and levels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions.tree import Mask
from rtcodec.kernels import range_coder
from rtcodec.kernels.range_coder import RangeCoder, code_adaptive, code_plain
from rtcodec.kernels.toolchain import Bytes1, Ints1, Ints2, inline, kernel, table
from rtcodec.picture import Plane
from tools.papers.methods.bmfs import from_blocks, to_blocks
from tools.papers.methods.residual_mask import DCT, SIDE, fill_free_pixels

AREA = SIDE * SIDE
ROUNDING = 1 / 3  # of a step; under a half, as in most coders of the time
ZIGZAG = table(
    np.array(
        sorted(
            range(AREA), key=lambda at: (at // SIDE + at % SIDE, at % SIDE * (-1) ** (at // SIDE + at % SIDE))
        ),
        np.int32,
    )
)
BLOCK_BITS = 4  # about what it costs to say that a block is coded

LONGEST_PREFIX = 12
CODED, MASKED, MORE, RUNS = 0, 2, 3, 4  # contexts
LEVELS = RUNS + LONGEST_PREFIX
CONTEXT_COUNT = LEVELS + LONGEST_PREFIX


@dataclass(frozen=True, eq=False)
class Blocks:
    """A frame's residual, quantised. A masked block's decoded residual is kept only under the mask."""

    levels: NDArray[np.int32]  # [block, 64]
    is_masked: Mask
    decoded: NDArray[np.float64]  # [block, 8, 8]
    gains: NDArray[np.float64]  # the squared error that each would remove
    bits: NDArray[np.int32]  # an estimate


def split(plane: NDArray) -> NDArray:
    return to_blocks(plane, SIDE).reshape(-1, SIDE, SIDE)


def add_residual(prediction: Plane, decoded: NDArray[np.float64]) -> Plane:
    residual = from_blocks(decoded.reshape(prediction.shape[0] // SIDE, -1, SIDE, SIDE))
    return np.rint(prediction + residual).clip(0, 255).astype(np.uint8)


def dequantise(levels: NDArray[np.int32], step: int) -> NDArray[np.float64]:
    return DCT.T @ (levels.reshape(-1, SIDE, SIDE) * float(step)) @ DCT


def quantise(residual: NDArray, step: int, mask: Mask | None = None) -> Blocks:
    """Every block plainly, or with a mask every block under it."""
    blocks = split(residual).astype(np.float64)
    coefficients = (DCT @ (blocks if mask is None else fill_free_pixels(blocks, split(mask))) @ DCT.T) / step
    levels = np.trunc(coefficients + np.copysign(ROUNDING, coefficients)).astype(np.int32).reshape(-1, AREA)
    decoded = dequantise(levels, step) * (1 if mask is None else split(mask))
    gains = np.sum(blocks**2 - (blocks - decoded) ** 2, axis=(1, 2))
    bits = np.empty(len(levels), np.int32)
    _estimate_all(levels, len(levels), bits)
    return Blocks(levels, np.full(len(levels), mask is not None), decoded, gains, bits)


def switched(plain: Blocks, masked: Blocks, use_mask: Mask) -> Blocks:
    pairs = zip(vars(plain).values(), vars(masked).values(), strict=True)
    return Blocks(*(np.where(use_mask, second.T, first.T).T for first, second in pairs))


def write(blocks: Blocks, is_coded: Mask, has_switch: bool, contexts: NDArray[np.int32]) -> bytes:
    """`contexts` learn from what is written."""
    levels = np.ascontiguousarray(blocks.levels * is_coded[:, None])
    coder = range_coder.writer(4 * levels.size)
    code_blocks(coder, contexts, levels, blocks.is_masked.astype(np.uint8), len(levels), has_switch)
    return range_coder.finish(coder)


@inline
def golomb_bits(value: int) -> int:
    bits = 1
    while value + 1 >> (bits + 1 >> 1):
        bits += 2
    return bits


@kernel
def estimate_bits(levels: Ints1) -> int:
    """A block's length in plain Exp-Golomb codes."""
    bits = run = 0
    for place in range(AREA):
        level = levels[ZIGZAG[place]]
        if level:
            bits += golomb_bits(run) + golomb_bits(abs(level) - 1) + 2
        run = 0 if level else run + 1
    return bits + BLOCK_BITS if bits else 0


@kernel
def _estimate_all(levels: Ints2, count: int, bits: Ints1) -> None:
    for block in range(count):
        bits[block] = estimate_bits(levels[block])


@kernel
def _code_number(coder: RangeCoder, contexts: Ints1, first_context: int, value: int) -> int:
    length = 0
    while length < LONGEST_PREFIX and code_adaptive(
        coder, contexts, first_context + length, int(value + 1 >> length > 1)
    ):
        length += 1
    return (1 << length) + code_plain(coder, length, value + 1) - 1


@inline
def _zeros_from(levels: Ints1, place: int) -> int:
    run = 0
    while place + run < AREA and not levels[ZIGZAG[place + run]]:
        run += 1
    return run


@kernel
def code_blocks(
    coder: RangeCoder, contexts: Ints1, levels: Ints2, is_masked: Bytes1, count: int, has_switch: bool
) -> None:
    """Write the blocks, or read what was written into zeros."""
    is_coded = 0
    for block in range(count):
        own, place = levels[block], 0
        more = is_coded = code_adaptive(coder, contexts, CODED + is_coded, int(_zeros_from(own, 0) < AREA))
        if is_coded and has_switch:
            is_masked[block] = code_adaptive(coder, contexts, MASKED, is_masked[block])
        while more:
            place += _code_number(coder, contexts, RUNS, _zeros_from(own, place))
            level = own[ZIGZAG[place]]
            magnitude = 1 + _code_number(coder, contexts, LEVELS, abs(level) - 1)
            own[ZIGZAG[place]] = -magnitude if code_plain(coder, 1, int(level < 0)) else magnitude
            place += 1
            more = code_adaptive(coder, contexts, MORE, int(place + _zeros_from(own, place) < AREA))
