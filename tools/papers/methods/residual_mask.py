"""The binary mask of where a prediction will be wrong, and the use of the free pixels outside it.

These are the implicit segmentation paper's own rules. A decoder can derive both masks.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions.forward import CoarseField
from rtcodec.format.regions.translation import Field
from rtcodec.format.regions.tree import Labels, Mask
from rtcodec.kernels.interpolation import PHASES
from rtcodec.kernels.transform import BASES, BASIS_BITS, COSINE
from rtcodec.picture import Plane

SIDE = 8
DCT = np.asarray(BASES[COSINE, SIDE : 2 * SIDE, :SIDE], np.float64) / (1 << BASIS_BITS)
EDGE_STEP = 12  # grey levels between adjacent pixels
LOW_FREQUENCIES = 4  # in each direction
ROUNDS = 10


def edges(values: NDArray[np.integer], least_step: int = 1) -> Mask:
    """The pixels on both sides of each step of at least this much."""
    signed = values.astype(np.int32)
    across, down = (np.abs(np.diff(signed, axis=axis)) >= least_step for axis in (1, 0))
    found = np.zeros(values.shape, np.bool_)
    found[:, 1:] |= across
    found[:, :-1] |= across
    found[1:] |= down
    found[:-1] |= down
    return found


def region_mask(labels: Labels, coarse: CoarseField) -> Mask:
    """The edges of the moved regions, the gaps that were filled, and the regions' edges before they moved."""
    return edges(coarse.owners) | (coarse.owners < 0) | edges(labels)


def block_mask(previous: Plane, blocks: Labels, field: Field) -> Mask:
    """The edges of the blocks that move, and the previous picture's edges both before and after the move."""
    height, width = previous.shape
    before = edges(previous, EDGE_STEP)
    rows, columns = np.ogrid[:height, :width]
    after = before[
        (rows + field[1] // PHASES).clip(0, height - 1), (columns + field[0] // PHASES).clip(0, width - 1)
    ]
    return (edges(blocks) & field.any(axis=0)) | before | after


def fill_free_pixels(blocks: NDArray[np.floating], masks: Mask) -> NDArray[np.floating]:
    """8×8 blocks that are unchanged under their masks, and otherwise as near to low-pass as may be.

    It projects in turn on to the blocks with no high frequencies and on to those that agree under the mask.
    """
    low_pass = DCT[:LOW_FREQUENCIES].T @ DCT[:LOW_FREQUENCIES]
    filled = np.where(masks, blocks, 0)
    for _ in range(ROUNDS):
        filled = np.where(masks, blocks, low_pass @ filled @ low_pass)
    return filled
