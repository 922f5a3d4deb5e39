"""A quick block-matching estimate of how one picture moves into the next."""

from __future__ import annotations

from rtcodec.kernels.distortion import absolute_error, squared_error
from rtcodec.kernels.interpolation import PHASES, interpolate
from rtcodec.kernels.toolchain import Floats2, Floats3, Ints3, Struct, at, inline, kernel

BLOCK = 16
CELL = 8
REACH = 48  # samples; the margin around `before` is larger by the filter's taps
COARSE_REACH, COARSE_STEP = 16, 4
LENGTH_PENALTY = 24  # error for each sample of length, so that flat areas keep still
STILL_ERROR = 2 * BLOCK * BLOCK  # half a grey level for each sample: no better vector is sought


class Flow(Struct):
    now: Floats2
    before: Floats2
    width: int  # a multiple of CELL
    height: int
    vectors: Ints3  # by cell: x and y, in 1/32 samples. The last estimate seeds the next.
    errors: Floats3  # squared, by cell: unmoved, then moved
    scratch: Floats3
    ones: Floats2


@kernel
def _mismatch(flow: Flow, x: int, y: int, vector_x: int, vector_y: int) -> int:
    if max(abs(vector_x), abs(vector_y)) > REACH * PHASES:
        return 1 << 40
    width, height = min(BLOCK, flow.width - x), min(BLOCK, flow.height - y)
    moved = at(flow.before, y + vector_y // PHASES, x + vector_x // PHASES)
    if (vector_x | vector_y) % PHASES:
        moved = flow.scratch[1]
        interpolate(
            flow.before, x * PHASES + vector_x, y * PHASES + vector_y, width, height, flow.scratch[0], moved
        )
    penalty = LENGTH_PENALTY * (abs(vector_x) + abs(vector_y)) // PHASES
    return absolute_error(at(flow.now, y, x), moved, width, height) + penalty


@inline
def _better(
    flow: Flow, x: int, y: int, best: tuple[int, int, int], vector_x: int, vector_y: int
) -> tuple[int, int, int]:
    if (vector_x == best[1] and vector_y == best[2]) or not (vector_x or vector_y):  # tried already
        return best
    error = _mismatch(flow, x, y, vector_x, vector_y)
    return (error, vector_x, vector_y) if error < best[0] else best


@kernel
def _note_vector(flow: Flow, x: int, y: int, vector_x: int, vector_y: int) -> None:
    """In each of the block's cells, with its errors."""
    width, height, moved = min(BLOCK, flow.width - x), min(BLOCK, flow.height - y), flow.scratch[1]
    if vector_x or vector_y:
        interpolate(
            flow.before, x * PHASES + vector_x, y * PHASES + vector_y, width, height, flow.scratch[0], moved
        )
    for top in range(0, height, CELL):
        for left in range(0, width, CELL):
            row, column, now = (y + top) // CELL, (x + left) // CELL, at(flow.now, y + top, x + left)
            flow.vectors[row, column, 0], flow.vectors[row, column, 1] = vector_x, vector_y
            error = squared_error(now, at(flow.before, y + top, x + left), flow.ones, CELL, CELL, CELL)
            flow.errors[0, row, column] = error
            if vector_x or vector_y:
                error = squared_error(now, at(moved, top, left), flow.ones, CELL, CELL, CELL)
            flow.errors[1, row, column] = error


@kernel
def _match_block(flow: Flow, x: int, y: int) -> None:
    row, column = y // CELL, x // CELL
    best = _mismatch(flow, x, y, 0, 0), row * 0, row * 0
    for seed in (
        flow.vectors[row, column],
        flow.vectors[max(row - 1, 0), column],
        flow.vectors[row, max(column - 1, 0)],
    ):
        best = _better(flow, x, y, best, seed[0], seed[1])
    if best[0] > 16 * BLOCK * BLOCK:
        for vector_y in range(-COARSE_REACH, COARSE_REACH + 1, COARSE_STEP):
            for vector_x in range(-COARSE_REACH, COARSE_REACH + 1, COARSE_STEP):
                best = _better(flow, x, y, best, vector_x * PHASES, vector_y * PHASES)
    for step in (2 * PHASES, PHASES, PHASES, PHASES // 2, PHASES // 4):
        if best[0] < STILL_ERROR:
            break
        for along_x, along_y in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            best = _better(flow, x, y, best, best[1] + step * along_x, best[2] + step * along_y)
    _note_vector(flow, x, y, best[1], best[2])


@kernel
def estimate_flow(flow: Flow) -> None:
    for y in range(0, flow.height, BLOCK):
        for x in range(0, flow.width, BLOCK):
            _match_block(flow, x, y)
