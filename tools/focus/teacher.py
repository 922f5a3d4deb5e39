"""The teacher: MediaPipe's face and hand models (Apache 2.0), read straight from its wheel.

A detector proposes each face or palm, and a model of landmarks then confirms it or leaves it in doubt.
Places are complex: x + yj, in pixels.
"""

from __future__ import annotations

import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ai_edge_litert.interpreter import Interpreter
from numpy.typing import NDArray
from PIL import Image
from scipy import special

from rtcodec.errors import UsageError

SIDE = 192  # pixels, of both detectors' input
FACE_ANCHORS, PALM_ANCHORS = ((48, 1),), ((24, 2), (12, 6))  # cells a side, and anchors in each
LEAST_SCORE = 0.3
SURE_SCORE = 0.8  # of a face that needs no landmarks, which a profile does not get
CONFIRMED = 0.8  # the landmarks' score
SAME_THING = 0.6  # of the larger one's size, between two centres
REACH = 6  # face widths: the side of the square that holds a person's hands
MOST_PEOPLE = 3  # whose hands are looked for closely
FACE_MARGIN, PALM_MARGIN = 1.5, 2.6  # sizes: the sides of the squares that the landmarks are sought in
WRIST, MIDDLE_KNUCKLE = 0, 2  # among a palm's points


class Found(NamedTuple):
    score: float
    centre: complex
    size: float
    points: NDArray[np.complex128]  # a face's eyes, nose, mouth and ears; a hand's joints
    is_sure: bool = False  # one that is not teaches nothing either way


def view_of(
    image: Image.Image, centre: complex, step: complex, side: int, outside: tuple[int, ...] = (0, 0, 0)
) -> Image.Image:
    """A square about the centre. `step` is the way from one of its pixels to the next on the right."""
    factor = max(int(abs(step) + 0.3), 1)  # reduced by this first, against aliasing
    reach = 0.75 * side * abs(step) + factor
    left, top = max(int(centre.real - reach), 0), max(int(centre.imag - reach), 0)
    right, bottom = min(int(centre.real + reach), image.width), min(int(centre.imag + reach), image.height)
    part = image.crop((left, top, max(right, left + 1), max(bottom, top + 1))).reduce(factor)
    corner = (centre - complex(left, top) - step * complex(side, side) / 2) / factor
    step /= factor
    matrix = step.real, -step.imag, corner.real, step.imag, step.real, corner.imag
    return part.transform(
        (side, side), Image.Transform.AFFINE, matrix, Image.Resampling.BILINEAR, fillcolor=outside
    )


class Model:
    def __init__(self, wheel: Path, name: str, black: float = 0) -> None:
        """It takes RGB from `black` to 1."""
        try:
            with zipfile.ZipFile(wheel) as archive:
                content = archive.read(f"mediapipe/modules/{name}.tflite")
        except (zipfile.BadZipFile, KeyError):
            raise UsageError(f"{wheel} is not the wheel of mediapipe 0.10.14") from None
        self._model, self._black = Interpreter(model_content=content, num_threads=1), black
        self._model.allocate_tensors()
        (self._input,) = self._model.get_input_details()
        self.side = int(self._input["shape"][1])

    def run(self, image: Image.Image, centre: complex, across: complex) -> list[NDArray[np.float32]]:
        """On a square. `across` leads along its upper edge."""
        pixels = np.asarray(view_of(image, centre, across / self.side, self.side), np.float32)
        self._model.set_tensor(self._input["index"], self._black + pixels[None] * ((1 - self._black) / 255))
        self._model.invoke()
        return [self._model.get_tensor(answer["index"])[0] for answer in self._model.get_output_details()]


class Detector:
    def __init__(self, model: Model, grids: tuple[tuple[int, int], ...]) -> None:
        self._model = model
        steps = [((np.arange(cells) + 0.5) / cells - 0.5, count) for cells, count in grids]
        self._anchors = np.concatenate([(each + 1j * each[:, None]).repeat(count) for each, count in steps])

    def find(self, image: Image.Image, squares: list[tuple[complex, float]]) -> list[Found]:
        """The best view of each thing, over squares that are given by centre and side."""
        kept: list[Found] = []
        views = [found for square in squares for found in self._find_in(image, *square)]
        for found in sorted(views, key=lambda each: -each.score):
            if all(abs(found.centre - k.centre) > SAME_THING * max(found.size, k.size) for k in kept):
                kept.append(found)
        return kept

    def _find_in(self, image: Image.Image, centre: complex, side: float) -> list[Found]:
        shapes, odds = self._model.run(image, centre, side)
        scores, pairs = special.expit(odds[:, 0]), (shapes[:, ::2] + 1j * shapes[:, 1::2]) * side / SIDE
        places = centre + self._anchors[:, None] * side + pairs
        return [
            Found(float(scores[index]), places[index, 0], float(pairs[index, 1].real), places[index, 2:])
            for index in np.flatnonzero(scores > LEAST_SCORE)
        ]


def direction(vector: complex) -> complex:
    return vector / abs(vector)


class Teacher:
    def __init__(self, wheel: Path) -> None:
        faces = Model(wheel, "face_detection/face_detection_full_range_sparse", black=-1)
        self._faces = Detector(faces, FACE_ANCHORS)
        self._palms = Detector(Model(wheel, "palm_detection/palm_detection_full"), PALM_ANCHORS)
        self._face_landmarks = Model(wheel, "face_landmark/face_landmark")
        self._hand_landmarks = Model(wheel, "hand_landmark/hand_landmark_lite")

    def find(self, image: Image.Image) -> tuple[list[Found], list[Found]]:
        """The faces and the hands in an RGB image."""
        corner, side = complex(*image.size), min(image.size)
        whole, inset = (corner / 2, float(max(image.size))), complex(side, side) / 2
        squares = [whole, (inset, side), (corner - inset, side)]
        faces = [self._check_face(image, face) for face in self._faces.find(image, squares)]
        bodies = [(face.centre + 1.5j * face.size, REACH * face.size) for face in faces if face.is_sure]
        palms = self._palms.find(
            image, [whole, *(each for each in bodies[:MOST_PEOPLE] if each[1] < whole[1])]
        )
        return faces, [self._check_hand(image, palm) for palm in palms]

    def _check_face(self, image: Image.Image, face: Found) -> Found:
        across = FACE_MARGIN * face.size * direction(face.points[1] - face.points[0])
        _, odds = self._face_landmarks.run(image, face.centre, across)
        return face._replace(is_sure=face.score > SURE_SCORE or special.expit(odds.item()) > CONFIRMED)

    def _check_hand(self, image: Image.Image, palm: Found) -> Found:
        up = palm.size * direction(palm.points[MIDDLE_KNUCKLE] - palm.points[WRIST])
        centre, across = palm.centre + up / 2, PALM_MARGIN * up * 1j
        joints, score, *_ = self._hand_landmarks.run(image, centre, across)
        places = (joints[::3] + 1j * joints[1::3]) / self._hand_landmarks.side - (0.5 + 0.5j)
        return palm._replace(points=centre + across * places, is_sure=score.item() > CONFIRMED)
