"""Moving whole planes between a state's 16-bit samples and the floats that a frame is coded in.

Samples hold luma, and under it the two chroma planes side by side. Sizes are luma's.

The format relies on this.
"""

from __future__ import annotations

from rtcodec.kernels.blocks import copy_shorts
from rtcodec.kernels.toolchain import Bytes2, Floats1, Floats2, Floats3, Shorts1, Shorts2, at, inline, kernel
from rtcodec.kernels.toolchain.vectors import FLOATX16, INT16X16, largest, load, store, zeros

CELL = 8  # luma samples a side
RUN = 16  # samples of a row that are compared at once: a cache line of floats. No plane is narrower


@inline
def _update_row(new: Shorts1, old: Shorts1, width: int, margin: int, row: Floats1) -> bool:
    """With its margins. Returns whether it has changed."""
    has_changed = False
    for start in range(0, width, RUN):
        x = min(start, width - RUN)
        if largest(abs(load(INT16X16, new, x) - load(INT16X16, old, x))):
            store(load(FLOATX16, new, x), row, x)
            has_changed = True
    for edge, start in ((0 * width, -margin), (width - 1, width)):
        if new[edge] != old[edge]:
            for x in range(start, start + margin, RUN):
                store(zeros(FLOATX16) + new[edge], row, x)
    return has_changed


@kernel
def _update_plane(new: Shorts2, old: Shorts2, width: int, height: int, margin: int, plane: Floats2) -> None:
    for y in range(height):
        if _update_row(new[y], old[y], width, margin, plane[y]) and (y == 0 or y == height - 1):
            first = height if y else -margin
            for outside in range(first, first + margin):
                _update_row(new[y], old[y], width, margin, plane[outside])


@inline
def _plane_of(samples: Shorts2, width: int, height: int, plane: int) -> Shorts2:
    return at(samples, height if plane else 0, width >> 1 if plane == 2 else 0)


@kernel
def update_planes(new: Shorts2, old: Shorts2, width: int, height: int, margin: int, planes: Floats3) -> None:
    """Three planes hold the old samples, and their margins, a multiple of 16, repeat the outermost ones.

    Only what changes is written, since the planes are far larger than the samples and seldom in the cache.
    """
    for plane in range(3):
        ours, theirs = _plane_of(new, width, height, plane), _plane_of(old, width, height, plane)
        _update_plane(ours, theirs, width >> min(plane, 1), height >> min(plane, 1), margin, planes[plane])


@kernel
def copy_cells(samples: Shorts2, width: int, height: int, is_chosen: Bytes2, out: Shorts2) -> None:
    """Those that are chosen."""
    for plane in range(3):
        side = CELL >> min(plane, 1)
        source, target = _plane_of(samples, width, height, plane), _plane_of(out, width, height, plane)
        for row in range(height // CELL):
            for column in range(width // CELL):
                if is_chosen[row, column]:
                    copy_shorts(
                        at(source, row * side, column * side),
                        side,
                        side,
                        at(target, row * side, column * side),
                    )
