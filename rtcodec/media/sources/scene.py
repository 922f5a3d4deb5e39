"""A drawn scene that stands in for a caller: a talking head in a room, with a window and a pendulum."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from rtcodec.media.colour import picture_from_rgb
from rtcodec.picture import Picture

SCENE_SECONDS = 12  # after which it repeats without a jump
Colour = tuple[int, int, int]
Floats = NDArray[np.float32]

SKIN, SHADED_SKIN, HAIR, LIPS = (226, 172, 138), (196, 140, 110), (74, 48, 36), (150, 62, 62)
SHIRT, STRIPE, WHITE, DARK = (38, 104, 132), (70, 146, 170), (240, 238, 232), (36, 30, 34)
WOOD, BRASS, SKY, HILL = (128, 88, 58), (214, 172, 72), (142, 194, 234), (92, 150, 88)


class Drawing:
    """Paints shapes with soft edges. The origin is the centre, y runs down, and the height is 1."""

    def __init__(self, rgb: Floats) -> None:
        self.rgb = rgb
        self._height, width = rgb.shape[:2]
        self.x = (np.arange(width, dtype=np.float32) + 0.5 - width / 2) / self._height
        self.y = (np.arange(self._height, dtype=np.float32) + 0.5) / self._height - 0.5

    def ellipse(self, centre: tuple[float, float], radii: tuple[float, float], colour: Colour) -> None:
        area, x, y = self._around(centre, radii)
        self._blend(area, (np.hypot(x / radii[0], y / radii[1]) - 1) * min(radii), colour)

    def box(self, centre: tuple[float, float], radii: tuple[float, float], colour: Colour) -> None:
        area, x, y = self._around(centre, radii)
        self._blend(area, np.maximum(abs(x) - radii[0], abs(y) - radii[1]), colour)

    def _around(
        self, centre: tuple[float, float], radii: tuple[float, float]
    ) -> tuple[Floats, Floats, Floats]:
        margin = 2 / self._height
        columns, rows = (
            slice(*np.searchsorted(axis, [middle - radius - margin, middle + radius + margin]))
            for axis, middle, radius in zip((self.x, self.y), centre, radii, strict=True)
        )
        return self.rgb[rows, columns], self.x[None, columns] - centre[0], self.y[rows, None] - centre[1]

    def _blend(self, area: Floats, distance: Floats, colour: Colour) -> None:
        cover = np.clip(0.5 - distance * self._height, 0, 1)[..., None]
        area += cover * (np.array(colour, np.float32) - area)


def draw_scene(width: int, height: int, seconds: float) -> Picture:
    drawing = Drawing(_room(width, height).copy())
    _draw_moving_things(drawing, seconds)
    _draw_caller(drawing, seconds)
    return picture_from_rgb(drawing.rgb)


def _wave(seconds: float, cycles: int, phase: float = 0.0) -> float:
    return math.sin(2 * math.pi * (cycles * seconds / SCENE_SECONDS + phase))


@functools.lru_cache(maxsize=2)
def _room(width: int, height: int) -> Floats:
    drawing = Drawing(np.empty((height, width, 3), np.float32))
    x, y = drawing.x[None, :], drawing.y[:, None]
    light = 1 - 0.22 * np.hypot(x + 0.4, y + 0.25) + 0.03 * np.sin(70 * x) * np.sin(45 * y)
    drawing.rgb[:] = light[..., None] * np.array((222, 208, 184), np.float32)
    drawing.box((-0.4, -0.17), (0.18, 0.24), WHITE)
    drawing.box((-0.4, -0.17), (0.16, 0.22), SKY)
    drawing.box((-0.4, 0.0), (0.16, 0.05), HILL)
    drawing.ellipse((-0.45, -0.04), (0.11, 0.05), HILL)
    drawing.box((0.45, 0.22), (0.2, 0.012), WOOD)
    for index in range(9):
        tall = 0.055 + 0.008 * (index * 5 % 4)
        colour = (60 + index * 67 % 150, 50 + index * 41 % 110, 60 + index * 89 % 120)
        drawing.box((0.29 + 0.038 * index, 0.208 - tall), (0.016, tall), colour)
    drawing.box((0.43, -0.21), (0.085, 0.21), WOOD)
    drawing.box((0.43, -0.13), (0.07, 0.11), DARK)
    drawing.ellipse((0.43, -0.33), (0.068, 0.068), WHITE)
    drawing.box((0.43, -0.353), (0.005, 0.027), DARK)
    drawing.box((0.447, -0.33), (0.02, 0.005), DARK)
    return drawing.rgb


def _draw_moving_things(drawing: Drawing, seconds: float) -> None:
    cloud = -0.4 + 0.08 * _wave(seconds, 1)
    drawing.ellipse((cloud, -0.28), (0.07, 0.025), WHITE)
    drawing.ellipse((cloud + 0.015, -0.3), (0.035, 0.027), WHITE)
    drawing.box((-0.4, -0.17), (0.006, 0.22), WHITE)
    drawing.box((-0.4, -0.17), (0.16, 0.006), WHITE)
    angle = 0.24 * _wave(seconds, 6)
    for length, radius in [*((0.01 * step, 0.006) for step in range(15)), (0.165, 0.026)]:
        centre = 0.43 + length * math.sin(angle), -0.235 + length * math.cos(angle)
        drawing.ellipse(centre, (radius, radius), BRASS)


def _draw_caller(drawing: Drawing, seconds: float) -> None:
    body = 0.05 * _wave(seconds, 2)
    x = body + 0.03 * _wave(seconds, 5, 0.2)
    y = -0.06 + 0.018 * _wave(seconds, 7)
    for step, colour in enumerate((SHIRT, STRIPE) * 3):
        drawing.ellipse((body, 0.54), (0.4 - 0.05 * step, 0.31 - 0.004 * step), colour)
    drawing.ellipse(((body + x) / 2, 0.19), (0.075, 0.12), SHADED_SKIN)
    drawing.ellipse((x, y - 0.05), (0.19, 0.22), HAIR)
    drawing.ellipse((x, y + 0.02), (0.182, 0.045), SHADED_SKIN)
    drawing.ellipse((x, y + 0.01), (0.16, 0.21), SKIN)
    drawing.ellipse((x - 0.03, y - 0.17), (0.13, 0.065), HAIR)
    x += 0.025 * _wave(seconds, 3, 0.6)  # the face turns
    eye_height = 0.004 if seconds % 4 > 3.8 else 0.018
    for side in (-0.062, 0.062):
        drawing.ellipse((x + side, y - 0.062 + 0.006 * _wave(seconds, 4)), (0.036, 0.008), HAIR)
        drawing.ellipse((x + side, y - 0.015), (0.03, eye_height), WHITE)
        drawing.ellipse((x + side + 0.008 * _wave(seconds, 2, 0.3), y - 0.015), (0.014, eye_height), DARK)
    drawing.ellipse((x, y + 0.05), (0.02, 0.028), SHADED_SKIN)
    opening = 0.02 * abs(_wave(seconds, 17) * _wave(seconds, 3, 0.1))
    drawing.ellipse((x, y + 0.125), (0.055 - opening / 2, 0.012 + opening), LIPS)
    drawing.ellipse((x, y + 0.125), (0.04 - opening / 2, 0.002 + opening * 0.8), DARK)
