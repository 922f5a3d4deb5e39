"""Moving whole planes between a state's 16-bit samples and the floats that a frame is coded in.

Samples hold luma, and under it the two chroma planes side by side. Sizes are luma's.

The format relies on this.
"""

from __future__ import annotations

from rtcodec.kernels.blocks import copy_shorts
from rtcodec.kernels.toolchain import Bytes2, Floats2, Floats3, Shorts2, at, inline, kernel
from rtcodec.kernels.toolchain.vectors import FLOATX4, FLOATX16, load, store, total, zeros

CELL = 8  # luma samples a side


@inline
def _repeat_row(plane: Floats2, y: int, direction: int, width: int, margin: int) -> None:
    for distance in range(1, margin + 1):
        for start in range(-margin, width + margin, 16):
            x = min(start, width + margin - 16)
            store(load(FLOATX16, plane, y, x), plane, y + direction * distance, x)


@kernel
def _update_plane(samples: Shorts2, width: int, height: int, margin: int, plane: Floats2) -> None:
    for y in range(height):
        for edge, start in ((0 * width, -margin), (width - 1, width)):
            if plane[y, edge] != samples[y, edge]:
                for x in range(start, start + margin, 16):
                    store(zeros(FLOATX16) + samples[y, edge], plane, y, x)
        changes = zeros(FLOATX4)
        for x in range(0, width, 4):
            new = load(FLOATX4, samples, y, x)
            if y == 0 or y == height - 1:
                changes += abs(new - load(FLOATX4, plane, y, x))
            store(new, plane, y, x)
        if total(changes):
            _repeat_row(plane, y, 1 if y else -1, width, margin)


@inline
def _plane_of(samples: Shorts2, width: int, height: int, plane: int) -> Shorts2:
    return at(samples, height if plane else 0, width >> 1 if plane == 2 else 0)


@kernel
def update_planes(samples: Shorts2, width: int, height: int, margin: int, planes: Floats3) -> None:
    """Fill three planes whose margins repeat their outermost samples, and keep that so.

    A margin, a multiple of 16, may hold more than its plane. So it is written only where the edge changes.
    """
    for plane in range(3):
        shift = min(plane, 1)
        _update_plane(
            _plane_of(samples, width, height, plane), width >> shift, height >> shift, margin, planes[plane]
        )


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
