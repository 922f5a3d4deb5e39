"""Planes that are enlarged, or moved by a field of vectors. The format relies on this."""

from __future__ import annotations

from rtcodec.kernels.interpolation import FILTERS, PHASE_BITS, PHASES, TAPS, TAPS_BEFORE, interpolate
from rtcodec.kernels.toolchain import Floats1, Floats2, Floats3, at, inline, kernel
from rtcodec.kernels.toolchain.vectors import (
    FLOATX1,
    FLOATX8,
    Vector,
    interleave,
    load,
    nearest,
    store,
    total,
    zeros,
)

CELL = 4  # samples a side
FIELD_BITS = 7  # fraction bits of a field's vectors
OVERHANG = 4  # samples by which a vector may point outside the plane


@inline
def _widened(row: Floats1, x: int) -> Vector:
    """Sixteen samples from eight, four times too large."""
    middle = 3 * load(FLOATX8, row, x)
    return interleave(middle + load(FLOATX8, row, x - 1), middle + load(FLOATX8, row, x + 1))


@kernel
def double(source: Floats2, width: int, height: int, gain: int, out: Floats2) -> None:
    """Bilinearly, times `gain`. The size is the source's. It reads one sample beyond, and rows run over."""
    for x in range(0, width, 8):
        above, middle = _widened(source[-1], x), _widened(source[0], x)
        for y in range(height):
            below = _widened(source[y + 1], x)
            store(nearest((3 * middle + above) * (gain / 16)), out, 2 * y, 2 * x)
            store(nearest((3 * middle + below) * (gain / 16)), out, 2 * y + 1, 2 * x)
            above, middle = middle, below


@inline
def _sample_at(plane: Floats2, x: int, y: int) -> Vector:
    """In 1/32 samples. Down first, so that a row of taps fills a vector."""
    corner, taps = at(plane, (y >> PHASE_BITS) - TAPS_BEFORE, (x >> PHASE_BITS) - TAPS_BEFORE), y % PHASES
    row = load(FLOATX8, corner, 0, 0) * FILTERS[taps, 0]
    for tap in range(1, TAPS):
        row += load(FLOATX8, corner, tap, 0) * FILTERS[taps, tap]
    return nearest(zeros(FLOATX1) + total(nearest(row) * load(FLOATX8, FILTERS, x % PHASES, 0)))


@inline
def _position(place: int, vector: float, halvings: int, length: int) -> int:
    finer = FIELD_BITS - PHASE_BITS + halvings
    moved = place * PHASES + ((int(vector) + (1 << finer >> 1)) >> finer)
    return min(max(moved, -OVERHANG * PHASES), (length + OVERHANG) * PHASES)


@kernel
def warp(plane: Floats2, field: Floats3, width: int, height: int, out: Floats2) -> None:
    """The field has a plane for across and one for down. The result may overshoot the samples' range."""
    for y in range(height):
        across, down, row = field[0, y], field[1, y], out[y]
        for x in range(width):
            sample = _sample_at(plane, _position(x, across[x], 0, width), _position(y, down[x], 0, height))
            store(sample, row, x)


@kernel
def warp_cells(
    plane: Floats2, field: Floats3, halvings: int, width: int, height: int, scratch: Floats2, out: Floats2
) -> None:
    """The same, and quicker, with a vector for each cell. The vectors are halved so many times."""
    for y in range(0, height, CELL):
        for x in range(0, width, CELL):
            across = _position(x, field[0, y // CELL, x // CELL], halvings, width)
            down = _position(y, field[1, y // CELL, x // CELL], halvings, height)
            interpolate(plane, across, down, CELL, CELL, scratch, at(out, y, x))
