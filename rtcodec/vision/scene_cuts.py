"""Finds cuts between scenes by how much the histogram moves, against a threshold that follows the scene."""

from __future__ import annotations

from collections import deque
from statistics import fmean, pstdev

import numpy as np
from numpy.typing import NDArray

from rtcodec.picture import Plane

GREY_LEVELS_PER_BIN = 4
REMEMBERED_FRAMES = 20
DEVIATIONS = 5  # above the mean; the paper's figure
# In a still scene the deviation is near zero, and a wave of the hand would count as a cut.
SMALLEST_CUT = 0.15


class SceneCutDetector:
    """Give it each source picture in turn."""

    def __init__(self) -> None:
        self._histogram: NDArray[np.float64] | None = None
        self._actions: deque[float] = deque(maxlen=REMEMBERED_FRAMES)

    def is_cut(self, luma: Plane) -> bool:
        """Whether this picture starts a new scene. The very first does not."""
        counts = np.bincount(luma.ravel(), minlength=256).reshape(-1, GREY_LEVELS_PER_BIN).sum(axis=1)
        before, self._histogram = self._histogram, counts / luma.size
        if before is None:
            return False
        action = float(np.abs(self._histogram - before).sum()) / 2  # the share of pixels that changed bins
        is_cut = action > SMALLEST_CUT and action > self._threshold()
        # A cut is remembered too. The threshold then stays high for a while, so that a flash or a fade
        # gives one cut and not a run of them.
        self._actions.append(action)
        return is_cut

    def _threshold(self) -> float:
        return fmean(self._actions) + DEVIATIONS * pstdev(self._actions) if self._actions else 0.0
