"""How long each area of the picture will go on being referenced, judged from the source's past.

An error stays in the picture until the area is coded again, which happens when the source has changed by
about as much as the error itself. So an area that changes little, against the quantiser's step, deserves
a finer quantiser now.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.allocation import BUFFER, aligned, framed
from rtcodec.format.frame import MARGIN
from rtcodec.format.predict.motion import PIXEL, VECTOR_BITS, VECTOR_MASK
from rtcodec.kernels.blocks import extend_edges
from rtcodec.kernels.flow import CELL, Flow, estimate_flow
from rtcodec.kernels.interpolation import PHASES

Map = NDArray[np.float32]  # one value for each smallest node

MEMORY = 0.7  # of the past, against this frame
HEAVIEST = 6.5
SPREAD = 0.17  # the share of a block's spectrum over which its change is spread
MOTION_LOSS = 0.1  # the change, in λ for each sample, that stands for what moving a picture blurs


class Persistence:
    def __init__(self, width: int, height: int) -> None:
        cells = height // CELL, width // CELL
        self._flow = Flow(
            before=framed(height, width, margin=MARGIN),
            width=width,
            height=height,
            vectors=np.zeros((*cells, 2), np.int32),
            errors=np.zeros((2, *cells), np.float32),
            scratch=aligned(2, *BUFFER),
            ones=np.ones((1, 1), np.float32),
        )
        self._lightness: Map | None = None
        self.frames_seen = 0

    def observe(self, luma: NDArray[np.float32]) -> None:
        flow = self._flow
        flow.now = luma
        if self.frames_seen:
            estimate_flow(flow)
        flow.before[:] = luma[: flow.height, : flow.width]
        extend_edges(flow.before, flow.width, flow.height, MARGIN)
        self.frames_seen += 1

    def forget(self) -> None:
        """After a cut."""
        self._lightness = None

    @property
    def changes(self) -> Map:
        """Squared error against the previous source."""
        return self._flow.errors[0]

    @property
    def innovations(self) -> Map:
        """What motion does not explain of that."""
        return self._flow.errors.min(axis=0)

    @property
    def moving_share(self) -> float:
        """Of the picture: where motion explains half of the change."""
        unmoved, moved = self._flow.errors
        return np.count_nonzero(2 * moved < unmoved) / moved.size

    @property
    def motions(self) -> NDArray[np.int64]:
        vectors = self._flow.vectors.astype(np.int64) * (PIXEL // PHASES) & VECTOR_MASK
        return vectors[..., 0] | vectors[..., 1] << VECTOR_BITS

    def weights(self, lagrangian: float) -> Map:
        """From 1 up, for the picture just observed. Call it once for each.

        For a source that drifts by a variance v each frame, the error D that minimises D + λR in the long
        run has D (D + v) = λ v, against D = λ for a single frame. The weight is the ratio of the two.
        """
        unmoved, moved = self._flow.errors / (SPREAD * lagrangian * CELL * CELL)
        drift = np.minimum(unmoved, moved + MOTION_LOSS) + HEAVIEST**-2
        lightness = 1 / (0.5 + np.sqrt(0.25 + 1 / drift))
        if self._lightness is not None:
            lightness = MEMORY * self._lightness + (1 - MEMORY) * lightness
        self._lightness = lightness
        return (1 / lightness).astype(np.float32)
