"""Keys's bicubic interpolation at any point of a plane, and its slopes. Every value is a whole number.

The format relies on this.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.kernels.toolchain import Bytes2, Struct, inline, table
from rtcodec.kernels.toolchain.vectors import FLOATX4, Vector, load, total

PHASE_BITS = 6
PIXEL = 1 << PHASE_BITS  # positions are in 64ths of a pixel
TAP_SUM = 128
GAIN = TAP_SUM**2  # of both directions together
MARGIN = 2

# Row k is what the k-th of four samples weighs, doubled, as a polynomial in the phase: 1, t, t², t³.
_POLYNOMIALS = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]])


def _taps(polynomials: NDArray[np.int64], tap_sum: int) -> NDArray[np.float32]:
    phases, degrees = np.arange(PIXEL)[:, None], np.arange(polynomials.shape[1])
    powers = phases**degrees * PIXEL ** (3 - degrees)
    taps = (powers @ polynomials.T * TAP_SUM + PIXEL**3) // (2 * PIXEL**3)
    taps[np.arange(PIXEL), 1 + 2 * np.arange(PIXEL) // PIXEL] += tap_sum - taps.sum(axis=1)
    return table(taps.astype(np.float32))


TAPS = _taps(_POLYNOMIALS, TAP_SUM)
SLOPE_TAPS = _taps(_POLYNOMIALS[:, 1:] * [1, 2, 3], 0)


class Raster(Struct):
    samples: Bytes2  # readable MARGIN beyond each edge
    width: int
    height: int


def raster(plane: NDArray[np.uint8]) -> Raster:
    height, width = plane.shape
    padded = np.ascontiguousarray(np.pad(plane, MARGIN, mode="edge"))
    return Raster(samples=padded[MARGIN:, MARGIN:], width=width, height=height)


@inline
def _clamp(plane: Raster, x: int, y: int) -> tuple[int, int]:
    return min(max(x, 0), (plane.width - 1) * PIXEL), min(max(y, 0), (plane.height - 1) * PIXEL)


@inline
def _down(plane: Raster, x: int, y: int, taps: NDArray[np.float32]) -> Vector:
    """The four columns around a point, each filtered vertically."""
    left, top, weights = (x >> PHASE_BITS) - 1, (y >> PHASE_BITS) - 1, taps[y & (PIXEL - 1)]
    columns = load(FLOATX4, plane.samples, top, left) * weights[0]
    for row in range(1, 4):
        columns += load(FLOATX4, plane.samples, top + row, left) * weights[row]
    return columns


@inline
def sample(plane: Raster, x: int, y: int) -> float:
    """GAIN times the plane's value. Beyond an edge, the edge goes on."""
    x, y = _clamp(plane, x, y)
    return total(_down(plane, x, y, TAPS) * load(FLOATX4, TAPS, x & (PIXEL - 1), 0))


@inline
def sample_with_slopes(plane: Raster, x: int, y: int) -> tuple[float, float, float]:
    """`sample`, and how much it grows in a pixel rightwards and downwards."""
    inner_x, inner_y = _clamp(plane, x, y)
    columns = _down(plane, inner_x, inner_y, TAPS)
    across = load(FLOATX4, TAPS, inner_x & (PIXEL - 1), 0)
    rightwards = total(columns * load(FLOATX4, SLOPE_TAPS, inner_x & (PIXEL - 1), 0))
    downwards = total(_down(plane, inner_x, inner_y, SLOPE_TAPS) * across)
    return total(columns * across), rightwards * (x == inner_x), downwards * (y == inner_y)
