"""What region motion is compared with: half-pixel blocks, and a dense field."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import ndimage

from rtcodec.picture import Plane
from rtcodec.regions import affine, translation
from rtcodec.regions.fusion import MovingRegions
from rtcodec.regions.motion import Matcher
from rtcodec.regions.partition import Numbers

BLOCK = 16
SMOOTHNESS = 20.0  # squared grey levels, against a squared pixel between a vector and its neighbours' mean
LEVELS, WARPS, SWEEPS = 4, 3, 20


def block_motion(matcher: Matcher) -> MovingRegions:
    """Full search, then the best of the half pixels around."""
    height, width = matcher.source.shape
    labels = translation.block_labels(width, height, BLOCK)
    errors = translation.match_errors(matcher.source, translation.pad(matcher.target), labels)
    whole = translation.choose_vectors(errors, 0)
    halves = itertools.product((0, -0.5, 0.5), repeat=2)
    return MovingRegions(
        labels, matcher.best_of(labels, (affine.shifts(whole + np.array(half)) for half in halves))
    )


def dense_prediction(source: Plane, target: Plane) -> Numbers:
    """By a vector for each pixel, under a quadratic smoothness prior, from coarse to fine."""
    field = np.zeros((2, 1, 1))
    for level in reversed(range(LEVELS)):
        here, there = (
            ndimage.gaussian_filter(plane.astype(float), (2**level - 1) / 2)[:: 2**level, :: 2**level]
            for plane in (source, target)
        )
        field = 2 * ndimage.zoom(field, (1, *np.divide(here.shape, field.shape[1:])), order=1, mode="nearest")
        for _ in range(WARPS):
            moved = _warped(there, field)
            slopes = np.array(np.gradient(moved))
            offset = moved - here - (slopes * field).sum(axis=0)
            pulls = slopes / (SMOOTHNESS + np.square(slopes).sum(axis=0))
            for _ in range(SWEEPS):
                mean = ndimage.uniform_filter(field, (1, 3, 3), mode="nearest")
                field = mean - pulls * (offset + (slopes * mean).sum(axis=0))
    return _warped(target.astype(float), field)


def _warped(plane: Numbers, field: Numbers) -> Numbers:
    return ndimage.map_coordinates(plane, np.indices(plane.shape) + field, order=3, mode="nearest")
