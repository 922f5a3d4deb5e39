"""A drawn scene whose masks and motions are known: textured cut-outs that move over a textured ground."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rtcodec.format.regions import affine
from rtcodec.format.regions.affine import Motions
from rtcodec.format.regions.tree import Labels
from rtcodec.picture import MID_GREY, Picture

TEXTURE_SIDE = 256
TEXTURE_BLUR = 1.6  # pixels
TEXTURE_CONTRAST = 9  # grey levels of deviation


@dataclass(frozen=True)
class Cutout:
    """Rates are for one frame."""

    grey: int
    centre: tuple[float, float] = (0, 0)  # (x, y) at time 0
    radii: tuple[float, float] = (np.inf, np.inf)
    velocity: tuple[float, float] = (0, 0)
    turn: float = 0  # radians
    growth: tuple[float, float] = (0, 0)  # along its own two axes

    def pose(self, time: float) -> Motions:
        """From its own coordinates to the picture's."""
        cosine, sine = np.cos(self.turn * time), np.sin(self.turn * time)
        linear = np.array([[cosine, -sine], [sine, cosine]]) * np.exp(np.multiply(self.growth, time))
        return np.column_stack([linear, np.add(self.centre, np.multiply(self.velocity, time))])


@dataclass(frozen=True)
class Scene:
    cutouts: tuple[Cutout, ...]  # from back to front; the first is the ground
    width: int = 176
    height: int = 144

    def motions(self, start: float, end: float) -> Motions:
        """Where each cut-out's points at one time are at another."""
        return affine.chained(affine.inverted(self._poses(start)), self._poses(end))

    def labels(self, time: float) -> Labels:
        return self._draw(time)[1]

    def picture(self, time: float) -> Picture:
        return self._draw(time)[0]

    def _poses(self, time: float) -> Motions:
        return np.stack([cutout.pose(time) for cutout in self.cutouts])

    def _draw(self, time: float) -> tuple[Picture, Labels]:
        points = np.indices((self.height, self.width), float)[::-1].transpose(1, 2, 0)
        luma, labels = np.zeros(points.shape[:2]), np.zeros(points.shape[:2], np.int32)
        for index, back in enumerate(affine.inverted(self._poses(time))):
            cutout, own = self.cutouts[index], affine.moved(back, points)
            noise = np.random.default_rng(index).normal(size=(TEXTURE_SIDE, TEXTURE_SIDE))
            texture = ndimage.gaussian_filter(noise, TEXTURE_BLUR, mode="wrap")
            texture = cutout.grey + texture * (TEXTURE_CONTRAST / texture.std())
            depth = (1 - np.linalg.norm(own / cutout.radii, axis=2)) * min(cutout.radii)  # pixels inside
            cover = np.clip(depth + 0.5, 0, 1)  # soft, as a camera's edges are
            luma += cover * (
                ndimage.map_coordinates(texture, own.transpose(2, 0, 1), mode="grid-wrap") - luma
            )
            labels[depth > 0] = index
        chroma = (MID_GREY + 12 * labels[::2, ::2]).astype(np.uint8)
        return Picture(np.clip(np.rint(luma), 0, 255).astype(np.uint8), chroma, 255 - chroma), labels


TWO_OBJECTS = Scene(
    (
        Cutout(grey=110, velocity=(-0.6, 0)),
        Cutout(grey=190, centre=(45, 50), radii=(28, 20), velocity=(2.5, 0.7), turn=0.02),
        Cutout(grey=50, centre=(135, 105), radii=(20, 24), velocity=(-2, -0.4), growth=(0.012, -0.004)),
    )
)
