"""Lossy shapes: each contour as the polygon, found by dynamic programming, of least error + λ·bits."""

from __future__ import annotations

import numpy as np

from rtcodec.errors import DamagedStreamError
from rtcodec.format.regions.tree import Mask
from rtcodec.format.shapes.canvas import NUMBER_CONTEXTS, Canvas, code_number, code_signed
from rtcodec.format.shapes.chain import FIRST_FREE_CONTEXT, Outlines, Path, trace
from rtcodec.kernels.range_coder import code_adaptive
from rtcodec.kernels.toolchain import Doubles1, Ints1, Ints2, kernel
from rtcodec.kernels.toolchain.bits import bit_length

SHORTEST_CONTOUR = 30  # steps: a shorter one is cheaper as a chain code
LONGEST_SIDE = 256  # steps of contour
FEWEST_VERTICES = 3
SIDE_BITS = 6  # about what a side costs beyond the binary digits of its two components
KIND_CONTEXT = FIRST_FREE_CONTEXT
COUNT_CONTEXTS = KIND_CONTEXT + 1
SIDE_CONTEXTS = COUNT_CONTEXTS + NUMBER_CONTEXTS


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


def approximate(path: Path, error_per_bit: float) -> Path:
    """The vertices, from the path's first point on. `error_per_bit` is in squared pixels."""
    origins = np.zeros(len(path) + 1, np.int32)
    _choose_sides(path, len(path), error_per_bit, np.zeros(len(origins)), origins)
    kept = [origins[-1]]
    while kept[-1]:
        kept.append(origins[kept[-1]])
    return path[kept[::-1]]


def code_polygons(canvas: Canvas, error_per_bit: float = 1.0) -> Mask:
    outlines, coder = Outlines(canvas), canvas.coder
    for x, y, path in outlines.starts(trace(canvas.inner(canvas.mask))):
        if code_adaptive(coder, canvas.contexts, KIND_CONTEXT, len(path) < SHORTEST_CONTOUR):
            outlines.add(outlines.walk(x, y))
        else:
            vertices = path if coder.is_reading else approximate(path, error_per_bit)
            outlines.add(_code_vertices(canvas, x, y, vertices))
    return outlines.filled()


def _code_vertices(canvas: Canvas, x: int, y: int, vertices: Path) -> Path:
    coder, contexts = canvas.coder, canvas.contexts
    count = code_number(coder, contexts, COUNT_CONTEXTS, max(len(vertices) - FEWEST_VERTICES, 0))
    sides = iter(np.diff(vertices, axis=0).tolist())
    coded = [(x, y)]
    for _ in range(count + FEWEST_VERTICES - 1):
        across, down = (code_signed(coder, contexts, SIDE_CONTEXTS, step) for step in next(sides, (0, 0)))
        x, y = x + across, y + down
        if not (0 <= x <= canvas.width and 0 <= y <= canvas.height and (across or down)):
            raise DamagedStreamError("a shape's polygon leaves the picture")
        coded.append((x, y))
    return np.array(coded, np.int32)
