"""The encoder's choice of regions and motions for a bidirectional frame, by error + λ·bits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtcodec.encoder.bidirectional.settings import Scheme
from rtcodec.encoder.shapes.polygons import LeastCostFitter
from rtcodec.format.bidirectional import prediction
from rtcodec.format.bidirectional.prediction import STEPS, Anchors, Description, Steps
from rtcodec.format.regions import affine, partition
from rtcodec.format.regions.affine import Motions
from rtcodec.format.regions.partition import Numbers
from rtcodec.format.regions.tree import build_region_tree
from rtcodec.kernels import range_coder
from rtcodec.picture import Picture
from rtcodec.vision.fusion import MovingRegions, adjust, fuse
from rtcodec.vision.motion import Matcher

REGION_COUNTS = (4, 16)  # of the later anchor, to try
FINE_REGIONS = 60  # of the frame itself, before fusion
REGION_BITS = 200  # about what a sent region costs, with its polygon and its motions
COPY_BITS, NEW_BITS = 2, 3
POLYGON_ERROR = 3  # squared pixels for a bit
ERROR_CAP = 48  # grey levels
STIFFNESS = 30
ERROR_SHARE = 0.35  # of the two one-sided errors that is left in the mean of both predictions


def describe(picture: Picture, anchors: Anchors, scheme: Scheme, lagrangian: float, most_bytes: int) -> bytes:
    """The best side information that fits. `lagrangian` is in squared grey levels for a bit."""

    def cost(data: bytes) -> float:
        errors = prediction.predict(data, anchors).y.astype(np.int32) - picture.y
        return float(np.square(errors).sum()) + 8 * len(data) * lagrangian

    candidates = (
        _write(picture, anchors, regions, lagrangian)
        for regions in _regions(picture, anchors, scheme, lagrangian)
    )
    return min(dict.fromkeys([b"", *(data for data in candidates if len(data) <= most_bytes)]), key=cost)


def _regions(picture: Picture, anchors: Anchors, scheme: Scheme, lagrangian: float) -> Iterator[Description]:
    if scheme is not Scheme.SEGMENTATION:
        yield from (Description(False, np.zeros((0, 0), np.int32), count, []) for count in REGION_COUNTS)
    if scheme is not Scheme.MOTION:
        farther = anchors.earlier if anchors.phase >= 0.5 else anchors.later  # it shows the most motion
        matcher = Matcher(picture.y, farther.y, cap=ERROR_CAP)
        labels = build_region_tree(picture.y).labels(FINE_REGIONS)
        fine = MovingRegions(labels, matcher.estimate(labels))
        owners, motions = fuse(matcher, fine, REGION_BITS * lagrangian / ERROR_SHARE)
        # The largest region is the one that needs no outline. Of too many, the smallest join it.
        labels = adjust(matcher, MovingRegions(owners[labels], motions)).largest_first().labels
        labels[labels >= 1 << prediction.SENT_COUNT_BITS] = 0
        yield Description(True, labels, partition.region_count(labels), [])


def _write(picture: Picture, anchors: Anchors, wanted: Description, lagrangian: float) -> bytes:
    coder = range_coder.writer(picture.y.size * 8)
    regions = prediction.code_regions(coder, anchors, wanted, LeastCostFitter(POLYGON_ERROR))
    source, second = (picture, anchors.later) if regions.is_segmented else (anchors.later, picture)
    matchers = [
        Matcher(source.y, to.y, cap=ERROR_CAP, stiffness=STIFFNESS) for to in (anchors.earlier, second)
    ]
    choices = _Chooser(regions, matchers, anchors.phase, lagrangian).choose()
    prediction.code_motions(coder, replace(regions, choices=choices), anchors.phase)
    return range_coder.finish(coder)


class _Chooser:
    """Takes the regions in coding order, and gives each new motions or a neighbour's."""

    def __init__(
        self, regions: Description, matchers: list[Matcher], phase: float, lagrangian: float
    ) -> None:
        self._regions, self._matchers, self._lagrangian = regions, matchers, lagrangian
        self._ratio = regions.ratio(phase)

    def choose(self) -> list[Steps | int]:
        labels, count = self._regions.labels, self._regions.count
        borders, centres = partition.border_lengths(labels, count), partition.centres(labels, count)
        estimates = self._estimates()
        chosen = affine.still(2 * count + 2).reshape(-1, 2, 2, 3)
        choices: list[Steps | int] = []
        for region, centre in enumerate(centres):
            options: list[tuple[Steps | int, Motions, float]] = [
                (index, chosen[donor], COPY_BITS + index)
                for index, donor in enumerate(prediction.donors(borders, region))
            ]
            for steps in self._quantised(estimates[:, region], centre):
                sent = steps if steps[..., :2].any() else steps[..., 2]
                bits = NEW_BITS + float(np.sum(1 + 2 * np.log2(1 + np.abs(sent))))
                options.append((steps, prediction.motions_of(steps, centre, self._ratio), bits))
            alone = np.where(labels == region, 0, partition.NO_REGION).astype(np.int32)
            costs = [self._error(alone, pair) + self._lagrangian * bits for _, pair, bits in options]
            choice, chosen[region], _ = options[int(np.argmin(costs))]
            choices.append(choice)
        return choices

    def _estimates(self) -> Motions:
        """Both motions of every region. Each is also sought from where the other points."""
        labels = self._regions.labels
        pair = affine.still(2 * self._regions.count).reshape(2, -1, 2, 3)
        found = [matcher.estimate(labels) for matcher in self._matchers]
        for index, ratio in enumerate((1 / self._ratio, self._ratio)):
            matcher = self._matchers[index]
            hinted = matcher.refine(labels, affine.partly(found[1 - index], ratio))
            pair[index, : len(hinted)] = matcher.best_of(labels, [hinted, found[index]])
        return pair

    def _quantised(self, pair: Motions, centre: Numbers) -> Iterator[Steps]:
        """With and without deformation, and with and without a change of velocity."""
        first, second = affine.to_parameters(pair, centre) / STEPS
        for kept in ([1, 1, 1], [0, 0, 1]):
            steps = np.rint(first * kept)
            for accelerates in ([1, 1, 1], [0, 0, 1], [0, 0, 0]):
                rest = np.rint((second - self._ratio * steps) * kept * accelerates)
                yield np.stack([steps, rest]).astype(np.int64)

    def _error(self, alone: np.ndarray, pair: Motions) -> float:
        errors = (
            matcher.errors(alone, motion[None])[0]
            for matcher, motion in zip(self._matchers, pair, strict=True)
        )
        return ERROR_SHARE * float(sum(errors))
