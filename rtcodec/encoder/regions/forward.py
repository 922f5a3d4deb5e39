"""The encoder's side of whole-frame forward motion: vectors and flags for the regions at one scale."""

from __future__ import annotations

import functools

import numpy as np

from rtcodec.encoder.regions.translation import Errors, choose_vectors, match_errors, squared_errors
from rtcodec.format.regions.forward import (
    REGION_COUNTS,
    CoarseField,
    Motion,
    destinations,
    fill_gaps,
    move_regions,
)
from rtcodec.format.regions.partition import border_lengths, region_count
from rtcodec.format.regions.translation import Vectors, field_of, pad, warp
from rtcodec.format.regions.tree import Labels, RegionTree
from rtcodec.format.regions.whole_frame import QUARTERS, ForwardPlan
from rtcodec.kernels.regions.matching import REACH
from rtcodec.picture import Plane

HIDDEN_SHARE = 0.9  # a region that lands this much on others, or outside, is not sent
GAP_BITS = 0.12  # what a pixel of hole or overlap is taken to cost
COHERENCE_ROUNDS = 2
BACKWARD_VECTOR_BITS = 6  # about


class ForwardSearch:
    """Searches once, and then makes plans cheaply for any scale and any price of a bit."""

    def __init__(self, previous: Plane, source: Plane, tree: RegionTree, *, quarter_pixels: bool) -> None:
        self._previous, self._source, self._tree = previous, source, tree
        self._padded_previous, self._padded_source = pad(previous), pad(source)
        self._quarter_pixels = quarter_pixels
        self._finest = tree.labels(REGION_COUNTS[-1])
        self._errors = match_errors(previous, self._padded_source, self._finest)

    @property
    def least_error(self) -> float:
        """The mean squared error that motion leaves at best. It tells how coarsely the stream is coded."""
        return float(self._errors.min(axis=(1, 2)).sum(dtype=np.float64)) / self._source.size

    def plan(self, scale: int, price: float) -> ForwardPlan:
        """`price` is the squared error that one bit is worth."""
        labels = self._tree.labels(REGION_COUNTS[scale])
        parents = np.empty(len(self._errors), np.int32)
        parents[self._finest] = labels
        errors = np.add.reduceat(self._errors, np.flatnonzero(np.diff(parents, prepend=-1)))
        vectors = choose_vectors(errors, price)
        borders = border_lengths(labels, region_count(labels)).astype(np.float32)
        for _ in range(COHERENCE_ROUNDS):
            vectors = choose_vectors(errors + GAP_BITS * price * _gap_areas(borders, vectors), price)
        forward = Motion.all_sent(vectors)
        if self._quarter_pixels:
            errors = self._errors_around(labels, forward.vectors)
            forward = Motion.all_sent(choose_vectors(errors, price, QUARTERS * forward.vectors), QUARTERS)
        forward = _without_hidden_regions(labels, forward)
        coarse = move_regions(labels, forward)
        backward = self._backward_motion(coarse, price)
        return ForwardPlan(
            scale, labels, forward, backward, coarse, fill_gaps(self._padded_previous, coarse, backward)
        )

    @functools.cached_property
    def _nudged(self) -> list[Plane]:
        """The previous picture moved by up to half a pixel, in quarters, row by row."""
        everywhere = np.zeros(self._previous.shape, np.int32)
        steps = range(-QUARTERS // 2, QUARTERS // 2 + 1)
        fields = (
            field_of(everywhere, np.array([[-x, -y]], np.int32), QUARTERS) for y in steps for x in steps
        )
        return [warp(self._padded_previous, field) for field in fields]

    def _errors_around(self, labels: Labels, whole: Vectors) -> Errors:
        target = warp(self._padded_source, field_of(labels, whole))
        flat = labels.ravel().astype(np.intp)
        errors = [np.bincount(flat, squared_errors(target, nudged).ravel()) for nudged in self._nudged]
        return np.stack(errors, axis=1, dtype=np.float32).reshape(-1, QUARTERS + 1, QUARTERS + 1)

    def _backward_motion(self, coarse: CoarseField, price: float) -> Motion:
        """A large gap gets its vector where that beats pel recursion by the vector's price."""
        if not coarse.large_gap_count:
            return Motion.all_sent(np.zeros((0, 2), np.int32))
        gaps = coarse.large_gaps
        errors = match_errors(self._source, self._padded_previous, gaps)
        recursed = squared_errors(self._source, fill_gaps(self._padded_previous, coarse, None).luma)
        without = np.bincount(gaps[gaps >= 0], recursed[gaps >= 0])
        is_sent = errors.min(axis=(1, 2)) + price * BACKWARD_VECTOR_BITS < without
        vectors = np.zeros((len(errors), 2), np.int32)
        vectors[is_sent] = choose_vectors(errors[is_sent], price)
        return Motion(vectors, is_sent)


def _gap_areas(borders: Errors, vectors: Vectors) -> Errors:
    """[region, dy, dx]: about how much gap that vector would open against the neighbours' `vectors`."""
    steps = np.arange(-REACH, REACH + 1)
    across, down = (
        borders @ np.abs(steps - component[:, None]).astype(np.float32) for component in vectors.T
    )
    return (down[:, :, None] + across[:, None, :]) / 2


def _without_hidden_regions(labels: Labels, motion: Motion) -> Motion:
    """The smallest first, since two regions may hide each other."""
    flat, places = labels.ravel(), destinations(labels, motion)
    cover = np.bincount(places, minlength=labels.size + 1)
    cover[-1] = 2 * labels.size  # outside the picture
    areas = np.bincount(flat)
    suspects = np.flatnonzero(np.bincount(flat, cover[places] > 1) >= HIDDEN_SHARE * areas)
    is_sent = motion.is_sent.copy()
    for label in suspects[np.argsort(areas[suspects], kind="stable")]:
        own = places[flat == label]
        if np.mean(cover[own] > 1) >= HIDDEN_SHARE:
            is_sent[label] = False
            cover[own] -= 1
    return Motion(motion.vectors * is_sent[:, None], is_sent, motion.steps_per_pixel)
