"""Where the learned filter must run. A tile is 2×2 of its pixels, and so one cell of the frame.

Its answers count only outside the background, and each layer needs the one before only a pixel further out.
"""

from __future__ import annotations

from rtcodec.format.frame import BACKGROUND, Frame, superblock_index
from rtcodec.kernels.toolchain import Ints1, Ints2, Shorts2, kernel
from rtcodec.kernels.winograd import TILE

RINGS = 9  # of tiles round those that count, themselves included; enough for 16 layers and their input


@kernel
def _spread_distances(distances: Shorts2, rows: int, columns: int) -> None:
    """From 0 and RINGS to each tile's distance from the nearest 0. The frame round them holds RINGS."""
    for back in (-1, 1):
        for step in range(rows):
            row = step if back < 0 else rows - 1 - step
            here, behind, before = distances[row], distances[row + back], RINGS
            for place in range(columns):
                column = place if back < 0 else columns - 1 - place
                nearest = min(behind[column - 1], behind[column], behind[column + 1], before)
                here[column] = before = min(here[column], nearest + 1)


@kernel
def list_tiles(
    frame: Frame, strengths: Ints1, top: int, bottom: int, distances: Shorts2, tiles: Ints2, counts: Ints1
) -> None:
    """Those that count from row `top` to `bottom` of tiles, and then each ring round them.

    `counts` gets how many there are up to each ring, and `distances` is scratch.
    """
    rows, columns = frame.height >> 2, frame.width >> 2
    for row in range(rows):
        for column in range(columns):
            is_filtered = (
                top <= row < bottom and strengths[superblock_index(frame, column << 2, row << 2)] > 0
            )
            distances[row, column] = (
                0 if is_filtered and frame.cells[row, column].kind != BACKGROUND else RINGS
            )
    _spread_distances(distances, rows, columns)
    count = 0
    for ring in range(RINGS):
        for row in range(rows):
            for column in range(columns):
                tiles[count, 0], tiles[count, 1] = TILE * row, TILE * column
                count += distances[row, column] == ring
        counts[ring] = count
