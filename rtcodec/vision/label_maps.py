"""Tidying, growing and scaling maps of regions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from rtcodec.format.regions.partition import NO_REGION, areas
from rtcodec.format.regions.tree import Labels, Mask

SEARCHED_AREA = 200 * 160  # pixels
NARROWEST_SEARCHED = 16  # pixels


def renumbered(labels: Labels) -> tuple[Labels, NDArray[np.intp]]:
    """The labels without gaps, and the old number of each."""
    is_used = areas(labels) > 0
    return (np.cumsum(is_used, dtype=np.int32) - 1)[labels], np.flatnonzero(is_used)


def connected(labels: Labels) -> Labels:
    """A label for each 4-connected piece."""
    height, width = labels.shape
    # Pixels sit at even places, and the places between them are set where both sides agree.
    lattice = np.zeros((2 * height - 1, 2 * width - 1), bool)
    lattice[::2, ::2] = True
    lattice[::2, 1::2] = labels[:, 1:] == labels[:, :-1]
    lattice[1::2, ::2] = labels[1:] == labels[:-1]
    return ndimage.label(lattice)[0][::2, ::2].astype(np.int32) - 1


def filled(labels: Labels) -> Labels:
    """Pixels of NO_REGION take the nearest region's label."""
    is_open = labels == NO_REGION
    if is_open.all() or not is_open.any():
        return np.maximum(labels, 0)
    return labels[tuple(ndimage.distance_transform_edt(is_open, return_distances=False, return_indices=True))]


def without_specks(labels: Labels, smallest: int) -> Labels:
    """Pieces of fewer than `smallest` pixels go to what lies around them."""
    pieces = connected(labels)
    sizes = areas(pieces)
    return filled(np.where(sizes[pieces] < min(smallest, sizes.max()), NO_REGION, labels))


def smoothed(labels: Labels, blur: float) -> Labels:
    """Each pixel takes the label that is commonest around it, by a Gaussian of this deviation in pixels."""
    present = np.flatnonzero(areas(labels)).astype(np.int32)
    votes = [ndimage.gaussian_filter((labels == label).astype(np.float32), blur) for label in present]
    return present[np.argmax(votes, axis=0)]


def grown(mask: Mask, reach: int) -> Mask:
    """With every pixel that is within `reach` of it both across and down."""
    return ndimage.maximum_filter(mask, 2 * reach + 1) if reach else mask


def enlarged(small: NDArray[Any], shape: tuple[int, ...], factor: int) -> NDArray[Any]:
    """Each element repeated `factor` times both ways, and the last ones as often as `shape` needs."""
    rows, columns = (np.minimum(np.arange(shape[axis]) // factor, small.shape[axis] - 1) for axis in (0, 1))
    return small.take(rows, axis=0).take(columns, axis=1)


def halved(plane: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Means of two by two pixels. An odd last row or column is dropped."""
    height, width = plane.shape
    rows = plane[: height - 1 : 2].astype(np.uint16) + plane[1::2]
    return ((rows[:, : width - 1 : 2] + rows[:, 1::2] + 2) >> 2).astype(np.uint8)


def reduced(plane: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], int]:
    """The plane halved until it is about QCIF, which bounds the time of a search, and by what factor."""
    factor = 1
    while plane.size > SEARCHED_AREA and min(plane.shape) >= 2 * NARROWEST_SEARCHED:
        plane, factor = halved(plane), 2 * factor
    return plane, factor
