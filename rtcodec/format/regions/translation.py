"""One vector for each region of a label map, and the prediction that it gives."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions.tree import Labels
from rtcodec.kernels.interpolation import PHASES
from rtcodec.kernels.regions.matching import MARGIN, sample_field
from rtcodec.picture import Plane

Vectors = NDArray[np.int32]  # rows of (x, y)
Field = NDArray[np.int16]  # [0] across and [1] down, from each pixel to its reference, in 1/32 pixels


def pad(plane: Plane) -> Plane:
    return np.pad(plane, MARGIN, "edge")


def warp(padded: Plane, field: Field) -> Plane:
    _, height, width = field.shape
    out = np.empty((height, width), np.uint8)
    sample_field(padded, np.ascontiguousarray(field), width, height, out)
    return out


def field_of(labels: Labels, vectors: Vectors, steps_per_pixel: int = 1) -> Field:
    return (vectors.T * (PHASES // steps_per_pixel)).astype(np.int16).take(labels, axis=1)
