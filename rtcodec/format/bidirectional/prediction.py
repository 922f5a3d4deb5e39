"""A bidirectional frame's side information, and the picture that it predicts. All of it is exact."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions import affine, between, partition
from rtcodec.format.regions.affine import Motions
from rtcodec.format.regions.between import Style, View
from rtcodec.format.regions.partition import Numbers
from rtcodec.format.regions.tree import Labels, RegionTree, build_region_tree
from rtcodec.format.shapes.canvas import NUMBER_CONTEXTS, code_number, code_signed
from rtcodec.format.shapes.methods import Method, ShapeCoder, starting_contexts
from rtcodec.format.shapes.polygon import Fitter
from rtcodec.kernels import range_coder
from rtcodec.kernels.range_coder import RangeCoder, code_adaptive, code_plain
from rtcodec.picture import Picture

COUNT_BITS = 3  # the later anchor is cut into 2**0 to 2**7 regions
SENT_COUNT_BITS = 4
STEPS = np.array([1 / 128, 1 / 128, 1 / 4])  # of a deformation, and of a displacement in pixels
# These borders are not precise to a pixel. Erosion would not help, and less slack leaves specks along them.
STYLE = Style(erosion=0, overlap=3, slack=8)
# Contexts: two flags, then four kinds of number.
IS_NEW, DEFORMS, CHOICE = range(3)
STEP_CONTEXTS = CHOICE + NUMBER_CONTEXTS

Steps = NDArray[np.int64]  # two motions' parameters, as whole numbers of STEPS: 2×2×3


@dataclass(frozen=True, eq=False)
class Anchors:
    earlier: Picture
    later: Picture
    phase: float  # of the frame between them, from 0 to 1

    @functools.cached_property
    def tree(self) -> RegionTree:
        return build_region_tree(self.later.y)


@dataclass(frozen=True, eq=False)
class Description:
    """Each region has two motions. Sent regions go to the earlier anchor and to the later one. The later
    anchor's regions go to the earlier anchor and to the frame."""

    is_segmented: bool
    labels: Labels
    count: int
    # For each region: new steps, or which of its `donors` it copies.
    choices: list[Steps | int]

    def ratio(self, phase: float) -> float:
        """The second motion against the first, at constant velocity."""
        return (phase - 1) / phase if self.is_segmented else 1 - phase


def donors(borders: NDArray[np.intp], region: int) -> list[int]:
    """Stillness, as -1, then the neighbours already coded, by the length of the border."""
    order = np.argsort(-borders[region, :region], kind="stable")
    return [-1, *order[borders[region, order] > 0].tolist()]


def motions_of(steps: Steps, centre: Numbers, ratio: float) -> Motions:
    """The second motion is sent as its difference from constant velocity."""
    first, rest = steps * STEPS
    return affine.from_parameters(np.stack([first, ratio * first + rest]), centre)


def code_regions(
    coder: RangeCoder, anchors: Anchors, wanted: Description, fitter: Fitter | None = None
) -> Description:
    """The start of the syntax. It returns the regions as a reader gets them, with no motions yet."""
    if code_plain(coder, 1, wanted.is_segmented):
        count = 1 + code_plain(coder, SENT_COUNT_BITS, wanted.count - 1)
        shapes = ShapeCoder(coder, starting_contexts(), Method.POLYGON, fitter)
        return Description(True, shapes.code_partition(wanted.labels, count), count, [])
    count = 1 << code_plain(coder, COUNT_BITS, (wanted.count - 1).bit_length())
    labels = anchors.tree.labels(count)
    return Description(False, labels, partition.region_count(labels), [])


def code_motions(coder: RangeCoder, regions: Description, phase: float) -> Motions:
    """The rest of the syntax. Gives all first motions, and all second ones."""
    contexts = np.zeros(STEP_CONTEXTS + 4 * NUMBER_CONTEXTS, np.int32)
    borders = partition.border_lengths(regions.labels, regions.count)
    pairs = affine.still(2 * regions.count + 2).reshape(-1, 2, 2, 3)  # the last one stays still
    for region, centre in enumerate(partition.centres(regions.labels, regions.count)):
        choice = regions.choices[region] if regions.choices else 0
        if code_adaptive(coder, contexts, IS_NEW, not isinstance(choice, int)):
            steps = _code_steps(coder, contexts, np.zeros((2, 2, 3), np.int64) + choice)
            pairs[region] = motions_of(steps, centre, regions.ratio(phase))
        else:
            offered = donors(borders, region)
            index = code_number(coder, contexts, CHOICE, int(choice)) if len(offered) > 1 else 0
            pairs[region] = pairs[offered[index % len(offered)]]
    return pairs[:-1].swapaxes(0, 1).copy()


def _code_steps(coder: RangeCoder, contexts: NDArray[np.int32], steps: Steps) -> Steps:
    deforms = code_adaptive(coder, contexts, DEFORMS, bool(steps[..., :2].any()))
    for motion, row, column in np.ndindex(steps.shape):
        if deforms or column == 2:
            first = STEP_CONTEXTS + (2 * motion + (column == 2)) * NUMBER_CONTEXTS
            steps[motion, row, column] = code_signed(coder, contexts, first, int(steps[motion, row, column]))
    return steps


def predict(side_information: bytes, anchors: Anchors) -> Picture:
    """No bytes at all give the mean of the anchors, weighted by time."""
    coder = range_coder.reader(side_information)
    regions = code_regions(
        coder, anchors, Description(False, np.zeros(anchors.later.y.shape, np.int32), 1, [])
    )
    first, second = code_motions(coder, regions, anchors.phase)
    earlier, later, labels = anchors.earlier, anchors.later, regions.labels
    if regions.is_segmented:
        before = View(earlier.planes, between.carry(labels, first, earlier.y, later.y, second), first)
        after = View(later.planes, between.carry(labels, second, later.y, earlier.y, first), second)
    else:
        onwards = affine.inverted(second)
        before = View(
            earlier.planes, between.carry(labels, first, earlier.y, later.y), affine.chained(onwards, first)
        )
        after = View(later.planes, labels, onwards)
        labels = between.labels_between(before, after)
    return between.paint(before, after, labels, anchors.phase, STYLE)[0]
