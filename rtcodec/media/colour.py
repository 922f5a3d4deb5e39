"""Between our pictures and RGB arrays, for drawing."""

import numpy as np
from numpy.typing import NDArray

from rtcodec.picture import Picture

# BT.601, from RGB of 0 to 255 to the limited range.
TO_YUV = np.array([[65.481, 128.553, 24.966], [-37.797, -74.203, 112.0], [112.0, -93.786, -18.214]]) / 255
OFFSETS = np.array([16, 128, 128])


def picture_from_rgb(rgb: NDArray[np.floating] | NDArray[np.uint8]) -> Picture:
    y, u, v = np.tensordot(TO_YUV, rgb, (1, 2)) + OFFSETS[:, None, None]
    u, v = (
        (plane[::2, ::2] + plane[::2, 1::2] + plane[1::2, ::2] + plane[1::2, 1::2]) / 4 for plane in (u, v)
    )
    return Picture(*(np.clip(np.rint(plane), 0, 255).astype(np.uint8) for plane in (y, u, v)))


def rgb_from_picture(picture: Picture) -> NDArray[np.uint8]:
    u, v = (plane.repeat(2, axis=0).repeat(2, axis=1) for plane in (picture.u, picture.v))
    rgb = (np.dstack([picture.y, u, v]) - OFFSETS) @ np.linalg.inv(TO_YUV).T
    return np.clip(np.rint(rgb), 0, 255).astype(np.uint8)
