"""What is known of each 4×4 tile of a plane, packed in 16 bits.

From the low end: its part's form (3 bits), width and height (2 each), first two cuts (2), and intra mode (7).
"""

from __future__ import annotations

from rtcodec.format.frame import Frame, Part
from rtcodec.kernels.blocks import fill_shorts
from rtcodec.kernels.toolchain import at, inline, kernel
from rtcodec.kernels.transform import LARGEST_TRANSFORM, SMALLEST_TRANSFORM, shape_of

NOT_CODED = 0  # as a form


@inline
def tile_at(frame: Frame, plane: int, x: int, y: int) -> int:
    """One row and column outside the picture may be read too."""
    return frame.tiles[plane, y >> 2, x >> 2]


@inline
def form_of(tile: int) -> int:
    return tile & 7


@inline
def width_of(tile: int) -> int:
    return SMALLEST_TRANSFORM << (tile >> 3 & 3)


@inline
def height_of(tile: int) -> int:
    return SMALLEST_TRANSFORM << (tile >> 5 & 3)


@inline
def cuts_of(tile: int) -> int:
    return tile >> 7 & 3


@inline
def mode_of(tile: int) -> int:
    return tile >> 9 & 127


@kernel
def mark_tiles(frame: Frame, plane: int, part: Part, form: int, mode: int) -> None:
    shape = shape_of(min(part.width, LARGEST_TRANSFORM), min(part.height, LARGEST_TRANSFORM))
    tile = form | shape << 3 | (part.cuts & 3) << 7 | mode << 9
    fill_shorts(tile, part.width >> 2, part.height >> 2, at(frame.tiles[plane], part.y >> 2, part.x >> 2))
