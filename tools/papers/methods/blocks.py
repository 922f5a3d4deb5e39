"""Square blocks as regions, so that a region's search and prediction serve block matching too."""

from __future__ import annotations

import numpy as np

from rtcodec.format.regions.tree import Labels


def block_labels(width: int, height: int, side: int) -> Labels:
    """Square blocks as regions, in raster order."""
    rows, columns = np.ogrid[:height, :width]
    return (rows // side * -(-width // side) + columns // side).astype(np.int32)
