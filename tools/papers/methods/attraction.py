"""A region tree from the attraction-force transform, which the implicit segmentation paper uses.

Forces point away from a region's border on both sides, so a border is where the field diverges. A stronger
edge stays a border up to a wider tolerance of brightness, and that orders the merges. The codec uses
`build_region_tree`; `python -m tools.papers` compares the two.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions.tree import RegionTree, grow_tree
from rtcodec.picture import Plane
from tools.papers.methods.forces import LANES, add_pulls

TOLERANCES = (3, 6, 12, 24, 48)  # grey levels: the homogeneity scales
LARGEST_RADIUS = 4  # pixels: the spatial scale
UNIT = 16  # the pull of one pixel
CLEAR_FORCE = 4 * UNIT


@functools.cache
def _ring(radius: int) -> NDArray[np.int32]:
    """The offsets at this distance, rounded, each with its pull."""
    span = range(-radius, radius + 1)
    offsets = [(x, y, math.sqrt(x * x + y * y)) for y in span for x in span]
    return np.array(
        [
            (x, y, round(UNIT * x / far), round(UNIT * y / far))
            for x, y, far in offsets
            if round(far) == radius
        ],
        np.int32,
    )


def attraction_force(luma: Plane, tolerance: int) -> NDArray[np.int16]:
    """[0] across and [1] down. Each pixel looks only as far as it must to feel a clear force."""
    height, width = luma.shape
    margin = LARGEST_RADIUS
    plane = np.pad(luma, ((margin, margin), (margin, margin + LANES)), "edge")[margin:, margin:]
    growing = np.zeros((2, height, width + LANES), np.int16)
    force = np.zeros((2, height, width), np.int16)
    for radius in range(1, LARGEST_RADIUS + 1):
        add_pulls(plane, width, height, _ring(radius), len(_ring(radius)), tolerance, growing)
        np.copyto(force, growing[:, :, :width], where=np.abs(force[0]) + np.abs(force[1]) < CLEAR_FORCE)
    return force


def build_attraction_tree(luma: Plane) -> RegionTree:
    strength = np.zeros((2, *luma.shape), np.int32)  # of the border left of each pixel, and above it
    for tolerance in TOLERANCES:
        across, down = attraction_force(luma, tolerance).clip(-CLEAR_FORCE, CLEAR_FORCE)
        strength[0, :, 1:] += tolerance * np.maximum(np.diff(across, axis=1), 0)
        strength[1, 1:] += tolerance * np.maximum(np.diff(down, axis=0), 0)
    steps = strength // (2 * CLEAR_FORCE)
    around = strength[0] + strength[1] + np.roll(strength[0], -1, 1) + np.roll(strength[1], -1, 0)
    # Region means play no part, so the picture that is handed on is flat.
    return grow_tree(np.zeros_like(luma), (around // UNIT).astype(np.int16), steps.astype(np.uint8))
