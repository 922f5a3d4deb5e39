"""What is known of each 4×4 tile of a plane, packed in 16 bits: its transform, and its intra mode."""

from __future__ import annotations

from rtcodec.codec.frame import Area, Frame
from rtcodec.kernels.blocks import fill_shorts
from rtcodec.kernels.toolchain import at, inline, kernel
from rtcodec.kernels.toolchain.bits import bit_length

NOT_CODED = 0  # as a form


@inline
def tile_at(frame: Frame, plane: int, x: int, y: int) -> int:
    """One row and column outside the picture may be read too."""
    return frame.tiles[plane, y >> 2, x >> 2]


@inline
def form_of(tile: int) -> int:
    return tile & 7


@inline
def size_of(tile: int) -> int:
    return 1 << (tile >> 3 & 7)


@inline
def mode_of(tile: int) -> int:
    return tile >> 6


@kernel
def mark_tiles(frame: Frame, plane: int, area: Area, form: int, mode: int) -> None:
    tile = form | (bit_length(area.size) - 1) << 3 | mode << 6
    fill_shorts(tile, area.size >> 2, area.size >> 2, at(frame.tiles[plane], area.y >> 2, area.x >> 2))
