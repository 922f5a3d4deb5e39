"""The four shape coders behind one call, for a mask or for a whole partition."""

from __future__ import annotations

import enum
import functools
import hashlib
from dataclasses import dataclass

import numpy as np

from rtcodec.format.regions.tree import Labels, Mask
from rtcodec.format.shapes.arithmetic import code_pixels
from rtcodec.format.shapes.canvas import CONTEXT_COUNT, Contexts, canvas
from rtcodec.format.shapes.chain import code_chains
from rtcodec.format.shapes.polygon import Fitter, code_polygons
from rtcodec.format.shapes.runs import code_runs
from rtcodec.kernels import range_coder
from rtcodec.kernels.range_coder import RangeCoder

PRACTICE_SIDE = 160  # pixels
PRACTICE_BLURS = (7, 13, 21)  # pixels: from ragged blots to smooth ones
PRACTICE_MEMORY = 24  # decisions: what the practice counts for, against real shapes


class Method(enum.IntEnum):
    RUNS = 0
    ARITHMETIC = 1
    CHAIN = 2
    POLYGON = 3


LOSSLESS = (Method.RUNS, Method.ARITHMETIC, Method.CHAIN)


@dataclass(frozen=True, eq=False)
class ShapeCoder:
    """Writes or reads, as `coder` does, and returns what a reader gets. A reader's input gives the size."""

    coder: RangeCoder
    contexts: Contexts  # a row for each method; they learn in place
    method: Method
    fitter: Fitter | None = None  # for a writer of polygons

    def code_mask(self, mask: Mask, predicted: Mask | None = None, taken: Mask | None = None) -> Mask:
        """`taken` pixels are known to lie outside the mask."""
        sheet = canvas(self.coder, self.contexts[self.method], mask, predicted, taken)
        if self.method is Method.POLYGON:
            coded = code_polygons(sheet, self.fitter)
        else:
            coded = (code_runs, code_pixels, code_chains)[self.method](sheet)
        return coded if taken is None else coded & ~taken

    def code_partition(self, labels: Labels, count: int, predicted: Labels | None = None) -> Labels:
        """Region by region, so that a border is paid for once. Region 0 is what is left over."""
        coded = np.zeros_like(labels)
        for region in range(1, count):
            taken, mask = coded > 0, self.fitter.mask_of(labels, region) if self.fitter else labels == region
            old = None if predicted is None else predicted == region
            coded[self.code_mask(mask & ~taken, old, taken)] = region
        return coded


def starting_contexts() -> Contexts:
    """A shape is too short to learn from, so the contexts start from practice on drawn blots."""
    return _practised().copy()


@functools.cache
def _practised() -> Contexts:
    contexts = np.zeros((len(Method), CONTEXT_COUNT), np.int32)
    for blur in PRACTICE_BLURS:
        relief, change = _relief(blur, "shape"), _relief(blur, "change")
        for method in LOSSLESS:
            shapes = ShapeCoder(range_coder.writer(1), contexts, method)
            shapes.code_mask(relief > 0, predicted=6 * relief + change > 0)
            shapes.code_mask(relief > 0)
            shapes.code_mask((change > 0) & (relief <= 0), taken=relief > 0)
    contexts[Method.POLYGON] = contexts[Method.CHAIN]
    return (contexts & ~255) | np.minimum(contexts & 255, PRACTICE_MEMORY)


def _relief(blur: int, seed: str) -> np.ndarray:
    """Smooth noise in whole numbers, the same on every machine."""
    noise = hashlib.shake_128(f"{seed} {blur}".encode()).digest(PRACTICE_SIDE**2)
    relief = 2 * np.frombuffer(noise, np.uint8).astype(np.int64).reshape(PRACTICE_SIDE, -1) - 255
    for axis in (0, 1, 0, 1):
        relief = np.sum([np.roll(relief, step - blur // 2, axis) for step in range(blur)], axis=0)
    return relief
