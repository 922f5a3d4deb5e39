"""From regions of brightness to regions of motion: fusion of neighbours, and adjustment of their borders."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions import affine, partition
from rtcodec.format.regions.affine import Motions
from rtcodec.format.regions.partition import NO_REGION
from rtcodec.format.regions.tree import Labels
from rtcodec.kernels.regions import region_matching
from rtcodec.vision import label_maps
from rtcodec.vision.intensity import SMALLEST_REGION, segment_by_intensity
from rtcodec.vision.motion import Matcher

REGION_COST = 3000.0  # squared grey levels that a region must save to stay: the paper's λ1
ROUGHNESS_COST = 10.0  # squared grey levels for each unlike neighbour of a pixel: the paper's λ2
# The cheapest joins come first. Otherwise a small region would go to whichever neighbour asked first.
FUSION_STAGES = (1 / 64, 1 / 16, 1 / 4, 1)
ADJUSTING_ROUNDS, SWEEPS = 3, 3


@dataclass(frozen=True, eq=False)
class MovingRegions:
    labels: Labels
    motions: Motions  # by label

    def compact(self) -> MovingRegions:
        """Without the regions that have no pixels."""
        labels, kept = label_maps.renumbered(self.labels)
        return MovingRegions(labels, self.motions[kept])

    def largest_first(self) -> MovingRegions:
        return self.ordered_by(partition.areas(self.labels, len(self.motions)))

    def ordered_by(self, weights: NDArray[np.intp]) -> MovingRegions:
        """Numbered afresh, from the greatest weight down."""
        order = np.argsort(-weights, kind="stable")
        return MovingRegions(np.argsort(order).astype(np.int32)[self.labels], self.motions[order])


def segment_by_motion(matcher: Matcher, region_cost: float = REGION_COST) -> MovingRegions:
    """The three steps: a motion for each region of brightness, fusion, and adjustment."""
    labels = segment_by_intensity(matcher.source)
    owners, motions = fuse(matcher, MovingRegions(labels, matcher.estimate(labels)), region_cost)
    return adjust(matcher, MovingRegions(owners[labels], motions)).compact()


def fuse(matcher: Matcher, regions: MovingRegions, region_cost: float) -> tuple[Labels, Motions]:
    """Join neighbours while one motion for both costs under `region_cost` more error than two.

    Returns the region that each one ends up in, which is the lowest of its group, and the new motions.
    """
    count, motions = len(regions.motions), regions.motions.copy()
    owners = np.arange(count, dtype=np.int32)
    errors = matcher.errors(regions.labels, motions)
    losses = np.zeros((count, count))  # what joining two regions cost when it was last tried
    limits = [share * region_cost for share in FUSION_STAGES]
    while limits:
        pairs = _likeliest_pairs(owners[regions.labels], motions, losses > limits[0])
        if not len(pairs):
            del limits[0]
            continue
        pair_of = np.full(count, NO_REGION, np.int32)
        pair_of[pairs] = np.arange(len(pairs))[:, None]
        unions = pair_of[owners][regions.labels]
        joint = matcher.refine(unions, matcher.best_of(unions, motions[pairs.T]), steps=2)
        for (one, other), motion, error in zip(pairs, joint, matcher.errors(unions, joint), strict=True):
            losses[one, other] = error - errors[one] - errors[other]
            if losses[one, other] <= limits[0]:
                owners[owners == other], motions[one], errors[one] = one, motion, error
    return owners, motions


def _likeliest_pairs(labels: Labels, motions: Motions, is_refused: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Neighbours that move most alike, no region twice, so that one pass over the picture tries them all."""
    count = len(motions)
    pairs = np.argwhere(np.triu(partition.border_lengths(labels, count) > 0) & ~is_refused)
    centres = partition.centres(labels, count)[pairs]
    gaps = affine.moved(motions[pairs], centres) - affine.moved(motions[pairs[:, ::-1]], centres)
    chosen, busy = [], set[int]()
    for pair in pairs[np.argsort(np.abs(gaps).sum(axis=2).min(axis=1), kind="stable")].tolist():
        if busy.isdisjoint(pair):
            chosen.append(pair)
            busy.update(pair)
    return np.array(chosen, np.intp)


def adjust(matcher: Matcher, regions: MovingRegions, roughness: float = ROUGHNESS_COST) -> MovingRegions:
    """Move borders a few pixels to where the motions say, and refine those. No label is renamed."""
    labels, motions = regions.labels.copy(), regions.motions
    for _ in range(ADJUSTING_ROUNDS):
        for _ in range(SWEEPS):
            before = np.pad(labels, 1, mode="edge")[1:, 1:]
            region_matching.adjust_borders(matcher.match, before, motions.reshape(-1, 6), roughness, labels)
        labels = label_maps.without_specks(labels, SMALLEST_REGION)
        motions = matcher.refine(labels, motions, steps=2)
    return MovingRegions(labels, motions)
