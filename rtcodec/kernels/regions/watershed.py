"""Cuts a picture into small regions whose borders run along the crests of its gradient.

A blurred edge is a ramp. Grouping pixels by brightness would slice the ramp into slivers, whereas
flooding climbs it from both sides and meets in the middle.

The format relies on this.
"""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.regions.bucket_queue import NONE, BucketQueue, first, push
from rtcodec.kernels.toolchain import Bytes2, Ints1, Shorts1, Shorts2, inline, kernel, table
from rtcodec.kernels.toolchain.vectors import INT16X16, load, store

CELL = 6  # pixels; each square cell offers one spring
LANES = 16
STEEPEST = 1023  # of the relief; a step of one grey level has a gradient of 4
DRY = -1  # in the map of leaves, a pixel that no water has reached
WALL = -2  # and the border around the picture

# Each cell is a shallow bowl, so that flat areas break into compact pieces of even size.
BOWL = table(np.array([4, 2, 0, 0, 2, 4], np.int16))


@kernel
def measure_gradient(padded: Bytes2, width: int, height: int, gradient: Shorts2) -> None:
    """Sobel's, as |dx| + |dy|. `padded` has one more pixel all round; both have LANES more on the right."""
    for y in range(height):
        for x in range(0, width, LANES):
            falling = load(INT16X16, padded, y + 2, x + 2) - load(INT16X16, padded, y, x)
            rising = load(INT16X16, padded, y, x + 2) - load(INT16X16, padded, y + 2, x)
            across = load(INT16X16, padded, y + 1, x + 2) - load(INT16X16, padded, y + 1, x)
            down = load(INT16X16, padded, y + 2, x + 1) - load(INT16X16, padded, y, x + 1)
            store(abs(falling + rising + 2 * across) + abs(falling - rising + 2 * down), gradient, y, x)


@kernel
def find_springs(gradient: Shorts2, width: int, height: int, relief: Shorts1, springs: Ints1) -> None:
    """Write the relief, and each cell's lowest point. Both index the picture with its wall, row by row."""
    cell = 0
    for top in range(0, height, CELL):
        for left in range(0, width, CELL):
            lowest = (STEEPEST + 1) << 32
            for y in range(top, min(top + CELL, height)):
                for x in range(left, min(left + CELL, width)):
                    place = (y + 1) * (width + 2) + x + 1
                    altitude = min(gradient[y, x] + BOWL[y - top] + BOWL[x - left], STEEPEST)
                    relief[place] = altitude
                    lowest = min(lowest, (altitude << 32) | place)
            springs[cell] = lowest & 0xFFFFFFFF
            cell += 1


@inline
def _wet(queue: BucketQueue, relief: Shorts1, leaves: Ints1, place: int, leaf: int, altitude: int) -> None:
    if leaves[place] == DRY:
        leaves[place] = leaf
        push(queue, max(relief[place], altitude), place)


@kernel
def flood(queue: BucketQueue, relief: Shorts1, springs: Ints1, stride: int, leaves: Ints1) -> int:
    """Raise the water step by step, and return the number of leaves. Each leaf is connected.

    `springs` are in order of height and end with NONE. One that is under water before its turn lies on a
    slope of another leaf, and starts none.
    """
    leaf_count = spring = 0
    for altitude in range(STEEPEST + 1):
        while springs[spring] != NONE and relief[springs[spring]] == altitude:
            if leaves[springs[spring]] == DRY:
                _wet(queue, relief, leaves, springs[spring], leaf_count, altitude)
                leaf_count += 1
            spring += 1
        place = first(queue, altitude)
        while place != NONE:
            leaf = leaves[place]
            _wet(queue, relief, leaves, place - 1, leaf, altitude)
            _wet(queue, relief, leaves, place + 1, leaf, altitude)
            _wet(queue, relief, leaves, place - stride, leaf, altitude)
            _wet(queue, relief, leaves, place + stride, leaf, altitude)
            place = queue.following[place]
    return leaf_count
