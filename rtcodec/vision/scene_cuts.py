"""Finds cuts between scenes by how much the histogram moves, against a threshold that follows the scene."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import fmean, pstdev

import numpy as np
from numpy.typing import NDArray

from rtcodec.picture import Plane

GREY_LEVELS_PER_BIN = 4
REMEMBERED_FRAMES = 20
DEVIATIONS = 5  # above the mean; the paper's figure
# In a still scene the deviation is near zero, and a wave of the hand would count as a cut.
SMALLEST_CUT = 0.15


@dataclass(frozen=True, eq=False)
class SceneHistory:
    """What the pictures so far have shown."""

    histogram: NDArray[np.float64] | None = None
    actions: tuple[float, ...] = ()  # for each recent picture, the share of pixels that changed bins
    is_cut: bool = False  # the last picture started a new scene; the very first does not

    def after(self, luma: Plane) -> SceneHistory:
        counts = np.bincount(luma.ravel(), minlength=256).reshape(-1, GREY_LEVELS_PER_BIN).sum(axis=1)
        histogram = counts / luma.size
        if self.histogram is None:
            return SceneHistory(histogram)
        action = float(np.abs(histogram - self.histogram).sum()) / 2
        is_cut = action > SMALLEST_CUT and action > self._threshold()
        # A cut is remembered too. The threshold then stays high for a while, so that a flash or a fade
        # gives one cut and not a run of them.
        return SceneHistory(histogram, (*self.actions, action)[-REMEMBERED_FRAMES:], is_cut)

    def _threshold(self) -> float:
        return fmean(self.actions) + DEVIATIONS * pstdev(self.actions) if self.actions else 0.0
