"""Lossy shapes: each long contour as a polygon."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from rtcodec.errors import DamagedStreamError
from rtcodec.format.regions.tree import Labels, Mask
from rtcodec.format.shapes.canvas import NUMBER_CONTEXTS, Canvas, code_number, code_signed
from rtcodec.format.shapes.chain import FIRST_FREE_CONTEXT, Contour, Outlines, trace
from rtcodec.kernels.range_coder import code_adaptive

SHORTEST_CONTOUR = 30  # steps: a shorter one is cheaper as a chain code
FEWEST_VERTICES = 3
KIND_CONTEXT = FIRST_FREE_CONTEXT
COUNT_CONTEXTS = KIND_CONTEXT + 1
SIDE_CONTEXTS = COUNT_CONTEXTS + NUMBER_CONTEXTS


class Fitter(Protocol):
    """What a writer of polygons is free to choose."""

    def vertices(self, contour: Contour) -> Contour:
        """Some of the contour's points, from its first on."""

    def mask_of(self, labels: Labels, region: int) -> Mask:
        """What to outline for a region, once those with lower numbers have been."""


def code_polygons(canvas: Canvas, fitter: Fitter | None) -> Mask:
    """A reader needs no fitter."""
    outlines, coder = Outlines(canvas), canvas.coder
    for x, y, path in outlines.starts(trace(canvas.inner(canvas.mask))):
        if code_adaptive(coder, canvas.contexts, KIND_CONTEXT, len(path) < SHORTEST_CONTOUR):
            outlines.add(outlines.walk(x, y))
        else:
            vertices = fitter.vertices(path) if fitter else path
            outlines.add(_code_vertices(canvas, x, y, vertices))
    return outlines.filled()


def _code_vertices(canvas: Canvas, x: int, y: int, vertices: Contour) -> Contour:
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
