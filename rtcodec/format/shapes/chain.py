"""Conditional chain codes. A contour runs between pixels, from corner to corner, the mask on its right."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rtcodec.errors import DamagedStreamError
from rtcodec.format.regions.tree import Mask
from rtcodec.format.shapes.canvas import CONTEXT_COUNT, Canvas, canvas
from rtcodec.kernels import range_coder
from rtcodec.kernels.range_coder import code_adaptive, code_plain
from rtcodec.kernels.toolchain import Bytes2, Ints2, inline, kernel

Contour = NDArray[np.int32]  # rows of (x, y): the top left corners of pixels

# By heading: east, south, west, north. The pixel that lies ahead on the right of a corner, then the step.
RIGHT_X, RIGHT_Y = (0, -1, -1, 0), (0, 0, -1, -1)
STEP_X, STEP_Y = (1, 0, -1, 0), (0, 1, 0, -1)
STRAIGHT, RIGHT, LEFT = range(3)
HISTORIES = 3**5  # the last five turns
# Each situation has two contexts, one for each pixel ahead. These are the first of each kind.
PREDICTED_SITUATIONS = HISTORIES
WALL_SITUATIONS = PREDICTED_SITUATIONS + 16 * 27
MORE_CONTEXT = 2 * (WALL_SITUATIONS + 4)
IS_FIRST_CONTEXT = MORE_CONTEXT + 2
FIRST_FREE_CONTEXT = IS_FIRST_CONTEXT + 2  # polygons use the rest


@inline
def _pixel(plane: Bytes2, x: int, y: int, heading: int) -> int:
    return plane[y + RIGHT_Y[heading & 3], x + RIGHT_X[heading & 3]]


@inline
def _situation(canvas: Canvas, x: int, y: int, heading: int, history: int) -> int:
    if _pixel(canvas.taken, x, y, heading + 2):  # along the picture's edge or an earlier region's
        ahead = _pixel(canvas.taken, x, y, heading + 3)
        return WALL_SITUATIONS + 2 * ahead + _pixel(canvas.predicted, x, y, heading)
    around = 0
    for turn in range(4):
        around = 2 * around + _pixel(canvas.predicted, x, y, heading + turn)
    return PREDICTED_SITUATIONS + 27 * around + history % 27 if 0 < around < 15 else history


@inline
def _is_inside(canvas: Canvas, x: int, y: int, heading: int, context: int) -> int:
    if _pixel(canvas.taken, x, y, heading):
        return 0
    return code_adaptive(canvas.coder, canvas.contexts, context, _pixel(canvas.mask, x, y, heading))


@kernel
def _walk(canvas: Canvas, start_x: int, start_y: int, path: Ints2, longest: int) -> int:
    """Code the turns of the contour that leaves a corner eastwards. Returns its length, or 0 if too long."""
    x, y, heading, history = start_x, start_y, 0, RIGHT
    for length in range(longest):
        path[length, 0], path[length, 1] = x, y
        x, y = x + STEP_X[heading], y + STEP_Y[heading]
        context = 2 * _situation(canvas, x, y, heading, history)
        if not _is_inside(canvas, x, y, heading, context):
            turn, heading = RIGHT, (heading + 1) & 3
        elif _is_inside(canvas, x, y, heading + 3, context + 1):
            turn, heading = LEFT, (heading + 3) & 3
        else:
            turn = STRAIGHT
        history = (3 * history + turn) % HISTORIES
        if x == start_x and y == start_y and heading == 0:
            return length + 1
    return 0


class Outlines:
    """Codes a mask's contours one by one, each from its first corner, and fills what they enclose."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._room = np.empty((4 * canvas.width * canvas.height, 2), np.int32)  # for all contours together
        self._crossings = np.zeros((canvas.height, canvas.width + 1), np.uint8)

    def starts(self, paths: list[Contour]) -> Iterator[tuple[int, int, Contour]]:
        """Code how many contours there are and where they start. A reader has no paths, and gets blanks."""
        coder, width, height = self._canvas.coder, self._canvas.width, self._canvas.height
        contexts, count = self._canvas.contexts, 0
        free = int(self._canvas.inner(self._canvas.taken).argmin())
        while code_adaptive(coder, contexts, MORE_CONTEXT + (count > 0), count < len(paths)):
            path = paths[count] if paths else np.zeros((1, 2), np.int32)
            place = int(path[0, 1] * width + path[0, 0])
            # The regions of a partition, if they come in raster order, each start at the first free pixel.
            if not count and code_adaptive(coder, contexts, IS_FIRST_CONTEXT + (free > 0), place == free):
                place = free
            else:
                place = code_plain(coder, (width * height - 1).bit_length(), place)
            if place >= width * height or count > width * height:
                raise DamagedStreamError("a shape's contour starts outside the picture")
            yield place % width, place // width, path
            count += 1

    def walk(self, x: int, y: int) -> Contour:
        length = _walk(self._canvas, x, y, self._room, len(self._room))
        if not length:
            raise DamagedStreamError("a shape's contour does not close")
        path, self._room = self._room[:length], self._room[length:]
        return path

    def add(self, polygon: Contour) -> None:
        _cross(polygon, len(polygon), self._crossings)

    def filled(self) -> Mask:
        """The pixels whose centres lie inside an odd number of the polygons."""
        return np.logical_xor.accumulate(self._crossings[:, :-1], axis=1)


@kernel
def _cross(polygon: Ints2, count: int, crossings: Bytes2) -> None:
    """Flip, in each row that a side passes, the first pixel on the right of it."""
    for index in range(count):
        top, bottom = polygon[index], polygon[(index + 1) % count]
        if top[1] > bottom[1]:
            top, bottom = bottom, top
        rise = bottom[1] - top[1]
        for row in range(rise):
            crossings[top[1] + row, top[0] + ((bottom[0] - top[0]) * (2 * row + 1) + rise) // (2 * rise)] ^= 1


def trace(mask: Mask) -> list[Contour]:
    """Every contour, those of holes too."""
    outlines = Outlines(canvas(range_coder.writer(1), np.zeros(CONTEXT_COUNT, np.int32), mask))
    is_open = mask.copy()  # top sides of pixels that no contour has passed yet
    is_open[1:] &= ~mask[:-1]
    paths = []
    for y, x in np.argwhere(is_open).tolist():
        if is_open[y, x]:
            path = outlines.walk(x, y)
            eastwards = path[:-1][path[1:, 0] > path[:-1, 0]]
            is_open[eastwards[:, 1], eastwards[:, 0]] = False
            paths.append(path)
    return paths


def code_chains(canvas: Canvas) -> Mask:
    outlines = Outlines(canvas)
    for x, y, _ in outlines.starts(trace(canvas.inner(canvas.mask))):
        outlines.add(outlines.walk(x, y))
    return outlines.filled()
