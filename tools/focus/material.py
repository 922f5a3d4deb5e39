"""Frames of the training clips, with what the teacher finds in them."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from PIL import Image

from tools.focus.teacher import Found, Teacher

FRAMES_PER_ROOT_FRAME = 1.2  # a clip gives frames by the square root of its length


class Frame(NamedTuple):
    clip: str
    image: Image.Image  # YCbCr
    faces: list[Found]
    hands: list[Found]


def label_clip(path: Path, teacher: Teacher) -> list[Frame]:
    with av.open(f"file:{path}") as container:
        frames = list(container.decode(video=0))
    count = round(FRAMES_PER_ROOT_FRAME * math.sqrt(len(frames)))
    images = [frames[index].to_image() for index in np.linspace(0, len(frames) - 1, count).astype(int)]
    return [Frame(path.stem, image.convert("YCbCr"), *teacher.find(image)) for image in images]
