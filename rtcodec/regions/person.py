"""Finds the people in a live picture, cheaply: skin that moves marks a head, and a body hangs below it.

The regions of the picture then settle the outline. What was learnt fades only while something moves, so
that a person who sits still stays found.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from rtcodec.picture import Picture, Plane
from rtcodec.regions import affine, partition
from rtcodec.regions.motion import Matcher
from rtcodec.regions.partition import Mask, Numbers
from rtcodec.regions.shots import ShotDetector
from rtcodec.regions.tree import build_region_tree

# Lengths are in pixels of a picture of about 88×72, to which every size is reduced.
SKIN_CHROMA, SKIN_SPREAD = (112, 148), (14, 10)  # U and V
LEAST_SKIN = 0.05  # so that motion alone will do in grey video or odd light
NOISE, CLEAR_CHANGE = 3, 12  # grey levels between frames
BLUR = 2.5
CLEAR_SIGN = 0.15  # of moving skin: this much is learnt from at the full rate
FAINT_SIGN = 0.01  # and this little not at all
LEARNING_RATE = 0.2
LOYALTY = 0.93
CORE = 0.4  # of the strongest sign: what counts as a head or a hand
SMALLEST_HEAD = 5  # radius
MOST_PEOPLE = 4
REGIONS = 160
COLOUR_STEP = 12  # grey levels: a border with this step passes on a third as much
SEED_WEIGHT, MOTION_WEIGHT, STILL_WEIGHT = 0.3, 0.3, 0.01  # for a pixel, against a pixel of border
ENTER, LEAVE = 0.5, 0.3  # belief; the gap keeps the outline from flickering


class PersonFinder:
    """Give it each picture in turn."""

    def __init__(self) -> None:
        self._shots = ShotDetector()
        self._luma: Plane | None = None
        self._is_new = True

    def find(self, picture: Picture) -> Mask:
        luma, factor = partition.reduced(picture.y)
        luma = partition.halved(luma)
        colours = np.stack(
            [luma, *(c[::factor, ::factor][: len(luma), : luma.shape[1]] for c in picture.planes[1:])]
        )
        skin = _skin(colours)
        if self._shots.is_cut(luma) or self._luma is None:
            self._forget(skin)
            change = np.zeros(luma.shape)
        else:
            change = _change(luma, self._luma, self._mask)
            self._learn(skin, change)
        self._luma = luma
        likely, possible = _figures(self._signs)
        found = _spread(colours, likely, possible, self._stirred)
        rate = np.clip(LEARNING_RATE + 2 * ndimage.gaussian_filter(change, BLUR), 0, 1)
        self._belief: Numbers = found if self._is_new else self._belief + rate * (found - self._belief)
        self._is_new = False
        smooth = ndimage.gaussian_filter(self._belief, 1) + (ENTER - LEAVE) * self._mask
        self._mask: Mask = smooth > ENTER
        whole = ndimage.binary_fill_holes(np.pad(self._mask, ((0, 1), (0, 0)), constant_values=True))[:-1]
        enlarged = partition.enlarged(whole.astype(np.uint8) * 255, picture.y.shape, 2 * factor)
        return ndimage.uniform_filter(enlarged, 4 * factor + 1) > 100

    def _forget(self, skin: Numbers) -> None:
        """Before any motion, skin near the middle is the best guess, and the first motion outweighs it."""
        signs = ndimage.gaussian_filter(skin, BLUR) * _framing(skin.shape) ** 3
        self._signs = signs * (LEARNING_RATE / signs.max()) * (signs.max() > CLEAR_SIGN)
        self._stirred = np.zeros(skin.shape)
        self._mask, self._is_new = np.zeros(skin.shape, bool), True

    def _learn(self, skin: Numbers, change: Numbers) -> None:
        signs = ndimage.gaussian_filter(skin * np.sqrt(ndimage.uniform_filter(change, 3).clip(0)), BLUR)
        signs *= _framing(skin.shape)
        if signs.max() > FAINT_SIGN:
            rate = LEARNING_RATE * min(signs.max() / CLEAR_SIGN, 1)
            lesson = signs / signs.max() - self._signs
            # A listener's face is remembered for long while the speaker's moves.
            loyalty = np.minimum(2 * ndimage.gaussian_filter(skin, BLUR), LOYALTY)
            self._signs += rate * lesson * np.where(lesson < 0, 1 - loyalty, 1)
            self._stirred = np.maximum(self._stirred * (1 - rate / 2), change)


def _skin(colours: np.ndarray) -> Numbers:
    distances = ((colours[1:].T - np.array(SKIN_CHROMA)) / SKIN_SPREAD).T
    return LEAST_SKIN + np.exp(-np.square(distances).sum(axis=0) / 2)


def _framing(shape: tuple[int, ...]) -> Numbers:
    """Where people put their heads."""
    ys, xs = np.linspace(0, 1, shape[0])[:, None], np.linspace(0, 1, shape[1])
    return np.exp(-2 * (xs - 0.5) ** 2 - 2 * (ys - 0.4) ** 2)


def _change(luma: Plane, last: Plane, person: Mask) -> Numbers:
    """From 0 to 1, what neither a still camera nor a moving one explains."""
    behind = np.where(person & (person.mean() < 0.9), partition.NO_REGION, 0).astype(np.int32)
    camera = Matcher(luma, last, parameters=4, cap=CLEAR_CHANGE).refine(behind, affine.still(1))[0]
    moved = ndimage.affine_transform(last.astype(float), camera[::-1, [1, 0, 2]], order=1, mode="nearest")
    steps = np.stack([luma - moved, luma - last.astype(float)])
    steps -= np.median(steps[0])  # the exposure may have changed
    return np.clip((np.abs(steps).min(axis=0) - NOISE) / (CLEAR_CHANGE - NOISE), 0, 1)


def _figures(signs: Numbers) -> tuple[Mask, Mask]:
    """Where a person very likely is, and where one may be: heads and shoulders, in a head's radii."""
    cores, count = ndimage.label(signs > CORE * signs.max())
    strengths = ndimage.sum_labels(signs, cores, range(1, count + 1))
    ys, xs = np.mgrid[: signs.shape[0], : signs.shape[1]]
    likely, possible = np.zeros((2, *signs.shape), bool)
    for index in np.argsort(-strengths)[:MOST_PEOPLE]:
        core = cores == index + 1
        if strengths[index] < strengths.max() / 8:
            break
        radius = max(np.sqrt(core.sum() / np.pi), SMALLEST_HEAD)
        across, down = np.abs(xs - xs[core].mean()) / radius, (ys - ys[core].mean()) / radius
        likely |= core | ((down > 0) & (across < np.clip(0.9 * down - 0.6, 0.5, 1.4)))
        possible |= (np.hypot(across, down / 1.25) < 1.7) | (across < np.minimum(3 * down - 0.5, 3.5))
    return likely, possible | likely


def _spread(colours: np.ndarray, likely: Mask, possible: Mask, stirred: Numbers) -> Numbers:
    """A belief for each region that follows its evidence and its look-alike neighbours, by least squares."""
    labels = build_region_tree(colours[0]).labels(REGIONS)
    count, sizes = partition.region_count(labels), partition.areas(labels)
    means = np.stack([partition.means(labels, plane) for plane in colours]) * [[0.5], [2], [2]]
    steps = np.linalg.norm(means[:, :, None] - means[:, None], axis=0)
    ties = partition.border_lengths(labels, count) * (np.exp(-steps / COLOUR_STEP) + 0.01)
    pro = sizes * partition.means(labels, SEED_WEIGHT * likely + MOTION_WEIGHT * stirred * possible)
    contra = sizes * partition.means(labels, SEED_WEIGHT * ~possible + STILL_WEIGHT)
    return np.linalg.solve(np.diag(ties.sum(axis=1) + pro + contra) - ties, pro)[labels]
