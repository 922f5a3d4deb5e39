"""A picture's regions at every scale, each nested in the next. Exact, so a decoder can derive them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.kernels.regions import merging, watershed
from rtcodec.kernels.regions.bucket_queue import NONE, bucket_queue
from rtcodec.picture import Plane

Labels = NDArray[np.int32]
Mask = NDArray[np.bool_]

KERNELS = (
    watershed.measure_gradient,
    watershed.find_springs,
    watershed.flood,
    merging.survey,
    merging.merge_all,
)


@dataclass(frozen=True, eq=False)
class RegionTree:
    """Leaves are numbered depth first, so every region of the tree is one interval of ranks."""

    ranks: Labels  # each pixel's leaf
    heights: NDArray[np.int32]  # [r] is the order, from 0, of the merge that joined leaves r and r + 1

    @property
    def leaf_count(self) -> int:
        return len(self.heights) + 1

    def labels(self, count: int) -> Labels:
        """The picture as `count` regions, numbered from 0, or as its leaves if there are fewer."""
        by_rank = np.zeros(self.leaf_count, np.int32)
        np.cumsum(self.heights >= self.leaf_count - count, out=by_rank[1:])
        return by_rank[self.ranks]


def build_region_tree(luma: Plane) -> RegionTree:
    """A watershed gives the leaves, about one for each 40 pixels, and region merging the rest."""
    steps = np.zeros((2, *luma.shape), np.uint8)
    steps[0, :, 1:] = np.abs(np.subtract(luma[:, 1:], luma[:, :-1], dtype=np.int16))
    steps[1, 1:] = np.abs(np.subtract(luma[1:], luma[:-1], dtype=np.int16))
    return grow_tree(luma, _gradient(luma), steps)


def build_coarse_region_tree(luma: Plane) -> RegionTree:
    """Of the picture at half size, which takes a quarter of the time. Its sides are even."""
    rows = np.add(luma[::2], luma[1::2], dtype=np.int16)
    tree = build_region_tree(((rows[:, ::2] + rows[:, 1::2] + 2) >> 2).astype(np.uint8))
    return RegionTree(np.dstack([tree.ranks] * 2).reshape(len(rows), -1).repeat(2, axis=0), tree.heights)


def _gradient(luma: Plane) -> NDArray[np.int16]:
    height, width = luma.shape
    padded = np.zeros((height + 2, width + 2 + watershed.LANES), np.uint8)
    padded[1:-1, 1 : width + 1] = luma
    padded[:, 0], padded[:, width + 1] = padded[:, 1], padded[:, width]
    padded[0], padded[-1] = padded[1], padded[-2]
    gradient = np.empty((height, width + watershed.LANES), np.int16)
    watershed.measure_gradient(padded, width, height, gradient)
    return gradient[:, :width]


def grow_tree(luma: Plane, gradient: NDArray[np.int16], steps: NDArray[np.uint8]) -> RegionTree:
    """Leaves meet on the crests of `gradient`. They merge by mean `luma` and the `steps` between them."""
    leaves, leaf_count = _flood(gradient)
    height, width = luma.shape
    graph = merging.region_graph(leaf_count)
    merging.survey(graph, leaves, np.ascontiguousarray(luma), steps, width, height)
    ranks, heights = np.empty((2, leaf_count), np.int32)
    merging.merge_all(graph, ranks, heights)
    return RegionTree(ranks.take(leaves), heights[:-1])


def _flood(gradient: NDArray[np.int16]) -> tuple[Labels, int]:
    height, width = gradient.shape
    walled = np.full((height + 2, width + 2), watershed.WALL, np.int32)
    leaves = walled[1:-1, 1:-1]
    leaves[:] = watershed.DRY
    relief = np.empty(walled.size, np.int16)
    cell_count = -(-height // watershed.CELL) * -(-width // watershed.CELL)
    springs = np.full(cell_count + 1, NONE, np.int32)
    watershed.find_springs(gradient, width, height, relief, springs)
    springs[:-1] = springs[np.argsort(relief[springs[:-1]], kind="stable")]
    queue = bucket_queue(walled.size, watershed.STEEPEST + 1)
    return leaves, watershed.flood(queue, relief, springs, width + 2, walled.reshape(-1))
