"""Prediction of a whole frame by moving the previous picture's regions forward. A decoder runs all of this.

Moved regions leave holes and overlaps. A large one may get a backward vector, and pel recursion fills the
rest. (Low bit-rate video coding with implicit multiscale segmentation, IEEE TCSVT 9(7), 1999.)
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions.translation import Field, Vectors, field_of, pad, warp
from rtcodec.format.regions.tree import Labels, Mask
from rtcodec.kernels.regions import components, pel_recursion
from rtcodec.picture import Picture, Plane

REGION_COUNTS = (1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384)  # by scale
PIXELS_PER_LARGE_GAP = 176 * 144 // 16  # a gap is large from 16 pixels at QCIF, and in proportion above
SMALLEST_LARGE_GAP = 16


@dataclass(frozen=True, eq=False)
class Motion:
    """A vector for each region, of which only some are sent."""

    vectors: Vectors
    is_sent: Mask
    steps_per_pixel: int = 1

    @classmethod
    def all_sent(cls, vectors: Vectors, steps_per_pixel: int = 1) -> Motion:
        return cls(vectors, np.ones(len(vectors), np.bool_), steps_per_pixel)


@dataclass(frozen=True, eq=False)
class CoarseField:
    """Where the regions land."""

    owners: Labels  # the one region that covers each pixel, or -1 in a hole or an overlap
    field: Field  # zero in those gaps
    large_gaps: Labels  # numbered from 0; -1 elsewhere
    large_gap_count: int


@dataclass(frozen=True, eq=False)
class DenseField:
    field: Field
    luma: Plane  # the prediction


def destinations(labels: Labels, motion: Motion) -> NDArray[np.intp]:
    """For each pixel, the flat index that it moves to; one past the last if it leaves or is not sent."""
    height, width = labels.shape
    whole = (motion.vectors + motion.steps_per_pixel // 2) // motion.steps_per_pixel
    rows, columns = np.ogrid[:height, :width]
    x, y = columns + whole[:, 0].take(labels), rows + whole[:, 1].take(labels)
    lands = (x >= 0) & (x < width) & (y >= 0) & (y < height) & motion.is_sent.take(labels)
    return np.where(lands, y * width + x, labels.size).ravel()


def move_regions(labels: Labels, motion: Motion) -> CoarseField:
    places = destinations(labels, motion)
    arrivals = np.empty(labels.size + 1, np.int32)
    arrivals[places] = labels.ravel()
    is_sure = np.bincount(places, minlength=labels.size + 1) == 1
    owners = np.where(is_sure, arrivals, -1)[:-1].reshape(labels.shape)
    backward = np.vstack([-motion.vectors, np.zeros((1, 2), np.int32)])  # the last row serves the gaps
    return CoarseField(owners, field_of(owners, backward, motion.steps_per_pixel), *_large_gaps(owners < 0))


def _large_gaps(is_gap: Mask) -> tuple[Labels, int]:
    height, width = is_gap.shape
    walled = np.full((height + 2, width + 2), components.OUTSIDE, np.int32)
    gaps = walled[1:-1, 1:-1]
    gaps[is_gap] = components.UNVISITED
    smallest = max(SMALLEST_LARGE_GAP, is_gap.size // PIXELS_PER_LARGE_GAP)
    queue = np.empty(is_gap.size, np.int32)
    return gaps, components.label_components(walled.reshape(-1), walled.size, width + 2, smallest, queue)


def fill_gaps(padded: Plane, coarse: CoarseField, backward: Motion | None) -> DenseField:
    """Large gaps whose backward vector is sent take it. Pel recursion does all the others."""
    field, is_known = coarse.field.copy(), coarse.owners >= 0
    if backward is not None and coarse.large_gap_count:
        is_sent = (coarse.large_gaps >= 0) & backward.is_sent.take(coarse.large_gaps)
        np.copyto(
            field, field_of(coarse.large_gaps, backward.vectors, backward.steps_per_pixel), where=is_sent
        )
        is_known |= is_sent
    gapped = pel_recursion.GappedPrediction(
        previous=padded,
        prediction=warp(padded, field),
        field=field,
        status=is_known.view(np.uint8),
        width=is_known.shape[1],
        height=is_known.shape[0],
        witnesses=np.empty((pel_recursion.WITNESSES, 2), np.int32),
        queue=np.empty(is_known.size, np.int32),
    )
    pel_recursion.fill_gaps(gapped)
    return DenseField(field, gapped.prediction)


def in_colour(previous: Picture, dense: DenseField) -> Picture:
    """Chroma follows the vector of the first luma pixel of each four."""
    field = dense.field[:, ::2, ::2] >> 1
    return Picture(dense.luma, warp(pad(previous.u), field), warp(pad(previous.v), field))
