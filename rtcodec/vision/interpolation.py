"""Smooth playback: pictures between two decoded ones, from nothing but those two."""

from __future__ import annotations

import numpy as np

from rtcodec.format.regions import affine, between, partition
from rtcodec.format.regions.between import Style, View
from rtcodec.format.regions.tree import build_region_tree
from rtcodec.picture import SMALLEST_SIDE, Picture
from rtcodec.vision import label_maps
from rtcodec.vision.motion import Matcher

PIXELS_PER_REGION = 300
ERROR_CAP = 40  # grey levels
STIFFNESS = 200
STEPS = 3  # of Gauss-Newton, twice
OVERLAP = 4  # pixels
# A region that its motion predicts badly may not be where it seems, and is slow to be called hidden.
LEAST_SLACK, SLACK_PER_ERROR = 1.0, 0.75  # pixels, and pixels for each grey level of error
# At a cut the error that motion leaves is large beside the pictures' own contrast.
CUT_SHARE = 0.38
LEAST_CUT, SURE_CUT = 4, 19  # grey levels, root mean square


class Interpolation:
    """Finds the regions of `later` and their motion once. `at` then paints any moment between."""

    def __init__(self, earlier: Picture, later: Picture) -> None:
        self._earlier, self._later = earlier, later
        self.is_held = earlier.y.shape != later.y.shape or earlier == later
        if self.is_held:
            return
        (source, factor), (target, _) = label_maps.reduced(later.y), label_maps.reduced(earlier.y)
        labels = build_region_tree(source).labels(max(source.size // PIXELS_PER_REGION, 1))
        matcher = Matcher(source, target, cap=ERROR_CAP, stiffness=STIFFNESS)
        motions = matcher.estimate(labels, STEPS)
        errors = matcher.errors(labels, motions)
        cut_error = np.clip(CUT_SHARE * max(source.std(), target.std()), LEAST_CUT, SURE_CUT)
        self.is_held = bool(errors.sum() > cut_error**2 * source.size)
        if self.is_held:
            return
        slack = LEAST_SLACK + SLACK_PER_ERROR * np.sqrt(errors / partition.areas(labels))
        self._style = Style(erosion=factor, overlap=OVERLAP * factor, slack=slack * factor)
        self._motions = affine.rescaled(motions, factor)
        self._later_labels = label_maps.enlarged(labels, later.y.shape, factor)
        self._earlier_labels = between.carry(self._later_labels, self._motions, earlier.y, later.y)

    def at(self, phase: float) -> Picture:
        """From 0, the earlier picture, to 1, the later. Across a cut the earlier one is held."""
        if phase >= 1:
            return self._later
        if phase <= 0 or self.is_held:
            return self._earlier
        onwards = affine.inverted(affine.partly(self._motions, 1 - phase))
        earlier = View(self._earlier.planes, self._earlier_labels, affine.chained(onwards, self._motions))
        later = View(self._later.planes, self._later_labels, onwards)
        return between.paint(earlier, later, between.labels_between(earlier, later), phase, self._style)[0]


def warm_up() -> None:
    """Compile or load all that `Interpolation` needs."""
    grey = Picture.grey(SMALLEST_SIDE, SMALLEST_SIDE)
    Interpolation(grey, Picture(grey.y + 1, grey.u, grey.v)).at(0.5)
