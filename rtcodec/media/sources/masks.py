"""Mask videos: black is the background, and each other grey is an object, the brightest first."""

from __future__ import annotations

import itertools
import os
import zlib
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from rtcodec.errors import DamagedStreamError, UsageError
from rtcodec.format.limits import MOST_OBJECTS
from rtcodec.media.formats import SourceSettings
from rtcodec.media.names import source_name
from rtcodec.media.sequences import find_stills
from rtcodec.media.sources.source import Source
from rtcodec.picture import Picture, Plane

BLACK, WHITE = 16, 235
GREY_STEP = 14  # between the objects of a mask that we write
TOLERANCE = 5  # grey levels that scaling or compression may have moved a flat area by
LEAST_FLAT_SHARE = 0.3  # of each picture
SMALLEST_FLAT = 4  # pixels of one picture that must have a grey, flatly, for it to count


def mask_picture(objects: NDArray[np.integer]) -> Picture:
    """`objects` are from 0 to MOST_OBJECTS."""
    grey = Picture.grey(*objects.shape[::-1])
    return replace(
        grey, y=np.where(objects, WHITE - GREY_STEP * (objects.astype(int) - 1), BLACK).astype(np.uint8)
    )


class MaskVideo:
    """Held whole, so that its faults show at once. Set `tick`, and call it as a `LayeredEncoder` does.

    After its last mask it starts again if the settings loop, and otherwise keeps that one.
    """

    def __init__(self, settings: SourceSettings) -> None:
        self.name, name = settings.name, source_name(settings.name)
        if not os.path.isfile(self.name) and not find_stills(self.name):
            raise UsageError(f"--objects takes auto, or masks in a video or images, and {name} is neither")
        self.tick, self._loops = 0, settings.loop
        self._masks: list[bytes] = []
        counts = np.zeros(256, np.intp)
        with Source(replace(settings, loop=False, on_sound=None)) as source:
            for picture in source:
                sharp, flat_greys = _sharpened(picture.y, name)
                counts = np.maximum(counts, np.bincount(flat_greys, minlength=256))
                self._masks.append(zlib.compress(sharp.tobytes(), 1))
                greys = _greys(counts, name)
            if source.feed.damage:
                raise DamagedStreamError(source.feed.damage)
        self.object_count = len(greys) - 1
        self._objects = np.abs(np.arange(256)[:, None] - greys).argmin(axis=1).astype(np.uint8)

    def __call__(self, picture: Picture) -> NDArray[np.uint8]:
        index = self.tick % len(self._masks) if self._loops else min(self.tick, len(self._masks) - 1)
        return self._objects[np.frombuffer(zlib.decompress(self._masks[index]), np.uint8)].reshape(
            picture.y.shape
        )


def _sharpened(luma: Plane, name: str) -> tuple[Plane, NDArray[np.uint8]]:
    """A blurred edge goes to its nearer side, lest it pass for an object. Also gives flat areas' greys."""
    low, high = ndimage.minimum_filter(luma, 3), ndimage.maximum_filter(luma, 3)
    is_flat = high - low <= TOLERANCE
    if is_flat.mean() < LEAST_FLAT_SHARE:
        raise _no_mask(name)
    is_known = np.isin(luma, np.flatnonzero(np.bincount(luma[is_flat]) >= SMALLEST_FLAT))
    if is_known.all():
        return luma, luma[is_flat]
    low, high = ndimage.minimum_filter(luma, 5), ndimage.maximum_filter(luma, 5)
    return np.where(is_flat, luma, np.where(high - luma < luma - low, high, low)), luma[is_flat]


def _greys(counts: NDArray[np.intp], name: str) -> list[int]:
    """The background's, then each object's."""
    used = np.flatnonzero(counts[BLACK + 2 * TOLERANCE :] >= SMALLEST_FLAT) + BLACK + 2 * TOLERANCE
    groups = np.split(used, np.flatnonzero(np.diff(used) > TOLERANCE) + 1) if len(used) else []
    if len(groups) > MOST_OBJECTS or any(group[-1] - group[0] > 8 * TOLERANCE for group in groups):
        raise _no_mask(name)
    return list(itertools.chain([BLACK], (int(group[counts[group].argmax()]) for group in reversed(groups))))


def _no_mask(name: str) -> UsageError:
    return UsageError(f"{name} is no mask: it must be black with up to {MOST_OBJECTS} other flat greys")
