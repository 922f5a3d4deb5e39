"""Each contour as the polygon, found by dynamic programming, of least error + λ·bits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtcodec.format.regions.tree import Labels, Mask
from rtcodec.format.shapes.chain import Contour
from rtcodec.format.shapes.polygon import FEWEST_VERTICES
from rtcodec.kernels.toolchain import Doubles1, Ints1, Ints2, kernel
from rtcodec.kernels.toolchain.bits import bit_length

LONGEST_SIDE = 256  # steps of contour
SIDE_BITS = 6  # about what a side costs beyond the binary digits of its two components


@kernel
def _choose_sides(path: Ints2, length: int, error_per_bit: float, costs: Doubles1, origins: Ints1) -> None:
    """For each point, the vertex before it on the cheapest way there. The last point is the first again.

    A side's error is the sum of squared distances to its line, which running moments give in constant time.
    """
    for end in range(1, length + 1):
        costs[end] = np.inf
        end_x, end_y = path[end % length, 0], path[end % length, 1]
        xx = xy = yy = 0
        for start in range(end - 1, max(end - min(LONGEST_SIDE, length // FEWEST_VERTICES), 0) - 1, -1):
            x, y = path[start, 0] - end_x, path[start, 1] - end_y
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
            if x or y:
                error = (y * y * xx - 2 * x * y * xy + x * x * yy) / (x * x + y * y)
                bits = SIDE_BITS + bit_length(abs(x)) + bit_length(abs(y))
                if costs[start] + error + error_per_bit * bits < costs[end]:
                    costs[end], origins[end] = costs[start] + error + error_per_bit * bits, start


@dataclass(frozen=True)
class LeastCostFitter:
    error_per_bit: float  # squared pixels

    def vertices(self, contour: Contour) -> Contour:
        origins = np.zeros(len(contour) + 1, np.int32)
        _choose_sides(contour, len(contour), self.error_per_bit, np.zeros(len(origins)), origins)
        kept = [origins[-1]]
        while kept[-1]:
            kept.append(origins[kept[-1]])
        return contour[kept[::-1]]

    def mask_of(self, labels: Labels, region: int) -> Mask:
        """Where the polygons before fell short of this region's side, it reaches over to them."""
        mask = labels == region
        return mask | (_dilated(_dilated(mask)) & (labels > 0) & (labels < region))


def _dilated(mask: Mask) -> Mask:
    """By a pixel across or down. Without SciPy, since every call's warm-up loads this module."""
    padded = np.pad(mask, 1)
    return mask | padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
