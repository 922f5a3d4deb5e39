"""What region motion is compared with: half-pixel blocks, and a dense field."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import ndimage

from rtcodec.encoder.regions.translation import choose_vectors, match_errors
from rtcodec.format.regions import affine, translation
from rtcodec.format.regions.partition import Numbers
from rtcodec.vision.fusion import MovingRegions
from rtcodec.vision.motion import Matcher
from tools.papers.methods.blocks import block_labels

BLOCK = 16
# Squared grey levels, against a squared pixel between a vector and its neighbours' mean.
SMOOTHNESS = 1000.0  # high, as in the paper
WARPS, SWEEPS = 6, 12
LONGEST_STEP = 0.7  # pixels: about as far as the linear model of the picture holds


def block_motion(matcher: Matcher) -> MovingRegions:
    """Full search, then the best of the half pixels around."""
    height, width = matcher.source.shape
    labels = block_labels(width, height, BLOCK)
    errors = match_errors(matcher.source, translation.pad(matcher.target), labels)
    whole = choose_vectors(errors, 0)
    halves = itertools.product((0, -0.5, 0.5), repeat=2)
    return MovingRegions(
        labels, matcher.best_of(labels, (affine.shifts(whole + np.array(half)) for half in halves))
    )


def dense_prediction(matcher: Matcher, blocks: MovingRegions) -> Numbers:
    """By a vector for each pixel, under a quadratic smoothness prior, starting from the blocks' vectors."""
    here, there = matcher.source.astype(float), matcher.target.astype(float)
    field = np.moveaxis(blocks.motions[blocks.labels][..., ::-1, 2], 2, 0)  # down, across
    gradients = np.gradient(there)
    for _ in range(WARPS):
        slopes = np.array([_warped(gradient, field, order=1) for gradient in gradients])
        offset = _warped(there, field, order=3) - here - (slopes * field).sum(axis=0)
        pulls, relaxed = slopes / (SMOOTHNESS + np.square(slopes).sum(axis=0)), field
        for _ in range(SWEEPS):
            mean = ndimage.uniform_filter(relaxed, (1, 3, 3), mode="nearest")
            relaxed = mean - pulls * (offset + (slopes * mean).sum(axis=0))
        field = field + np.clip(relaxed - field, -LONGEST_STEP, LONGEST_STEP)
    return _warped(there, field, order=3)


def _warped(plane: Numbers, field: Numbers, order: int) -> Numbers:
    return ndimage.map_coordinates(plane, np.indices(plane.shape) + field, order=order, mode="nearest")
