"""What a frame holds, for `inspect`, the profiler and the page's overlays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.picture import Picture

MODELS = ("background", "motion", "average", "bmfs", "regions", "kept", "intra", "two-level", "fractal")
BIT_KINDS = ("header", "partition", "motion", "intra", "residual", "filter")


@dataclass(frozen=True)
class CodedBlock:
    """A leaf of the quadtree, in luma pixels. It may overhang the picture."""

    x: int
    y: int
    size: int
    model: str  # one of MODELS
    vectors: tuple[tuple[float, float], ...]  # (x, y) in pixels, from here to the reference
    has_residual: bool
    is_masked: bool = False  # some of its luma residual is windowed by the mask


@dataclass(frozen=True, eq=False)
class FrameAnalysis:
    """The picture is as shown. The leaves and the maps are in the luma pixels that were coded."""

    picture: Picture
    is_key_frame: bool
    qp: int
    bits: dict[str, float]  # by BIT_KINDS
    leaves: list[CodedBlock]
    regions: NDArray[np.int32]  # labels of the previous picture's implicit regions, at a middle scale
    splits: NDArray[np.uint8]  # in `bmfs` and `regions` leaves, the second vector's share, 0 to 255
    mask: NDArray[np.uint8]  # where the decoder expects residual, 0 to 255

    @property
    def coded_size(self) -> tuple[int, int]:
        return self.mask.shape[1], self.mask.shape[0]

    @property
    def is_refresher(self) -> bool:
        """Release 1's name for `is_key_frame`."""
        return self.is_key_frame
