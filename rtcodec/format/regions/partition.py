"""Measures of a picture's division into regions, given as a label for each pixel."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions.tree import Labels

Numbers = NDArray[np.float64]
NO_REGION = -1


def region_count(labels: Labels) -> int:
    return int(labels.max()) + 1


def areas(labels: Labels, count: int = 0) -> NDArray[np.intp]:
    return np.bincount(labels.ravel() + 1, minlength=count + 1)[1:]


def means(labels: Labels, values: NDArray[Any], count: int = 0) -> Numbers:
    """Each region's mean of `values`, or zero if it has no pixels."""
    sums = np.bincount(labels.ravel() + 1, values.ravel(), minlength=count + 1)[1:]
    return sums / np.maximum(areas(labels, count), 1)


def centres(labels: Labels, count: int = 0) -> Numbers:
    """Centres of gravity, as rows of (x, y)."""
    places = np.indices(labels.shape)
    return np.stack([means(labels, places[axis], count) for axis in (1, 0)], axis=1)


def border_lengths(labels: Labels, count: int) -> NDArray[np.intp]:
    """A symmetric table of how many pixel sides each two regions share."""
    sides = ((labels[:, 1:], labels[:, :-1]), (labels[1:], labels[:-1]))
    pairs = np.concatenate([(one * count + other)[one != other] for one, other in sides])
    lengths = np.bincount(pairs, minlength=count * count).reshape(count, count)
    return lengths + lengths.T


def bounding_boxes(labels: Labels, count: int) -> NDArray[np.intp]:
    """Rows of (left, top, right, bottom), the last two exclusive. A region with no pixels gets zeros."""
    boxes = np.zeros((count, 4), np.intp)
    rows, columns = np.arange(len(labels))[:, None], np.arange(labels.shape[1])
    for axis, places in enumerate((columns, rows)):
        is_there = np.zeros((max(count, region_count(labels)) + 1, places.size), bool)  # and NO_REGION, last
        is_there[labels, places] = True
        lines = is_there[:count]
        boxes[:, axis] = lines.argmax(axis=1)
        boxes[:, axis + 2] = lines.any(axis=1) * (places.size - lines[:, ::-1].argmax(axis=1))
    return boxes
