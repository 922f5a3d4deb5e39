"""How much an error in chroma counts against one in luma.

Quality is the mean of the planes' PSNRs, weighted 6:1:1. So each plane's error counts in inverse proportion
to what coding will leave of it, which is judged by pouring water over the source's spectrum.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.state import Samples, planes_of
from rtcodec.kernels.transform import BASES, BASIS_BITS, COSINE

SIDE = 4
# 4/6 in theory, for a quarter of the samples and a sixth of the weight; more measures better.
CHROMA_SHARE = 1.0
LIGHTEST, HEAVIEST_CHROMA = 0.7, 4.0
WATER_LEVEL = 2.0  # the squared error left in a coded coefficient, in λ
ROUNDS = 3
SAMPLING = 3  # one row of blocks in so many is looked at
DCT = BASES[COSINE, SIDE : 2 * SIDE, :SIDE] / (1 << BASIS_BITS)
BLOCK_DCT = np.kron(DCT, DCT).T


def block_energies(plane: Samples) -> NDArray[np.floating]:
    rows = plane.reshape(-1, SIDE, plane.shape[1] // SIDE, SIDE)[::SAMPLING]
    blocks = rows.swapaxes(1, 2).reshape(-1, SIDE * SIDE)
    return np.square(np.einsum("ij,jk->ik", blocks.astype(np.float32), BLOCK_DCT))


def chroma_weights(source: Samples, lagrangian: float) -> tuple[float, ...]:
    """For blue and for red."""
    luma, *chromas = map(block_energies, planes_of(source))
    water = WATER_LEVEL * lagrangian
    luma_error, weights = float(np.minimum(luma, water).mean()), []
    for chroma in chromas:
        weight = 1.0
        for _ in range(ROUNDS):
            weight = CHROMA_SHARE * luma_error / float(np.minimum(chroma, water / weight).mean() + 1e-3)
            weight = min(max(weight, LIGHTEST), HEAVIEST_CHROMA)
        weights.append(weight)
    return tuple(weights)


def chroma_qp_offset(weights: tuple[float, ...], last: int | None) -> int:
    """How much finer than luma it is quantised. A change costs bits, so the last one stays if it is near."""
    wanted = max(1.5 * math.log2(weights[0] * weights[1]), 0)
    return last if last is not None and abs(wanted - last) < 1.5 else round(wanted)
