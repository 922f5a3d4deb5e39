"""Frames of the training clips, with masks from a larger model, and patches of them that show nobody."""

from __future__ import annotations

import math
from pathlib import Path

import av
import numpy as np
from ai_edge_litert.interpreter import Interpreter
from numpy.typing import NDArray

from rtcodec.media.colour import rgb_from_picture
from rtcodec.picture import Picture
from rtcodec.vision.person import Watcher, resampled
from rtcodec.vision.person_network import SHAPE

Examples = NDArray[np.float32]  # [example, plane, row, column]: the network's four planes, then the mask

STORED_SHAPE = 96, 120  # larger than the network's, for zooming in
SIZE = 352, 288
FRAME_STEP = 3
EXAMPLES_PER_ROOT_FRAME = 3  # a clip gives examples by the square root of its length
PATCH_TRIES = 6  # in each example
MOST_PERSON_IN_PATCH = 0.003


class Teacher:
    """MediaPipe's selfie segmentation, from its .tflite file."""

    def __init__(self, path: Path) -> None:
        self._model = Interpreter(str(path), num_threads=1)
        self._model.allocate_tensors()

    def mask(self, picture: Picture, shape: tuple[int, ...]) -> NDArray[np.float32]:
        (given,), (answer,) = self._model.get_input_details(), self._model.get_output_details()
        size = tuple(given["shape"][1:3].tolist())
        planes = [resampled(plane, size) for plane in np.moveaxis(rgb_from_picture(picture), 2, 0)]
        self._model.set_tensor(given["index"], np.stack(planes, axis=-1)[None] / 255)
        self._model.invoke()
        return resampled(self._model.get_tensor(answer["index"])[0, ..., 0], shape)


def read_clip(path: Path) -> list[Picture]:
    with av.open(f"file:{path}") as container:
        frames = (frame for index, frame in enumerate(container.decode(video=0)) if index % FRAME_STEP == 0)
        scaled = (frame.reformat(*SIZE, "yuv420p", interpolation="AREA", threads=1) for frame in frames)
        return [Picture.from_bytes(frame.to_ndarray().tobytes(), *SIZE) for frame in scaled]


def examples_of(pictures: list[Picture], teacher: Teacher) -> Examples:
    count = round(EXAMPLES_PER_ROOT_FRAME * math.sqrt(len(pictures)))
    chosen = set(np.linspace(1, len(pictures) - 1, count).round().tolist())
    watcher, examples = Watcher(STORED_SHAPE), []
    for index, picture in enumerate(pictures):
        features = watcher.features(picture)
        if index in chosen:
            examples.append(np.concatenate([features, teacher.mask(picture, STORED_SHAPE)[None]]))
    return np.stack(examples)


def empty_patches(examples: Examples, random: np.random.Generator) -> Examples:
    """Without their masks, and stretched to half the network's size. Flat ones are mostly passed over."""
    patches, shape = [], (SHAPE[0] // 2, SHAPE[1] // 2)
    for example in examples:
        for _ in range(PATCH_TRIES):
            height, width = random.integers(20, 60, 2)
            top, left = random.integers(np.subtract(STORED_SHAPE, (height, width)))
            patch = example[:, top : top + height, left : left + width]
            busyness = np.abs(np.diff(patch[0])).mean()
            if patch[-1].mean() < MOST_PERSON_IN_PATCH and random.random() < 0.05 + 10 * busyness:
                patches.append([resampled(plane, shape) for plane in patch[:-1]])
    return np.array(patches)
