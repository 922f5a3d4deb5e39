"""The attraction force: each pixel is pulled towards the pixels near it that are about as bright."""

from __future__ import annotations

from rtcodec.kernels.toolchain import Bytes2, Ints2, Shorts3, kernel
from rtcodec.kernels.toolchain.vectors import INT16X16, greater, lesser, load, store

LANES = 16


@kernel
def add_pulls(
    plane: Bytes2, width: int, height: int, pulls: Ints2, count: int, tolerance: int, force: Shorts3
) -> None:
    """Each row of `pulls` is a neighbour's offset (x, y) and then its pull (x, y).

    `plane` is a window into a padded picture. It and `force` reach LANES beyond the width.
    """
    for y in range(height):
        for x in range(0, width, LANES):
            own = load(INT16X16, plane, y, x)
            across, down = load(INT16X16, force, 0, y, x), load(INT16X16, force, 1, y, x)
            for index in range(count):
                other = load(INT16X16, plane, y + pulls[index, 1], x + pulls[index, 0])
                is_alike = lesser(greater(tolerance + 1 - abs(other - own), 0), 1)
                across += is_alike * pulls[index, 2]
                down += is_alike * pulls[index, 3]
            store(across, force, 0, y, x)
            store(down, force, 1, y, x)
