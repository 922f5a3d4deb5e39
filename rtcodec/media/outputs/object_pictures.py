"""What `segment` writes: objects as a mask, or tinted over their picture."""

from __future__ import annotations

import colorsys

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from rtcodec.format.limits import MOST_OBJECTS
from rtcodec.format.regions.tree import Labels
from rtcodec.media.colour import picture_from_rgb, rgb_from_picture
from rtcodec.picture import Picture

TINT = 0.35
HUE_STEP = 0.382  # of a turn: the golden angle keeps any few objects far apart
COLOURS = 255 * np.array(
    [colorsys.hsv_to_rgb(number * HUE_STEP % 1, 0.9, 1) for number in range(MOST_OBJECTS + 1)]
)


class Slots:
    """Gives each object one of a mask's few greys for as long as it lives. A freed one is used again last."""

    def __init__(self) -> None:
        self._taken = {0: 0}  # by identity
        self._free = list(range(1, MOST_OBJECTS + 1))

    def assign(self, identities: Labels) -> NDArray[np.uint8]:
        """While all are taken, further objects share the last."""
        alive, places = np.unique(identities, return_inverse=True)
        for identity in sorted(self._taken.keys() - {0, *alive.tolist()}):
            self._free.append(self._taken.pop(identity))
        for identity in alive.tolist():
            if identity not in self._taken and self._free:
                self._taken[identity] = self._free.pop(0)
        slots = np.array([self._taken.get(identity, MOST_OBJECTS) for identity in alive.tolist()], np.uint8)
        return slots[places].reshape(identities.shape)


def tinted(picture: Picture, objects: NDArray[np.uint8]) -> Picture:
    is_outline = ndimage.minimum_filter(objects, 3) != objects
    strength = np.where(is_outline, 1, TINT * (objects > 0))[..., None]
    return picture_from_rgb((1 - strength) * rgb_from_picture(picture) + strength * COLOURS[objects])
