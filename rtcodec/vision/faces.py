"""Follows faces and hands: the network looks at some pictures, and motion carries its answer to the rest."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from rtcodec.picture import Picture, Plane
from rtcodec.vision.face_network import CELL, COARSEST, chances, inputs_of

Chances = NDArray[np.float32]  # [kind, row, column], as the network has them

VIEW_AREA = 176 * 144  # pixels that the network sees, whatever the picture's size
RISE = np.array([0.6, 0.6, 0.8], np.float32)[:, None, None]  # of the way to a look's answer, by kind
FALL = np.array([0.3, 0.4, 0.6], np.float32)[:, None, None]  # a head that turns away stays for a while


@dataclass(frozen=True, eq=False)
class Sighting:
    """Its cells cover the picture evenly, so it holds at any size."""

    chances: Chances
    looks: int = 1  # so far
    age: int = 0  # pictures since the last look


def first_sighting(picture: Picture) -> Sighting:
    return Sighting(_look(picture, is_mirrored=False))


def follow(last: Sighting, picture: Picture, motion: NDArray[np.floating], period: int) -> Sighting:
    """It looks at one picture in `period`.

    `motion` leads from each cell of any grid into the last picture: x and y, as shares of its sides.
    """
    rows, columns = (side // CELL for side in _view_shape(picture))
    believed = _moved(stretched(last.chances, (rows, columns)), stretched(motion, (rows, columns)))
    if last.age + 1 < period:
        return Sighting(believed, last.looks, last.age + 1)
    # The network errs otherwise on the mirror image, so the two in turn err less.
    news = _look(picture, is_mirrored=last.looks % 2 == 1) - believed
    return Sighting(believed + news * np.where(news > 0, RISE, FALL), last.looks + 1)


def stretched(maps: NDArray[np.floating], shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Each of several maps."""
    maps = maps.astype(np.float32, copy=False)
    return maps if maps.shape[1:] == shape else np.stack([_resized(each, shape) for each in maps])


def _resized(plane: Plane | NDArray[np.float32], shape: tuple[int, ...]) -> NDArray:
    if plane.shape == shape:
        return plane
    return np.asarray(Image.fromarray(plane).resize((shape[1], shape[0]), Image.Resampling.BILINEAR))


def _view_shape(picture: Picture) -> tuple[int, ...]:
    scale = math.sqrt(VIEW_AREA / picture.y.size)
    return tuple(COARSEST * max(round(side * scale / COARSEST), 1) for side in picture.y.shape)


def _look(picture: Picture, is_mirrored: bool) -> Chances:
    rows, columns = _view_shape(picture)
    halves = np.array(
        [_resized(plane, (rows // 2, columns // 2)) for plane in picture.planes[1:]], np.float32
    )
    pairs = halves[:, ::2] + halves[:, 1::2]
    chroma = (pairs[..., ::2] + pairs[..., 1::2]) / 4  # one sample for each patch
    way = np.s_[..., :: -1 if is_mirrored else 1]
    return chances(inputs_of(_resized(picture.y, (rows, columns))[way], chroma[way]))[way]


def _moved(maps: Chances, motion: NDArray[np.float32]) -> Chances:
    if not motion.any():
        return maps
    _, rows, columns = maps.shape
    x = (np.arange(columns, dtype=np.float32) + motion[0] * columns).clip(0, columns - 1.001)
    y = (np.arange(rows, dtype=np.float32)[:, None] + motion[1] * rows).clip(0, rows - 1.001)
    left, top = np.floor(x), np.floor(y)
    corners = (top * columns + left).astype(int) + np.array([[0, 1], [columns, columns + 1]])[..., None, None]
    around = maps.reshape(len(maps), -1).take(corners, axis=1)
    level = around[:, 0] + (y - top) * (around[:, 1] - around[:, 0])
    return level[:, 0] + (x - left) * (level[:, 1] - level[:, 0])
