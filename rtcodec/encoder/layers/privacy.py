"""What an object's layer codes when the background is left out."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from rtcodec.format.regions import partition
from rtcodec.format.regions.tree import Mask
from rtcodec.picture import MID_GREY, Picture
from rtcodec.vision import label_maps

FILL_BLUR = 5  # pixels


def alone(picture: Picture, mask: Mask) -> Picture:
    """The object with its own edge drawn outwards, so that no pixel around it can reach the stream."""
    whole_chroma = mask[::2, ::2] & mask[::2, 1::2] & mask[1::2, ::2] & mask[1::2, 1::2]
    planes = []
    for plane, is_own in zip(picture.planes, (mask, whole_chroma, whole_chroma), strict=True):
        own = np.where(is_own, plane.astype(np.int32), partition.NO_REGION)
        drawn = label_maps.filled(own) if is_own.any() else np.full_like(own, MID_GREY)
        planes.append(np.where(is_own, plane, ndimage.uniform_filter(drawn, FILL_BLUR)).astype(np.uint8))
    return Picture(*planes)
