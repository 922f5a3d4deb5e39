"""Predictive BMFS: the decoder finds a block's pattern one frame back along its motion, so none is sent.

Four bits a block remain: which neighbour gives the second vector, which of the two vectors is the moving
object's, and which side of the pattern each takes.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.kernels.regions.matching import REACH, SPAN
from rtcodec.picture import Plane
from tools.papers.methods.bmfs import (
    BLOCK,
    Codes,
    block_errors,
    displaced,
    from_blocks,
    neighbours,
    patterns,
    to_blocks,
)

CHOICE_BITS = 4
STILL = REACH * SPAN + REACH  # the zero vector's code. Two vectors' codes add, less this, within the reach


def derive_options(earlier: Plane, previous: Plane, codes: Codes) -> Codes:
    """[choice, block row, block column, y, x]: the vectors that each choice stands for.

    It needs only the two pictures before this one and this frame's block vectors, so a decoder can run it.
    """
    own = to_blocks(codes, BLOCK)
    masks = patterns(BLOCK)
    options = []
    for neighbour in neighbours(codes, BLOCK):
        other = np.broadcast_to(neighbour[..., None, None], own.shape)
        for trajectory in (own, other):
            then = _fetch(previous, trajectory).astype(np.int64)
            first, second = (
                np.square(then - _fetch(earlier, trajectory + vector - STILL)) for vector in (own, other)
            )
            extra = np.einsum("rcyx,spyx->sprc", second - first, masks.astype(np.int64))
            pattern = np.argmin(extra.min(axis=0), axis=0)
            options += [np.where(swapped[pattern], other, own) for swapped in masks]
    return np.array(options)


def _fetch(plane: Plane, codes: Codes) -> Plane:
    return to_blocks(displaced(plane, from_blocks(codes)), BLOCK)


def choose(previous: Plane, source: Plane, options: Codes) -> NDArray[np.intp]:
    """The encoder's four bits for each block."""
    return np.argmin([block_errors(previous, source, option).sum(axis=(2, 3)) for option in options], axis=0)


def apply_choices(options: Codes, choices: NDArray[np.intp]) -> Codes:
    return from_blocks(options[choices, *np.indices(choices.shape, sparse=True)])
