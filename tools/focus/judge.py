"""Finds what is scored, in views that may be sharper than the coded pictures.

Faces are found by OpenCV's Viola-Jones cascade, which owes nothing to the teacher. Hands are the teacher's.
"""

from __future__ import annotations

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from rtcodec.format.limits import Size
from rtcodec.picture import Picture

Boxes = NDArray[np.floating]  # a row for each: left, top, width and height

VIEW_AREA = 352 * 288  # pixels
SMALLEST_FACE = 20  # pixels of a view; the cascade's own size
NEARBY = 5  # frames, either way, that vouch for a box
LEAST_VOUCHING = 0.6  # of those; the cascade's mistakes come and go


@functools.cache
def _cascade() -> Any:
    import cv2

    cv2.setNumThreads(1)
    return cv2.CascadeClassifier(str(Path(cv2.__file__).parent / "data/haarcascade_frontalface_alt2.xml"))


def view_size(size: Size) -> Size:
    width, height = (2 * round(side * math.sqrt(VIEW_AREA / math.prod(size)) / 2) for side in size)
    return width, height


def _mask(boxes: Boxes, view: Picture, size: Size) -> NDArray[np.bool_]:
    mask = np.zeros(size[::-1], bool)
    for left, top, width, height in (boxes * size[0] / view.width).round().astype(int):
        mask[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)] = True
    return mask


def find_faces(views: list[Picture], size: Size) -> list[NDArray[np.bool_]]:
    """For each view, a mask of this size. It is empty where a face has turned away."""
    least = SMALLEST_FACE, SMALLEST_FACE
    found = [
        np.reshape(_cascade().detectMultiScale(view.y, 1.15, 3, minSize=least), (-1, 4)) for view in views
    ]
    masks = []
    for index, boxes in enumerate(found):
        nearby = found[max(index - NEARBY, 0) : index + NEARBY + 1]
        vouching = [
            np.mean([(abs(others - box).max(1) < box[2] / 2).any() for others in nearby]) for box in boxes
        ]
        masks.append(_mask(boxes[np.array(vouching) >= LEAST_VOUCHING], views[index], size))
    return masks


def find_hands(views: list[Picture], size: Size, wheel: Path) -> list[NDArray[np.bool_]]:
    """Likewise, of the boxes round each hand's joints."""
    from tools.focus.teacher import Teacher

    teacher, masks = Teacher(wheel), []
    for view in views:
        planes = [Image.fromarray(plane).resize(view.size) for plane in view.planes]
        _, hands = teacher.find(Image.merge("YCbCr", planes).convert("RGB"))
        joints = [(hand.points.real, hand.points.imag) for hand in hands if hand.is_sure]
        boxes = [(x.min(), y.min(), np.ptp(x), np.ptp(y)) for x, y in joints]
        masks.append(_mask(np.reshape(boxes, (-1, 4)), view, size))
    return masks
