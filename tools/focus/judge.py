"""Finds the faces that are scored, with OpenCV's Viola-Jones cascades, which owe nothing to the teacher."""

from __future__ import annotations

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtcodec.picture import Picture

Boxes = NDArray[np.floating]  # a row for each: left, top, width and height

VIEW_AREA = 352 * 288  # pixels that the cascade sees
SMALLEST_FACE = 26  # pixels of that view
NEARBY = 5  # frames, either way, that vouch for a box
LEAST_VOUCHING = 0.6  # of those; the cascade's mistakes come and go


@functools.cache
def _cascade() -> Any:
    import cv2

    cv2.setNumThreads(1)
    return cv2.CascadeClassifier(str(Path(cv2.__file__).parent / "data/haarcascade_frontalface_alt2.xml"))


def _detect(picture: Picture) -> Boxes:
    import cv2

    scale = math.sqrt(VIEW_AREA / picture.y.size)
    view = cv2.resize(picture.y, None, fx=scale, fy=scale)
    boxes = _cascade().detectMultiScale(view, 1.15, 3, minSize=(SMALLEST_FACE, SMALLEST_FACE))
    return np.reshape(boxes, (-1, 4)) / scale


def find_faces(pictures: list[Picture]) -> list[NDArray[np.bool_]]:
    """A mask of the boxes in each picture. It is empty where a face has turned away."""
    found, masks = [_detect(picture) for picture in pictures], []
    for index, boxes in enumerate(found):
        nearby, mask = found[max(index - NEARBY, 0) : index + NEARBY + 1], np.zeros(pictures[0].y.shape, bool)
        for box in boxes:
            if (
                np.mean([(abs(others - box).max(1) < box[2] / 2).any() for others in nearby])
                >= LEAST_VOUCHING
            ):
                left, top, width, height = box.round().astype(int)
                mask[top : top + height, left : left + width] = True
        masks.append(mask)
    return masks
