"""The one look at a source picture: how it moves, how it has changed, and whether it starts a scene."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.allocation import BUFFER, PLANE_MARGIN, aligned, framed
from rtcodec.format.frame import LUMA, MARGIN
from rtcodec.format.predict.motion import PIXEL, VECTOR_BITS, VECTOR_MASK
from rtcodec.format.state import EXTRA_BITS, Samples, coded_length, planes_of
from rtcodec.kernels.blocks import extend_edges
from rtcodec.kernels.flow import CELL, Flow, estimate_flow
from rtcodec.kernels.interpolation import PHASES
from rtcodec.picture import Picture
from rtcodec.vision.scene_cuts import SceneHistory

Map = NDArray[np.float32]  # one value for each smallest node

MOVING_CAMERA = 0.5  # of the picture, when motion explains much of its change
NEW_SCENE = 0.25  # of the picture's variance: what motion must leave unexplained at a cut


@dataclass(frozen=True, eq=False)
class Analysis:
    """It depends on the sources alone, so it holds for every target and every try."""

    source: Samples
    number: int  # of pictures before this one
    vectors: NDArray[np.int32]  # into the last source, for each smallest node: x and y in 1/32 samples
    unmoved_errors: Map  # squared, against the last source
    moved_errors: Map  # the same, along the vectors
    scenes: SceneHistory
    is_cut: bool  # it has nothing to gain from the last picture

    @property
    def motions(self) -> NDArray[np.int64]:
        """The vectors, packed as the format has them."""
        vectors = self.vectors.astype(np.int64) * (PIXEL // PHASES) & VECTOR_MASK
        return vectors[..., 0] | vectors[..., 1] << VECTOR_BITS

    @property
    def is_camera_moving(self) -> bool:
        is_explained = 2 * self.moved_errors < self.unmoved_errors
        return bool(np.count_nonzero(is_explained) > MOVING_CAMERA * is_explained.size)


class Analyser:
    """Holds only the memory that the analysis works in."""

    def __init__(self, width: int, height: int) -> None:
        width, height = coded_length(width), coded_length(height)
        cells = height // CELL, width // CELL
        self._flow = Flow(
            before=framed(height, width, margin=MARGIN),
            now=framed(height, width, margin=PLANE_MARGIN),
            width=width,
            height=height,
            vectors=np.zeros((*cells, 2), np.int32),
            errors=np.zeros((2, *cells), np.float32),
            scratch=aligned(2, *BUFFER),
            ones=np.ones((1, 1), np.float32),
        )

    def analyse(self, picture: Picture, source: Samples, last: Analysis | None) -> Analysis:
        """`source` is the picture's samples."""
        if last is None:
            vectors, no_errors = np.zeros_like(self._flow.vectors), np.zeros_like(self._flow.errors[0])
            return Analysis(source, 0, vectors, no_errors, no_errors, SceneHistory().after(picture.y), False)
        vectors, errors = self._estimate_flow(source, last)
        scenes = last.scenes.after(picture.y)
        is_cut = scenes.is_cut and _is_unexplained(picture, errors.min(axis=0))
        return Analysis(source, last.number + 1, vectors, errors[0], errors[1], scenes, is_cut)

    def _estimate_flow(self, source: Samples, last: Analysis) -> tuple[NDArray[np.int32], Map]:
        flow = self._flow
        flow.now[: flow.height, : flow.width] = planes_of(source)[LUMA]
        flow.before[: flow.height, : flow.width] = planes_of(last.source)[LUMA]
        extend_edges(flow.before, flow.width, flow.height, MARGIN)
        flow.vectors[:] = last.vectors  # as seeds
        estimate_flow(flow)
        return flow.vectors.copy(), flow.errors.copy()


def _is_unexplained(picture: Picture, errors: Map) -> bool:
    variance = float(picture.y.var()) * 4**EXTRA_BITS
    return float(np.median(errors)) / CELL**2 > NEW_SCENE * variance
