"""Connected groups of pixels. The format relies on this."""

from __future__ import annotations

from rtcodec.kernels.toolchain import Ints1, kernel

OUTSIDE = -1
UNVISITED = -2


@kernel
def label_components(labels: Ints1, length: int, stride: int, smallest: int, queue: Ints1) -> int:
    """Number the 4-connected groups of UNVISITED pixels in raster order, and return how many there are.

    Groups under `smallest` pixels become OUTSIDE. The picture lies row by row, with a border of OUTSIDE.
    """
    count = 0
    for start in range(length):
        if labels[start] != UNVISITED:
            continue
        labels[start], queue[0] = count, start
        done, size = 0, 1
        while done < size:
            place = queue[done]
            done += 1
            for near in (place - stride, place - 1, place + 1, place + stride):
                if labels[near] == UNVISITED:
                    labels[near], queue[size] = count, near
                    size += 1
        if size >= smallest:
            count += 1
        else:
            for member in range(size):
                labels[queue[member]] = OUTSIDE
    return count
