"""One Gauss-Newton step towards a smooth field of motion, in whole numbers.

Each cell of 4×4 samples has a vector. It is pulled by its own samples, as in Lucas and Kanade's method, and
by its four neighbours, as in Horn and Schunck's. Both pulls weaken where they cannot be met: at what has
changed, and at the edge between two motions.

The format relies on this.
"""

from __future__ import annotations

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from rtcodec.kernels.toolchain import Floats2, Floats3, Struct, at, inline, kernel
from rtcodec.kernels.toolchain.vectors import FLOATX4, INT32X4, Vector, convert, load, total, zeros
from rtcodec.kernels.warping import CELL, FIELD_BITS

PIXEL = 1 << FIELD_BITS
USUAL_ERROR = 12 * CELL * CELL  # a cell with this sum of absolute errors pulls half as hard
STIFFNESS = 160  # of the link between two equal vectors; it halves when they are a sample apart
SWEEPS = 4
LONGEST_STEP = 4 * PIXEL
INVERSE_BITS = 28


class Equations(Struct):
    """A cell's, for the step of its vector."""

    across: int  # the symmetric matrix, and later its inverse
    mixed: int
    down: int
    pull_x: int
    pull_y: int
    right: int  # the stiffness of its links
    below: int
    step_x: int
    step_y: int


# It has a frame of one cell, which stays zeros.
System = Annotated[NDArray[np.void], 2, Equations]


@inline
def _both(target: Floats2, errors: Floats2, y: int, x: int) -> Vector:
    """The sum of the two pictures, whose gradient serves better than either one's."""
    return 2 * load(FLOATX4, target, y, x) + load(FLOATX4, errors, y, x)


@inline
def _fit_samples(target: Floats2, errors: Floats2, cell: Equations) -> None:
    across = mixed = down = pull_x = pull_y = mismatch = zeros(INT32X4)
    for y in range(CELL):
        # Four times the gradient.
        slope_x = convert(INT32X4, _both(target, errors, y, 1) - _both(target, errors, y, -1))
        slope_y = convert(INT32X4, _both(target, errors, y + 1, 0) - _both(target, errors, y - 1, 0))
        error = load(INT32X4, errors, y, 0)
        across, mixed, down = across + slope_x * slope_x, mixed + slope_x * slope_y, down + slope_y * slope_y
        pull_x, pull_y, mismatch = pull_x - slope_x * error, pull_y - slope_y * error, mismatch + abs(error)
    trust = (1 << 20) // (USUAL_ERROR + total(mismatch))
    cell.across, cell.down = total(across) * trust >> 20, total(down) * trust >> 20
    cell.mixed = total(mixed) * trust >> 20
    cell.pull_x, cell.pull_y = (
        4 * PIXEL * total(pull_x) * trust >> 20,
        4 * PIXEL * total(pull_y) * trust >> 20,
    )
    cell.right = cell.below = cell.step_x = cell.step_y = 0


@inline
def _link(field: Floats3, y: int, x: int, is_below: int, system: System) -> int:
    """Tie a cell to the one at its right or below it. Returns the link's stiffness."""
    other_y, other_x = y + is_below, x + 1 - is_below
    gap_x = int(field[0, other_y, other_x] - field[0, y, x])
    gap_y = int(field[1, other_y, other_x] - field[1, y, x])
    stiffness = 1 + STIFFNESS * PIXEL // (PIXEL + abs(gap_x) + abs(gap_y))
    for cell, sign in ((system[y, x], 1), (system[other_y, other_x], -1)):
        cell.across += stiffness
        cell.down += stiffness
        cell.pull_x += sign * stiffness * gap_x
        cell.pull_y += sign * stiffness * gap_y
    return stiffness


@inline
def _invert(cell: Equations) -> None:
    across, down = cell.across + 2, cell.down + 2  # so that rounding cannot make it singular
    scale = (1 << 2 * INVERSE_BITS) // (across * down - cell.mixed * cell.mixed)
    cell.across, cell.down = down * scale >> INVERSE_BITS, across * scale >> INVERSE_BITS
    cell.mixed = -cell.mixed * scale >> INVERSE_BITS


@inline
def _step(value: int) -> int:
    return min(max((value + (1 << INVERSE_BITS >> 1)) >> INVERSE_BITS, -LONGEST_STEP), LONGEST_STEP)


@inline
def _relax(system: System, y: int, x: int) -> None:
    cell, left, above = system[y, x], system[y, x - 1], system[y - 1, x]
    pull_x, pull_y = cell.pull_x, cell.pull_y
    for other, stiffness in (
        (left, left.right),
        (above, above.below),
        (system[y, x + 1], cell.right),
        (system[y + 1, x], cell.below),
    ):
        pull_x, pull_y = pull_x + stiffness * other.step_x, pull_y + stiffness * other.step_y
    cell.step_x = _step(cell.across * pull_x + cell.mixed * pull_y)
    cell.step_y = _step(cell.mixed * pull_x + cell.down * pull_y)


@kernel
def _set_up(
    target: Floats2, errors: Floats2, field: Floats3, columns: int, rows: int, system: System
) -> None:
    for y in range(rows):
        for x in range(columns):
            _fit_samples(at(target, CELL * y, CELL * x), at(errors, CELL * y, CELL * x), system[y, x])
    for y in range(rows):
        for x in range(columns):
            if x + 1 < columns:
                system[y, x].right = _link(field, y, x, 0, system)
            if y + 1 < rows:
                system[y, x].below = _link(field, y, x, 1, system)
            _invert(system[y, x])


@kernel
def improve_field(
    target: Floats2, errors: Floats2, columns: int, rows: int, system: System, field: Floats3
) -> None:
    """`errors` are a picture moved by the field, less the target. Both are read one sample beyond."""
    _set_up(target, errors, field, columns, rows, system)
    for sweep in range(2 * SWEEPS):  # over the black and the white cells of a chessboard in turn
        for y in range(rows):
            for x in range((y + sweep) & 1, columns, 2):
                _relax(system, y, x)
    for y in range(rows):
        for x in range(columns):
            field[0, y, x] += system[y, x].step_x
            field[1, y, x] += system[y, x].step_y
