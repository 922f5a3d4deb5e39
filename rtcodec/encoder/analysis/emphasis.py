"""Looks at each source picture before the search, and tells the search where an error counts most."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.analysis.colour import chroma_weights
from rtcodec.encoder.analysis.persistence import Persistence
from rtcodec.encoder.search.search import Search
from rtcodec.format.frame import LUMA, SMALLEST_NODE
from rtcodec.format.residual.quantiser import LARGEST_QP_OFFSET, QP_OFFSET_STEP
from rtcodec.format.state import EXTRA_BITS, Samples
from rtcodec.format.workspace import unpack
from rtcodec.picture import Picture
from rtcodec.vision.scene_cuts import SceneCutDetector

LEAST_WEIGHT = 1e-4
MOVING_CAMERA = 0.5  # of the picture, when motion explains much of its change
NEW_SCENE = 0.25  # of the picture's variance: what motion must leave unexplained at a cut


class Emphasis:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._persistence = Persistence(search.frame.width, search.frame.height)
        self._scene_cuts = SceneCutDetector()

    def observe(self, picture: Picture, source: Samples) -> bool:
        """Take the source in. Returns whether it starts a scene that has nothing to gain from the last."""
        search, persistence = self._search, self._persistence
        unpack(source, search.source)
        persistence.observe(search.source[LUMA])
        search.flow[:] = persistence.motions
        search.is_camera_moving = persistence.moving_share > MOVING_CAMERA
        search.changes[:] = persistence.changes if persistence.frames_seen > 1 else math.inf
        if not self._scene_cuts.is_cut(picture.y):
            return False
        variance = float(picture.y.var()) * 4**EXTRA_BITS
        is_cut = float(np.median(persistence.innovations)) / SMALLEST_NODE**2 > NEW_SCENE * variance
        if is_cut:
            persistence.forget()
        return is_cut

    def weigh_areas(self, lagrangian: float | None, importance: NDArray[np.floating] | None) -> None:
        """Set the weight of each area's error, and its qp offset. Without λ, the future is ignored."""
        search = self._search
        weights = (
            np.ones_like(search.weights) if lagrangian is None else self._persistence.weights(lagrangian)
        )
        if importance is not None:
            rows, columns = weights.shape
            spare = [(0, -length % SMALLEST_NODE) for length in importance.shape]
            cells = np.pad(importance, spare, "edge").reshape(rows, SMALLEST_NODE, columns, SMALLEST_NODE)
            weights = weights * np.maximum(cells.mean(axis=(1, 3)), LEAST_WEIGHT)
        search.weights[:] = weights
        search.qp_offsets[:] = np.clip(3 * np.log2(weights) / QP_OFFSET_STEP, 0, LARGEST_QP_OFFSET)

    def weigh_colour(self, source: Samples, lagrangian: float) -> None:
        """The areas have their weights."""
        search = self._search
        search.plane_weights[1:] = chroma_weights(source, lagrangian / float(search.weights.mean()))
