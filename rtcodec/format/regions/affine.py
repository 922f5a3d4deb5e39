"""Affine motions, one for each region, as an array of 2×3 matrices that act on (x, y, 1).

Only single IEEE operations are used, and no matrix library, so that a decoder gets the same on every CPU.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Motions = NDArray[np.float64]
IDENTITY = np.eye(2, 3)
SMALLEST_DETERMINANT = 1 / 64  # a motion that squeezes or mirrors a region is inverted as if it did not


def still(count: int) -> Motions:
    return np.tile(IDENTITY, (count, 1, 1))


def shifts(vectors: NDArray[np.float64]) -> Motions:
    motions = still(len(vectors))
    motions[:, :, 2] = vectors
    return motions


def moved(motions: Motions, points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Where each motion takes its point (x, y)."""
    return motions[..., 0] * points[..., :1] + motions[..., 1] * points[..., 1:] + motions[..., 2]


def chained(first: Motions, second: Motions) -> Motions:
    both = second[..., :1] * first[..., :1, :] + second[..., 1:2] * first[..., 1:, :]
    both[..., 2] += second[..., 2]
    return both


def inverted(motions: Motions) -> Motions:
    (a, b, _), (c, d, _) = motions.transpose(1, 2, 0)
    determinant = np.maximum(a * d - b * c, SMALLEST_DETERMINANT)
    zero = np.zeros_like(a)
    inverse = (np.array([[d, -b, zero], [-c, a, zero]]) / determinant).transpose(2, 0, 1).copy()
    inverse[..., 2] = -moved(inverse, motions[..., 2])
    return inverse


def partly(motions: Motions, share: float) -> Motions:
    """The first `share` of each point's way, at constant velocity."""
    return IDENTITY + share * (motions - IDENTITY)


def rescaled(motions: Motions, factor: float) -> Motions:
    """The same motions in a picture `factor` times the size."""
    offset = (factor - 1) / 2  # pixel centres move
    zoom = np.array([[[factor, 0, offset], [0, factor, offset]]], np.float64)
    return chained(chained(inverted(zoom), motions), zoom)


def to_parameters(motions: Motions, centres: NDArray[np.float64]) -> NDArray[np.float64]:
    """As the papers write a motion: a deformation about the centre, then the centre's displacement."""
    parameters = motions - IDENTITY
    parameters[..., 2] = moved(motions, centres) - centres
    return parameters


def from_parameters(parameters: NDArray[np.float64], centres: NDArray[np.float64]) -> Motions:
    motions = parameters + IDENTITY
    motions[..., 2] = moved(parameters, -centres)
    return motions
