"""Paints the picture at a moment between two others, region by region. Exact, so a decoder can do it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions import affine
from rtcodec.format.regions.affine import Motions
from rtcodec.format.regions.partition import NO_REGION, Numbers, bounding_boxes
from rtcodec.format.regions.tree import Labels
from rtcodec.kernels.regions import region_warping
from rtcodec.kernels.regions.bicubic import PIXEL, raster
from rtcodec.kernels.regions.region_warping import MOTION_BITS, WHOLE_SHARE, Painter, Side
from rtcodec.picture import Picture, Plane

LARGEST_COEFFICIENT = 1 << 20  # keeps wild motions from a damaged stream within 64 bits


@dataclass(frozen=True, eq=False)
class Style:
    """How region borders are treated; see `Painter`. The defaults are the paper's: hard and exact."""

    erosion: int = 1  # pixels
    overlap: int = 0  # pixels
    slack: Numbers | float = 0  # pixels, for each region or for all


@dataclass(frozen=True, eq=False)
class View:
    """One of the two pictures: its regions, and their motions from the moment between to it."""

    planes: Sequence[Plane]  # luma first; only painting needs the others
    labels: Labels
    motions: Motions


def paint(earlier: View, later: View, labels: Labels, phase: float, style: Style) -> tuple[Picture, Plane]:
    """The picture whose regions are `labels`, and each luma pixel's area: NORMAL, COVERED and so on."""
    planes, areas = [], []
    for index in range(3):
        painter = _painter(earlier, later, labels, index)
        painter.later_share = round(phase * WHOLE_SHARE)
        painter.erosion, painter.overlap, painter.cell = style.erosion, style.overlap, 1 + (style.overlap > 0)
        painter.slack = np.full(len(later.motions), style.slack * PIXEL).astype(np.int32)
        plane, area = np.empty((2, *earlier.planes[index].shape), np.uint8)
        region_warping.paint(painter, plane, area)
        region_warping.fill_by_median(painter, plane, area)
        planes.append(plane)
        areas.append(area)
    return Picture(*planes), areas[0]


def labels_between(earlier: View, later: View) -> Labels:
    """The regions of both pictures, moved to the moment between. Each brings what the other hides."""
    labels = _claims(earlier, later, [later, earlier])
    return _grown(labels, np.zeros(labels.shape, np.uint8))


def carry(
    labels: Labels, motions: Motions, target: Plane, witness: Plane, to_witness: Motions | None = None
) -> Labels:
    """The regions where `motions` put them in `target`.

    Where two meet, `witness` tells which is in front. It is the regions' own picture, or the one that
    `to_witness` leads to. What nothing moves to was hidden, and goes to a region nearby that looks like it.
    """
    back = affine.inverted(motions)
    here = View([target], labels, affine.still(len(motions)))
    there = View([witness], labels, back if to_witness is None else affine.chained(back, to_witness))
    return _grown(_claims(here, there, [View([witness], labels, back)]), np.ascontiguousarray(target))


def _grown(labels: Labels, luma: Plane) -> Labels:
    """By our own rule, since the format must not hang on how a library breaks ties."""
    height, width = labels.shape
    region_warping.grow(labels, luma, width, height, np.zeros_like(labels))
    return np.maximum(labels, 0)


def _claims(earlier: View, later: View, claimants: list[View]) -> Labels:
    labels, costs = np.full((2, *later.labels.shape), NO_REGION, np.int32)
    painter = _painter(earlier, later, labels, 0)
    for view in claimants:
        side = Side(labels=view.labels, motions=_fixed(view.motions))
        region_warping.claim(painter, side, _boxes(view), len(view.motions), costs)
    return labels


def _fixed(motions: Motions) -> NDArray[np.int64]:
    bounded = np.clip(np.nan_to_num(motions.reshape(-1, 6)), -LARGEST_COEFFICIENT, LARGEST_COEFFICIENT)
    return np.rint(bounded * (1 << MOTION_BITS)).astype(np.int64, order="C")


def _boxes(view: View) -> NDArray[np.int32]:
    """Rows of (left, top, right, bottom) around where each region comes to lie."""
    edges = bounding_boxes(view.labels, len(view.motions)) - np.array([1.0, 1.0, 0.0, 0.0])
    corners = affine.moved(affine.inverted(view.motions)[:, None], edges[:, [[0, 1], [0, 3], [2, 1], [2, 3]]])
    height, width = view.labels.shape
    boxes = np.hstack([corners.min(axis=1), corners.max(axis=1) + 1])
    return np.ascontiguousarray(np.clip(boxes, 0, [width, height] * 2), np.int32)


def _painter(earlier: View, later: View, labels: Labels, plane: int) -> Painter:
    def side(view: View) -> Side:
        return Side(plane=raster(view.planes[plane]), labels=view.labels, motions=_fixed(view.motions))

    height, width = labels.shape
    return Painter(
        earlier=side(earlier),
        later=side(later),
        labels=labels,
        width=width,
        height=height,
        subsampling=plane > 0,
        sums=np.zeros(5, np.int64),
        scratch=np.zeros((2, 256), np.int32),
    )
