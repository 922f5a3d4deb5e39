"""Motion and brightness for the pixels that no vector covers, from their neighbours. Exact in integers.

The format relies on this.
"""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.interpolation import PHASE_BITS, PHASES
from rtcodec.kernels.regions.matching import MARGIN, REACH
from rtcodec.kernels.toolchain import Bytes2, Ints1, Ints2, Shorts3, Struct, inline, kernel, table

UNKNOWN, KNOWN, QUEUED = range(3)
WITNESSES = 9  # the nearest known pixels that each estimate rests on
ITERATIONS = 2
DAMPING = 2000  # of the Wiener update: the error's variance over the update's, with doubled gradients
RIDGE = 4096  # holds the interpolant near the bilinear one where the witnesses say little
WEIGHT_BITS = 8
LONGEST = (REACH + 1) * PHASES

_WINDOW = [(down, across) for down in range(-2, 3) for across in range(-2, 3) if down or across]
NEAREST_FIRST = table(np.array(sorted(_WINDOW, key=lambda step: step[0] ** 2 + step[1] ** 2), np.int32))
WINDOW_SIZE = len(_WINDOW)
ADJACENT = 4  # the first of them


class GappedPrediction(Struct):
    """A prediction with gaps."""

    previous: Bytes2  # padded
    prediction: Bytes2
    field: Shorts3  # in 1/32 pixels
    status: Bytes2
    width: int
    height: int
    witnesses: Ints2  # rows of (y, x)
    witness_count: int
    queue: Ints1


@inline
def _status(gapped: GappedPrediction, y: int, x: int) -> int:
    return gapped.status[y, x] if 0 <= y < gapped.height and 0 <= x < gapped.width else -1


@kernel
def _bilinear(padded: Bytes2, y: int, x: int, across: int, down: int) -> int:
    top, left = MARGIN + y + (down >> PHASE_BITS), MARGIN + x + (across >> PHASE_BITS)
    right, lower = across & (PHASES - 1), down & (PHASES - 1)
    above = (PHASES - right) * padded[top, left] + right * padded[top, left + 1]
    below = (PHASES - right) * padded[top + 1, left] + right * padded[top + 1, left + 1]
    return ((PHASES - lower) * above + lower * below + PHASES * PHASES // 2) >> (2 * PHASE_BITS)


@inline
def _difference(gapped: GappedPrediction, witness: int, across: int, down: int) -> int:
    """The displaced frame difference. The witness's own prediction stands in for the new picture."""
    y, x = gapped.witnesses[witness, 0], gapped.witnesses[witness, 1]
    return gapped.prediction[y, x] - _bilinear(gapped.previous, y, x, across, down)


@kernel
def _start(gapped: GappedPrediction, y: int, x: int) -> None:
    """Gather the witnesses, and take whichever of their vectors explains them all best."""
    count = 0
    for step in range(WINDOW_SIZE):
        near_y, near_x = y + NEAREST_FIRST[step, 0], x + NEAREST_FIRST[step, 1]
        if count < WITNESSES and _status(gapped, near_y, near_x) == KNOWN:
            gapped.witnesses[count, 0], gapped.witnesses[count, 1] = near_y, near_x
            count += 1
    gapped.witness_count = count
    least = 1 << 30
    for candidate in range(count):
        near_y, near_x = gapped.witnesses[candidate, 0], gapped.witnesses[candidate, 1]
        across, down = gapped.field[0, near_y, near_x], gapped.field[1, near_y, near_x]
        if candidate and across == gapped.field[0, y, x] and down == gapped.field[1, y, x]:
            continue
        error = 0
        for witness in range(count):
            error += _difference(gapped, witness, across, down) ** 2
        if error < least:
            least = error
            gapped.field[0, y, x], gapped.field[1, y, x] = across, down


@inline
def _moved(component: int, numerator: int, determinant: int) -> int:
    """The linearisation holds for a pixel at most."""
    step = (4 * PHASES * numerator + determinant) // (2 * determinant)
    return min(max(component + min(max(step, -PHASES), PHASES), -LONGEST), LONGEST)


@kernel
def _update(gapped: GappedPrediction, y: int, x: int) -> None:
    """One Wiener step: solve (GᵀG + DAMPING·I) step = Gᵀ differences, where G holds the gradients."""
    across, down, previous = gapped.field[0, y, x], gapped.field[1, y, x], gapped.previous
    xx = yy = DAMPING
    xy = pull_x = pull_y = 0
    for witness in range(gapped.witness_count):
        top = MARGIN + gapped.witnesses[witness, 0] + ((down + PHASES // 2) >> PHASE_BITS)
        left = MARGIN + gapped.witnesses[witness, 1] + ((across + PHASES // 2) >> PHASE_BITS)
        slope_x = previous[top, left + 1] - previous[top, left - 1]
        slope_y = previous[top + 1, left] - previous[top - 1, left]
        difference = _difference(gapped, witness, across, down)
        xx, xy, yy = xx + slope_x * slope_x, xy + slope_x * slope_y, yy + slope_y * slope_y
        pull_x, pull_y = pull_x + slope_x * difference, pull_y + slope_y * difference
    determinant = xx * yy - xy * xy
    gapped.field[0, y, x] = _moved(across, yy * pull_x - xy * pull_y, determinant)
    gapped.field[1, y, x] = _moved(down, xx * pull_y - xy * pull_x, determinant)


@inline
def _corners(padded: Bytes2, y: int, x: int, across: int, down: int) -> tuple[int, int, int]:
    """Three of the four pixels around a displaced point, less the fourth."""
    top, left = MARGIN + y + (down >> PHASE_BITS), MARGIN + x + (across >> PHASE_BITS)
    base = padded[top, left]
    return padded[top, left + 1] - base, padded[top + 1, left] - base, padded[top + 1, left + 1] - base


@kernel
def _interpolate(gapped: GappedPrediction, y: int, x: int) -> int:
    """The four weights, summing to one, that best give the witnesses their brightness along this vector.

    That is the bilinear weights plus a correction with three unknowns, found by Cramer's rule. No entry of
    the normal equations passes 2**20, so no product overflows.
    """
    across, down = gapped.field[0, y, x], gapped.field[1, y, x]
    aa = bb = cc = RIDGE
    ab = ac = bc = pull_a = pull_b = pull_c = 0
    for witness in range(gapped.witness_count):
        a, b, c = _corners(
            gapped.previous, gapped.witnesses[witness, 0], gapped.witnesses[witness, 1], across, down
        )
        difference = _difference(gapped, witness, across, down)
        aa, bb, cc, ab, ac, bc = aa + a * a, bb + b * b, cc + c * c, ab + a * b, ac + a * c, bc + b * c
        pull_a, pull_b, pull_c = pull_a + a * difference, pull_b + b * difference, pull_c + c * difference
    minor_aa, minor_bb, minor_cc = bb * cc - bc * bc, aa * cc - ac * ac, aa * bb - ab * ab
    minor_ab, minor_ac, minor_bc = ac * bc - ab * cc, ab * bc - ac * bb, ab * ac - aa * bc
    unit = (aa * minor_aa + ab * minor_ab + ac * minor_ac) >> WEIGHT_BITS
    a, b, c = _corners(gapped.previous, y, x, across, down)
    correction = a * ((minor_aa * pull_a + minor_ab * pull_b + minor_ac * pull_c) // unit)
    correction += b * ((minor_ab * pull_a + minor_bb * pull_b + minor_bc * pull_c) // unit)
    correction += c * ((minor_ac * pull_a + minor_bc * pull_b + minor_cc * pull_c) // unit)
    correction = (correction + (1 << (WEIGHT_BITS - 1))) >> WEIGHT_BITS
    return min(max(_bilinear(gapped.previous, y, x, across, down) + correction, 0), 255)


@kernel
def _queue_neighbours(gapped: GappedPrediction, y: int, x: int, length: int) -> int:
    for step in range(ADJACENT):
        near_y, near_x = y + NEAREST_FIRST[step, 0], x + NEAREST_FIRST[step, 1]
        if _status(gapped, near_y, near_x) == UNKNOWN:
            gapped.status[near_y, near_x] = QUEUED
            gapped.queue[length] = near_y * gapped.width + near_x
            length += 1
    return length


@kernel
def fill_gaps(gapped: GappedPrediction) -> None:
    """From the rim of each gap inwards. If no pixel is known, none changes."""
    length = 0
    for y in range(gapped.height):
        for x in range(gapped.width):
            if gapped.status[y, x] == KNOWN:
                length = _queue_neighbours(gapped, y, x, length)
    done = 0
    while done < length:
        y, x = divmod(gapped.queue[done], gapped.width)
        done += 1
        _start(gapped, y, x)
        for _ in range(ITERATIONS):
            _update(gapped, y, x)
        gapped.prediction[y, x] = _interpolate(gapped, y, x)
        gapped.status[y, x] = KNOWN
        length = _queue_neighbours(gapped, y, x, length)
