"""Makes a clip harder for the face finder."""

from __future__ import annotations

import enum
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from rtcodec.picture import MID_GREY, Picture

ZEROS = 16, MID_GREY, MID_GREY  # black, in each plane
DIM_GAIN = 0.25
DIM_NOISE = 2.0, 1.0, 1.0  # grey levels
SKIN_GAIN = 0.4
SKIN_SPREAD = 7.0  # levels of chroma, about the faces' own, that count as skin


class Look(enum.StrEnum):
    OWN = "own"
    DIM = "dim"
    GREY = "grey"
    DARK_SKIN = "dark-skin"  # all that has the faces' colour is darkened, and the room keeps its light


def changed(pictures: list[Picture], look: Look, faces: Sequence[NDArray[np.bool_]]) -> list[Picture]:
    if look == Look.DIM:
        random = np.random.default_rng(0)
        return [_scaled(each, (DIM_GAIN,) * 3, random) for each in pictures]
    if look == Look.GREY:
        return [_scaled(each, (1, 0, 0)) for each in pictures]
    if look == Look.DARK_SKIN and np.any(faces):
        samples = [_chroma(each)[mask[::2, ::2]] for each, mask in zip(pictures, faces, strict=True)]
        skin = np.median(np.concatenate(samples), axis=0)
        return [_darkened(each, skin) for each in pictures]
    return pictures


def _chroma(picture: Picture) -> NDArray[np.float32]:
    return np.dstack(picture.planes[1:]).astype(np.float32)


def _darkened(picture: Picture, skin: NDArray[np.float32]) -> Picture:
    likeness = np.exp(np.square(_chroma(picture) - skin).sum(-1) / (-2 * SKIN_SPREAD**2))
    gain = 1 + (SKIN_GAIN - 1) * ndimage.gaussian_filter(np.minimum(2 * likeness, 1), 1)
    return _scaled(picture, (ndimage.zoom(gain, 2, order=1), gain, gain))


def _scaled(
    picture: Picture, gains: Sequence[float | NDArray[np.floating]], noise: np.random.Generator | None = None
) -> Picture:
    planes = (
        zero + gain * (plane - float(zero)) + (noise.normal(0, spread, plane.shape) if noise else 0)
        for plane, zero, gain, spread in zip(picture.planes, ZEROS, gains, DIM_NOISE, strict=True)
    )
    return Picture(*(plane.round().clip(0, 255).astype(np.uint8) for plane in planes))
