"""The length of a shape's borders, which the papers give their bits against."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from rtcodec.format.regions.tree import Labels, Mask


def contour_points(labels: Labels | Mask) -> int:
    """Pixels with a lower label beside, above or below them: each border once, as an 8-connected line."""
    lowest = ndimage.minimum_filter(labels, footprint=ndimage.generate_binary_structure(2, 1), mode="nearest")
    return int(np.count_nonzero(lowest != labels))
