"""An affine snake: pulls a region's outline, as a whole, onto a picture's edges."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from rtcodec.format.regions import affine
from rtcodec.format.regions.affine import Motions
from rtcodec.format.regions.partition import Numbers
from rtcodec.format.regions.tree import Mask
from rtcodec.picture import Plane

BLURS = (2.5, 1.0)  # pixels: the wide one reaches far, the narrow one is precise
FIRST_STEP, LAST_STEP = 1.0, 0.1  # pixels
MOST_STEPS = 12  # for each blur
DEFORMING = 0.3  # how readily the outline deforms, against moving


class Snake:
    def __init__(self, luma: Plane) -> None:
        edges = ndimage.gaussian_gradient_magnitude(luma.astype(np.float32), 0.7)
        blurred = [ndimage.gaussian_filter(edges, blur) for blur in BLURS]
        self._fields = [(field, *np.gradient(field)[::-1]) for field in blurred]

    def fit(self, mask: Mask, motion: Motions) -> Motions:
        """From `motion`, climb to the one that lays the outline of `mask` on the strongest edges."""
        points = _outline(mask)
        if not len(points):
            return motion
        centre = points.mean(axis=0)
        spread = max(float(np.mean(np.square(points - centre))), 1)
        levers = np.column_stack([(points - centre) * DEFORMING / spread, np.ones(len(points))])
        parameters = affine.to_parameters(motion, centre)

        def along(field: Numbers, tried: Numbers) -> Numbers:
            places = affine.moved(affine.from_parameters(tried, centre), points)
            return ndimage.map_coordinates(field, places.T[::-1], order=1, mode="nearest")

        for strength, *slopes in self._fields:
            step, best = FIRST_STEP, along(strength, parameters).sum()
            for _ in range(MOST_STEPS):
                ascent = np.stack([along(slope, parameters) for slope in slopes]) @ levers
                reach = np.abs(affine.moved(ascent, points - centre)).max()
                if step < LAST_STEP or not reach:
                    break
                tried = parameters + ascent * (step / reach)
                if (score := along(strength, tried).sum()) > best:
                    parameters, best = tried, score
                else:
                    step /= 2
        return affine.from_parameters(parameters, centre)


def _outline(mask: Mask) -> Numbers:
    """Rows of (x, y), midway between each pixel of the mask and its neighbour outside."""
    beside = np.argwhere(mask[:, 1:] != mask[:, :-1]) + np.array([0, 0.5])
    below = np.argwhere(mask[1:] != mask[:-1]) + np.array([0.5, 0])
    return np.vstack([beside, below])[:, ::-1]
