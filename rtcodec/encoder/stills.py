"""A still's passes: a small preview, the whole picture sharp, and then finer.

A pass that builds on a rough one costs a fifth more than one that starts afresh. So the previews are small,
and nothing builds on them.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.analysis.colour import block_energies
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.passes.superblocks import lagrangian_at
from rtcodec.encoder.settings import DEFAULT_TOOLS, Quantiser
from rtcodec.format.state import EXTRA_BITS, State, planes_of, samples_of
from rtcodec.format.stills import Place, StillLayout, write_part
from rtcodec.format.tools import Tool
from rtcodec.format.version import Format
from rtcodec.picture import Picture, Plane, plane_psnr

PREVIEW_AREA = 240 * 136  # pixels, at most
PREVIEW_QP, FINAL_QP = 38, 20
SHARP_QPS = range(32, 23, -1)
SHARP_PSNR = 38.3  # dB that the sharp pass aims at, if one of its qps gets there
SHARP_WATER_LEVEL = 0.55  # the squared error left in a coded coefficient of a detailed picture, in λ
FORECAST_WEIGHT = 0.2  # parts, against those that have been coded
LEAST_ERROR = 1e-3
PLANE_WEIGHTS = (6, 1, 1)
LARGEST_ASPECT_TERM = 255
FINE_BYTES = 2  # about, against the sharp part in the same place
# Nothing moves between passes, and no frame is finer for the sake of the next.
MOTION_TOOLS = Tool.REGIONS | Tool.BMFS | Tool.AFFINE | Tool.OVERLAP | Tool.AVERAGE | Tool.REFERENCES
STILL_TOOLS = DEFAULT_TOOLS & ~(MOTION_TOOLS | Tool.LIGHT | Tool.PERSISTENCE | Tool.ALIGNMENT)


def lay_out(picture: Picture, aspect: Fraction, format: Format) -> StillLayout:
    """A large still gets a second preview at half its size, since its sharp pass is long."""
    halvings = next(n for n in itertools.count() if picture.y.size <= PREVIEW_AREA << 2 * n)
    previews = [halvings] * (halvings > 0) + [1] * (halvings > 2)
    aspect = aspect.limit_denominator(int(LARGEST_ASPECT_TERM / max(1.0, float(aspect))))
    return StillLayout(format, picture.width, picture.height, aspect, (*previews, 0, 0))


def encode_still(picture: Picture, layout: StillLayout) -> Iterator[bytes]:
    """Each part is coded only when it is asked for. A pass starts in the middle, where the subject is."""
    make_encoder = functools.lru_cache(1)(functools.partial(Encoder, tools=STILL_TOOLS, format=layout.format))
    states: dict[int, State] = {}
    aim = None
    for index, place in sorted(enumerate(layout.places), key=lambda each: _urgency(each[1], layout)):
        encoder, source = make_encoder(place.width, place.height), _cut(picture, place)
        is_first = place.base is None
        encoder.state = (
            State.initial(place.width, place.height) if place.base is None else states.pop(place.base)
        )
        if is_first and not place.halvings:
            aim = aim or _Aim(picture, [each for each in layout.places if each.stage == place.stage])
            encoder.target = Quantiser(aim.qp())
            frame = encoder.encode(source)
            aim.record(place, encoder.target.qp, source, frame.picture)
            states[index] = frame.state
        else:
            encoder.target = Quantiser(PREVIEW_QP if is_first else FINAL_QP)
            frame = encoder.encode(source)
        yield write_part(layout, index, frame.payload)


def progress_of(layout: StillLayout, parts: float) -> float:
    """About the share of its bytes that so many of its first parts hold; exactly 1 for all."""
    sizes = [each.width * each.height * (1 if each.base is None else FINE_BYTES) for each in layout.places]
    return float(np.interp(parts, range(len(sizes) + 1), np.cumsum([0, *sizes]) / sum(sizes)))


def _urgency(place: Place, layout: StillLayout) -> tuple[int, float]:
    middle = 2 * place.left + place.width, 2 * place.top + place.height
    return place.stage, math.dist(middle, (layout.width >> place.halvings, layout.height >> place.halvings))


class _Aim:
    """Steers the sharp pass to `SHARP_PSNR`. The coded parts correct the forecast of the rest."""

    def __init__(self, picture: Picture, places: list[Place]) -> None:
        self._count = len(places)
        self._to_come = {place: _forecast(_cut(picture, place)) for place in places}
        self._forecast, self._actual = np.zeros(3), np.zeros(3)  # sums of the coded parts' errors, by plane

    def qp(self) -> int:
        """The coarsest that should do for all the rest."""
        rest = np.sum(list(self._to_come.values()), axis=0)
        doubt = FORECAST_WEIGHT * rest / len(self._to_come) + LEAST_ERROR
        errors = self._actual + rest * (self._actual + doubt) / (self._forecast + doubt) + LEAST_ERROR
        psnrs = np.average(10 * np.log10(255**2 * self._count / errors), axis=1, weights=PLANE_WEIGHTS)
        return next(
            (qp for qp, psnr in zip(SHARP_QPS, psnrs, strict=True) if psnr >= SHARP_PSNR), SHARP_QPS[-1]
        )

    def record(self, place: Place, qp: int, source: Picture, decoded: Picture) -> None:
        self._forecast += self._to_come.pop(place)[SHARP_QPS.index(qp)]
        self._actual += [
            255**2 / 10 ** (psnr / 10) for psnr in map(plane_psnr, source.planes, decoded.planes)
        ]


def _forecast(picture: Picture) -> NDArray[np.float64]:
    """The mean squared error by qp and plane, judged by pouring water over the spectrum."""
    spectra = [block_energies(plane) for plane in planes_of(samples_of(picture))]
    levels = [SHARP_WATER_LEVEL * lagrangian_at(qp) for qp in SHARP_QPS]
    return (
        np.array([[np.minimum(each, level).mean() for each in spectra] for level in levels]) / 4**EXTRA_BITS
    )


def _cut(picture: Picture, place: Place) -> Picture:
    """Each sample is the mean of those that it stands for. The edges repeat."""
    step = 1 << place.halvings

    def cut(plane: Plane, subsampling: int) -> Plane:
        left, top, width, height = (
            n // subsampling for n in (place.left, place.top, place.width, place.height)
        )
        rows = plane.take(np.arange(top * step, (top + height) * step), axis=0, mode="clip")
        area = rows.take(np.arange(left * step, (left + width) * step), axis=1, mode="clip")
        return np.rint(area.reshape(height, step, width, step).mean(axis=(1, 3))).astype(np.uint8)

    return Picture(*map(cut, picture.planes, (1, 2, 2)))
