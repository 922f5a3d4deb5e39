"""Finds the people in a live picture, cheaply, by how they look and by where the picture has moved.

The memory of motion fades only while something moves, so that a person who sits still stays found.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from rtcodec.format.regions.tree import Mask
from rtcodec.picture import MID_GREY, Picture
from rtcodec.vision import label_maps
from rtcodec.vision.person_network import SHAPE, log_odds

Map = NDArray[np.float32]

LUMA_UNIT, CHROMA_UNIT = 64, 16  # grey levels that the network sees as 1
NOISE, CLEAR_CHANGE = 2, 10  # grey levels between frames
CLEAR_ACTIVITY = 0.01  # the share of the picture that must change for the memory to fade at its full rate
FADING = 0.12  # in a frame
CHANGE_BLUR = 2.5  # pixels of SHAPE
LEAST_RATE, RATE_PER_CHANGE = 0.15, 3  # at which the belief follows the network
FASTEST_FALL = 0.25  # of the belief in a frame: losing a face is worse than keeping some wall
ENTER, LEAVE = 0.5, 0.25  # belief; the gap keeps the outline from flickering
SMALLEST_PIECE = 40  # pixels of SHAPE, of a person or of a hole in one


class Watcher:
    """Turns each picture into the network's input: Y, U, V, and from 0 to 1 how much has moved lately."""

    def __init__(self, shape: tuple[int, int] = SHAPE) -> None:
        self._luma: Map | None = None
        self._stirred = np.zeros(shape, np.float32)
        self.change = np.ones(shape, np.float32)  # since the last picture, from 0 to 1

    def features(self, picture: Picture) -> Map:
        y, u, v = (resampled(label_maps.reduced(plane)[0], self.change.shape) for plane in picture.planes)
        if self._luma is not None:
            steps = y - self._luma
            steps -= np.median(steps)  # the exposure may have changed
            self.change = np.clip((np.abs(steps) - NOISE) / (CLEAR_CHANGE - NOISE), 0, 1)
            fading = FADING * min(self.change.mean() / CLEAR_ACTIVITY, 1) ** 2
            self._stirred = np.maximum(self._stirred * (1 - fading), self.change)
        self._luma = y
        colours = (y - MID_GREY) / LUMA_UNIT, (u - MID_GREY) / CHROMA_UNIT, (v - MID_GREY) / CHROMA_UNIT
        return np.stack([*colours, self._stirred])


class PersonFinder:
    """Give it each picture in turn."""

    def __init__(self) -> None:
        self._watcher = Watcher()
        self._belief = np.zeros(SHAPE, np.float32)
        self._is_person = np.zeros(SHAPE, bool)

    def find(self, picture: Picture) -> Mask:
        features = self._watcher.features(picture)
        # The network errs otherwise on the mirror image, so the two together err less.
        views = special.expit(log_odds(features)), special.expit(log_odds(features[..., ::-1])[:, ::-1])
        found = (views[0] + views[1]) / 2
        rate = LEAST_RATE + RATE_PER_CHANGE * ndimage.gaussian_filter(self._watcher.change, CHANGE_BLUR)
        self._belief += np.maximum(np.minimum(rate, 1) * (found - self._belief), -FASTEST_FALL)
        is_likely = self._belief > np.where(self._is_person, LEAVE, ENTER)
        self._is_person = label_maps.without_specks(is_likely.astype(np.int32), SMALLEST_PIECE) > 0
        smooth = ndimage.gaussian_filter(self._is_person.astype(np.float32), 0.8)
        return resampled(smooth, picture.y.shape) > 0.5


def resampled(plane: NDArray[np.uint8] | Map, shape: tuple[int, ...]) -> Map:
    """Stretched to another shape: linearly, and blurred first along an axis that shrinks."""
    values = plane.astype(np.float32)
    for axis, (old, new) in enumerate(zip(plane.shape, shape, strict=True)):
        if old > new:
            values = ndimage.gaussian_filter1d(values, 0.35 * old / new, axis, mode="nearest")
        places = np.clip((np.arange(new, dtype=np.float32) + 0.5) * old / new - 0.5, 0, old - 1)
        shares = np.expand_dims(places % 1, 1 - axis)
        before, after = (values.take(places.astype(int) + step, axis, mode="clip") for step in (0, 1))
        values = before + shares * (after - before)
    return values
