"""All that one frame leaves for the next, as a value that never changes."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.frame import INTRA, SMALLEST_NODE, Cell
from rtcodec.format.header import Header
from rtcodec.format.limits import LARGEST_QP, Size
from rtcodec.format.predict.light import Light
from rtcodec.format.predict.motion import NO_MOTION, REFERENCE_SHIFT
from rtcodec.format.version import FIRST_SET, rules_of
from rtcodec.format.weight_sets import load_weights
from rtcodec.kernels.planes import copy_cells
from rtcodec.kernels.resampling import resample
from rtcodec.picture import Picture, check_size

# 10-bit samples, padded to whole nodes: luma, and under it the two chroma planes side by side.
Samples = NDArray[np.int16]
EXTRA_BITS = 2  # beyond a picture's eight
OLDEST_GOLDEN = 15  # frames; the age is a feature, and so stops here
SETTLED = 8  # frames of stillness after which a cell joins the composite reference
CLEARANCE = 2  # cells around it that must have settled too: what moves smears the background beside it


def coded_length(length: int) -> int:
    return -(-length // SMALLEST_NODE) * SMALLEST_NODE


def planes_of(samples: Samples) -> tuple[Samples, Samples, Samples]:
    height, width = samples.shape[0] * 2 // 3, samples.shape[1]
    return samples[:height], samples[height:, : width // 2], samples[height:, width // 2 :]


def _packed(planes: Sequence[np.ndarray]) -> Samples:
    samples = np.empty((coded_length(len(planes[0])) * 3 // 2, coded_length(planes[0].shape[1])), np.int16)
    for plane, padded in zip(planes, planes_of(samples), strict=True):
        height, width = plane.shape
        padded[:height, :width] = plane
        padded[:height, width:] = plane[:, -1:]
        padded[height:] = padded[height - 1]
    return samples


def _unpadded(samples: np.ndarray, width: int, height: int) -> tuple[np.ndarray, ...]:
    y, u, v = planes_of(samples)
    return y[:height, :width], u[: height // 2, : width // 2], v[: height // 2, : width // 2]


def samples_of(picture: Picture) -> Samples:
    return _packed(picture.planes) << EXTRA_BITS


def picture_of(samples: Samples, size: Size) -> Picture:
    rounded = np.minimum((samples + (1 << EXTRA_BITS >> 1)) >> EXTRA_BITS, 255).astype(np.uint8)
    return Picture(*(np.array(plane, np.uint8) for plane in _unpadded(rounded, *size)))


def scaled(samples: Samples, old: Size, new: Size) -> Samples:
    """The same view at another size."""
    if old == new:
        return samples
    planes = zip(_unpadded(samples, *old), (0, 1, 1), strict=True)
    return _packed([resample(plane, new[0] >> shift, new[1] >> shift) for plane, shift in planes])


def regridded(grid: np.ndarray, columns: int, rows: int) -> np.ndarray:
    """Each new element is the old one under its centre."""
    for axis, count in enumerate((rows, columns)):
        grid = grid.take((2 * np.arange(count) + 1) * grid.shape[axis] // (2 * count), axis)
    return grid


def nearest_cells(cells: np.ndarray, size: Size) -> np.ndarray:
    """What is known of each smallest node, for a picture of another size."""
    return regridded(cells, *(coded_length(length) // SMALLEST_NODE for length in size))


def _settled(cells: NDArray[np.void]) -> NDArray[np.bool_]:
    is_settled = cells["stillness"] >= SETTLED
    for lines in (is_settled, is_settled.T) * CLEARANCE:
        lines[1:] &= lines[:-1].copy()
        lines[:-1] &= lines[1:].copy()
    return is_settled


class LongTerm(NamedTuple):
    picture: Samples
    aligned: Samples  # with the previous picture


@dataclass(frozen=True, eq=False)
class State:
    width: int  # as coded
    height: int
    shown_size: Size  # the stream's, which never changes
    previous: Samples
    before_previous: Samples
    goldens: tuple[Samples, Samples]  # the last two frames that asked to be kept, the newer first
    composite: Samples  # each cell as it last was when it had settled
    cells: NDArray[np.void]  # one for each smallest node
    heads: NDArray[np.int16]
    header: Header  # the last frame's
    long_term: LongTerm | None = None  # if the weight set has one
    qp_change: int = 0
    golden_age: int = 0  # frames since the newer golden frame
    is_initial: bool = False

    @staticmethod
    def initial(width: int, height: int) -> State:
        """Grey, and knowing nothing. Every key frame starts from here."""
        check_size(width, height)
        grey = samples_of(Picture.grey(width, height))
        cells = Cell.rows(coded_length(height) // SMALLEST_NODE, coded_length(width) // SMALLEST_NODE)
        cells["first"] = cells["second"] = NO_MOTION
        cells["kind"], cells["fineness"] = INTRA, LARGEST_QP
        heads = load_weights("entropy", FIRST_SET)["heads"]
        references = grey, grey, (grey, grey), grey
        return State(width, height, (width, height), *references, cells, heads, Header(), is_initial=True)

    @property
    def size(self) -> Size:
        return self.width, self.height

    @functools.cached_property
    def picture(self) -> Picture:
        """As coded."""
        return picture_of(self.previous, self.size)

    @functools.cached_property
    def shown(self) -> Picture:
        if self.size == self.shown_size:
            return self.picture
        return picture_of(scaled(self.previous, self.size, self.shown_size), self.shown_size)

    @property
    def references(self) -> tuple[Samples, ...]:
        """In the order of `motion.PREVIOUS` and the rest. A golden frame waits until it is two frames old."""
        common = self.previous, self.before_previous, self.goldens[self.golden_age < 2], self.composite
        return (*common, self.long_term.aligned) if self.long_term else common

    def can_align(self, is_key_frame: bool, weight_set: int) -> bool:
        """Whether a frame that builds on this state may have the alignment tool. A key frame passes it on."""
        return rules_of(weight_set).has_long_term if is_key_frame else self.long_term is not None

    def with_reference(self, picture: Picture) -> State:
        """As if `picture` had just been decoded. The two newest pictures each move back one place."""
        return replace(
            self,
            previous=samples_of(picture),
            before_previous=self.previous,
            goldens=(self.before_previous, self.before_previous),
            is_initial=False,
            long_term=None,
        )

    def at_size(self, size: Size) -> State:
        """For a frame of another size to build on. Each cell keeps its references, and forgets its motion."""
        if size == self.size:
            return self
        cells = nearest_cells(self.cells, size)
        for motions in (cells["first"], cells["second"]):
            motions[motions != NO_MOTION] &= -1 << REFERENCE_SHIFT
        state = self._with_pictures(lambda samples: scaled(samples, self.size, size))
        return replace(state, width=size[0], height=size[1], cells=cells)

    def in_light(self, light: Light) -> State:
        return self._with_pictures(light.shine_on)

    def _with_pictures(self, change: Callable[[Samples], Samples]) -> State:
        return replace(
            self,
            previous=change(self.previous),
            before_previous=change(self.before_previous),
            goldens=(change(self.goldens[0]), change(self.goldens[1])),
            composite=change(self.composite),
            long_term=self.long_term and LongTerm(*map(change, self.long_term)),
        )

    def after(
        self,
        header: Header,
        samples: Samples,
        cells: NDArray[np.void],
        heads: NDArray[np.int16],
        aligned: Samples | None = None,
    ) -> State:
        """What a frame coded against this state leaves. It may have `aligned` the long-term picture."""
        sizes, long_term = (self.width, self.height, self.shown_size), self.long_term
        if header.is_long_term or (header.is_key_frame and rules_of(header.weight_set).has_long_term):
            long_term = LongTerm(samples, samples)
        elif long_term:
            long_term = LongTerm(long_term.picture, samples if aligned is None else aligned)
        if header.is_key_frame:
            return State(
                *sizes, samples, samples, (samples, samples), samples, cells, heads, header, long_term
            )
        composite, is_settled = self.composite.copy(), _settled(cells).view(np.uint8)
        copy_cells(samples, coded_length(self.width), coded_length(self.height), is_settled, composite)
        goldens = (samples, self.goldens[0]) if header.is_golden else self.goldens
        age = 0 if header.is_golden else min(self.golden_age + 1, OLDEST_GOLDEN)
        change = header.qp - self.header.qp
        return State(
            *sizes, samples, self.previous, goldens, composite, cells, heads, header, long_term, change, age
        )

    def digest(self) -> bytes:
        """Equal for two states from which every payload decodes alike."""
        header = self.header
        numbers = (
            self.width,
            self.height,
            self.shown_size,
            header.size,
            header.qp,
            header.chroma_qp_offset,
            int(header.tools),
            header.weight_set,
            self.qp_change,
            self.golden_age,
        )
        digest = hashlib.sha256(repr(numbers).encode())
        fields = [self.cells[name].astype("<i8") for name in Cell.layout.fields]
        for array in (
            self.previous,
            self.before_previous,
            *self.goldens,
            self.composite,
            *(self.long_term or ()),
            self.heads,
            *fields,
        ):
            digest.update(array.tobytes())
        return digest.digest()
