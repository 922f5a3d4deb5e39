"""A still as far as it has come: in each place, the latest pass."""

from __future__ import annotations

import numpy as np
from PIL import Image

from rtcodec.encoder.stills import progress_of
from rtcodec.format.stills import Place, StillDecoder, StillLayout
from rtcodec.picture import Picture

UNPAINTED = -1


class StillCanvas:
    def __init__(self, layout: StillLayout) -> None:
        self.layout = layout
        self._decoder = StillDecoder(layout)
        self._planes = Picture.grey(layout.width, layout.height).planes
        self._stages = np.full(self._planes[1].shape, UNPAINTED, np.int8)  # for each chroma sample

    @property
    def progress(self) -> float:
        return progress_of(self.layout, len(self._decoder.decoded))

    def add(self, part: bytes) -> Picture | None:
        """The still with this part, unless the part has to wait for another."""
        decoded = self._decoder.decode(part)
        for place, picture in decoded:
            self._paint(place, picture)
        return Picture(*(plane.copy() for plane in self._planes)) if decoded else None

    def _paint(self, place: Place, picture: Picture) -> None:
        step = 1 << place.halvings
        left, top = place.left * step // 2, place.top * step // 2
        stages = self._stages[top : top + place.height * step // 2, left : left + place.width * step // 2]
        is_better = stages < place.stage
        stages[is_better] = place.stage
        for whole, small, scale in zip(self._planes, picture.planes, (2, 1, 1), strict=True):
            size = small.shape[1] * step, small.shape[0] * step
            large = np.asarray(Image.fromarray(small).resize(size, Image.Resampling.BICUBIC))
            mask = is_better.repeat(scale, axis=0).repeat(scale, axis=1)
            area = np.s_[: mask.shape[0], : mask.shape[1]]
            np.copyto(whole[top * scale :, left * scale :][area], large[area], where=mask)
