"""Estimates each region's affine motion: a search for where to start, then Gauss-Newton."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from rtcodec.format.regions import affine, partition
from rtcodec.format.regions.affine import Motions
from rtcodec.format.regions.partition import Numbers
from rtcodec.format.regions.tree import Labels
from rtcodec.kernels.regions import region_matching
from rtcodec.kernels.regions.bicubic import raster
from rtcodec.kernels.regions.region_matching import SEARCH_REACH, X_ERROR, XX, XY, Y_ERROR, YY, Match
from rtcodec.picture import Plane
from rtcodec.vision import label_maps

# The directions in which a model lets the six parameters change, by its number of parameters.
MODELS = {
    2: np.eye(6)[:, [2, 5]],
    4: np.array([[0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 0, 1], [1, 0, 0, 0, 1, 0], [0, -1, 0, 1, 0, 0]], float).T,
    6: np.eye(6),
}
# Squared grey levels for a squared step, so that a flat or tiny region stays where it is.
DAMPING = np.diag([3000.0, 3000.0, 30.0] * 2)
LARGEST_DEFORMATION = 0.4
NEIGHBOURS_SAY = 1.5  # in the search: a region's neighbours together, against its own pixels
SELF_RELIANT_AREA = 800  # pixels: in a larger region the neighbours have less say
SHIFT_COST = 0.2  # in the search: grey levels for each pixel of shift, at half size
_SQUARES = np.array([[3, 4, 0], [4, 5, 1], [0, 1, 2]])  # (x, y, 1) times itself, as columns of the moments


class Matcher:
    """Finds where the regions of `source` lie in `target`."""

    def __init__(
        self, source: Plane, target: Plane, parameters: int = 6, cap: float = 255, stiffness: float = 0
    ) -> None:
        """Errors count up to `cap` grey levels. `stiffness` makes neighbouring regions move alike."""
        self.source, self.target = source, target
        self.match = Match(source=raster(source), target=raster(target), cap=cap**2, stiffness=stiffness)
        self._model = MODELS[parameters]

    def look_both_ways(self, opposite: Plane) -> None:
        """Let a pixel that `target` hides be matched in the picture on the other side, at equal speed."""
        self.match.opposite, self.match.has_opposite = raster(opposite), True

    def errors(self, labels: Labels, motions: Motions) -> Numbers:
        """Each region's sum of squared prediction errors."""
        errors = np.zeros(len(motions))
        region_matching.add_errors(self.match, labels, motions.reshape(-1, 6), errors)
        return errors

    def best_of(self, labels: Labels, candidates: Iterable[Motions]) -> Motions:
        """For each region the candidate that predicts it best; of equals, the first."""
        stacked = np.stack(list(candidates))
        choices = np.argmin([self.errors(labels, motions) for motions in stacked], axis=0)
        return stacked[choices, np.arange(len(choices))]

    def estimate(self, labels: Labels, steps: int = 4) -> Motions:
        """From nothing: search, refine, let each region try its neighbours' motions, and refine again."""
        count = partition.region_count(labels)
        borders = partition.border_lengths(labels, count)
        motions = self.refine(labels, self.search(labels, borders), steps)
        neighbours = np.argsort(-borders, axis=1, kind="stable")[:, :3].T
        motions = self.best_of(labels, [motions, affine.still(count), *motions[neighbours]])
        return self.refine(labels, motions, steps)

    def search(self, labels: Labels, borders: np.ndarray) -> Motions:
        """The best shift up to 32 pixels, to the nearest two. Neighbours settle what a region cannot."""
        source = label_maps.halved(self.source)
        target = np.pad(label_maps.halved(self.target), SEARCH_REACH, mode="edge")
        height, width = source.shape
        small = np.ascontiguousarray(labels[::2, ::2][:height, :width])
        count, side = len(borders), 2 * SEARCH_REACH
        sums = np.zeros((count, side, side), np.int32)
        region_matching.search_shifts(source, target, small, width, height, sums)
        sizes = np.maximum(partition.areas(small, count), 1)
        costs = sums.reshape(count, -1).astype(np.float32) / sizes[:, None].astype(np.float32)
        says = NEIGHBOURS_SAY * borders / np.maximum(borders.sum(axis=1, keepdims=True), 1)
        says *= np.minimum(SELF_RELIANT_AREA / (4 * sizes[:, None]), 1) ** 2
        costs += says.astype(np.float32) @ costs
        vectors = np.indices((side, side)).reshape(2, -1)[::-1].T - SEARCH_REACH
        costs += SHIFT_COST * np.abs(vectors).sum(axis=1, dtype=np.float32)
        return affine.shifts(2.0 * vectors[costs.argmin(axis=1)])

    def refine(self, labels: Labels, motions: Motions, steps: int = 4) -> Motions:
        """Gauss-Newton. A step that makes a region worse is taken back and halved, unless it yields to its
        neighbours, which may well cost it some error."""
        centres = partition.centres(labels, len(motions))
        best, least = motions.copy(), np.full(len(motions), np.inf)
        for _ in range(steps):
            curvatures, slopes, errors = self.equations(labels, motions, centres)
            is_better = (errors <= least) | (self.match.stiffness > 0)
            best[is_better], least[is_better] = motions[is_better], errors[is_better]
            parameters = affine.to_parameters(motions, centres) + self._steps(curvatures, slopes)
            parameters[..., :2] = np.clip(parameters[..., :2], -LARGEST_DEFORMATION, LARGEST_DEFORMATION)
            stepped = affine.from_parameters(parameters, centres)
            motions = np.where(is_better[:, None, None], stepped, (motions + best) / 2)
        return motions if self.match.stiffness else self.best_of(labels, [best, motions])

    def equations(
        self, labels: Labels, motions: Motions, centres: Numbers
    ) -> tuple[Numbers, Numbers, Numbers]:
        """Half the curvature and slope of each region's error in its six parameters, and that error."""
        moments, errors = np.zeros((len(motions), 5, 6)), np.zeros(len(motions))
        region_matching.linearise(self.match, labels, motions.reshape(-1, 6), moments, errors)
        centring = np.tile(np.eye(3), (len(motions), 1, 1, 1))
        centring[:, 0, :2, 2] = -centres
        blocks = centring @ moments[:, : YY + 1, _SQUARES] @ centring.swapaxes(2, 3)
        curvatures = np.block([[blocks[:, XX], blocks[:, XY]], [blocks[:, XY], blocks[:, YY]]])
        slopes = centring @ moments[:, [X_ERROR, Y_ERROR], :3, None]
        return curvatures, slopes.reshape(-1, 6, 1), errors

    def _steps(self, curvatures: Numbers, slopes: Numbers) -> Numbers:
        model = self._model
        steps = np.linalg.solve(model.T @ (curvatures + DAMPING) @ model, -model.T @ slopes)
        return (model @ steps).reshape(-1, 2, 3)
