"""A change of light over the whole picture. It applies to every reference before a frame is decoded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtcodec.kernels.blocks import BRIGHTEST, MID_SAMPLE

GAIN_BITS = 9
CHANGE_BITS = 7
LARGEST_CHANGE = (1 << (CHANGE_BITS - 1)) - 1


class Light(NamedTuple):
    contrast: int  # added to a gain of one about mid grey, in 1/512; for chroma too
    brightness: int  # added to luma, in 10-bit samples

    def shine_on(self, samples: NDArray[np.int16]) -> NDArray[np.int16]:
        """On a picture whose chroma lies under its luma."""
        wide = samples.astype(np.int32)
        wide += ((wide - MID_SAMPLE) * self.contrast + (1 << (GAIN_BITS - 1))) >> GAIN_BITS
        wide[: len(wide) * 2 // 3] += self.brightness
        return wide.clip(0, BRIGHTEST).astype(np.int16)


STEADY_LIGHT = Light(0, 0)
