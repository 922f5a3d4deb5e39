"""What an error counts, in each area and each plane.

An error stays in the picture until the area is coded again, which happens when the source has changed by
about as much as the error itself. So an area that changes little, against the quantiser's step, will go on
being referenced, and deserves a finer quantiser now. That is its persistence.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.analysis.picture import Analysis, Map
from rtcodec.format.frame import SMALLEST_NODE
from rtcodec.format.residual.quantiser import LARGEST_QP_OFFSET, QP_OFFSET_STEP

MEMORY = 0.4  # of the past, against this frame
HEAVIEST = 5.5
SPREAD = 0.17  # the share of a block's spectrum over which its change is spread
MOTION_LOSS = 0.1  # the change, in λ for each sample, that stands for what moving a picture blurs
LEAST_IMPORTANCE = 1e-4
EVEN_CHROMA = (1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Weights:
    areas: Map
    chroma: tuple[float, ...] = EVEN_CHROMA  # blue's and red's, against luma

    @property
    def qp_offsets(self) -> Map:
        """That suit the areas' weights."""
        return np.clip(3 * np.log2(self.areas) / QP_OFFSET_STEP, 0, LARGEST_QP_OFFSET)


def transience_of(analysis: Analysis, lagrangian: float, last: Map | None) -> Map:
    """The inverse of each area's weight for persistence: from 1 down. `last` is the last picture's.

    For a source that drifts by a variance v each frame, the error D that minimises D + λR in the long
    run has D (D + v) = λ v, against D = λ for a single frame. The weight is the ratio of the two.
    """
    unit = SPREAD * lagrangian * SMALLEST_NODE * SMALLEST_NODE
    drift = np.minimum(analysis.unmoved_errors / unit, analysis.moved_errors / unit + MOTION_LOSS)
    transience = 1 / (0.5 + np.sqrt(0.25 + 1 / (drift + HEAVIEST**-2)))
    return transience if last is None else MEMORY * last + (1 - MEMORY) * transience


def weigh_areas(
    analysis: Analysis, transience: Map | None, importance: NDArray[np.floating] | None
) -> Weights:
    """Without `transience`, the future is ignored. `importance` is for each luma pixel."""
    areas = np.ones_like(analysis.moved_errors) if transience is None else (1 / transience).astype(np.float32)
    if importance is not None:
        rows, columns = areas.shape
        spare = [(0, -length % SMALLEST_NODE) for length in importance.shape]
        cells = np.pad(importance, spare, "edge").reshape(rows, SMALLEST_NODE, columns, SMALLEST_NODE)
        areas = areas * np.maximum(cells.mean(axis=(1, 3)), LEAST_IMPORTANCE)
    return Weights(areas.astype(np.float32))
