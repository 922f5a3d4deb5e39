"""Finds moving objects and follows them, so that each keeps its number from frame to frame."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rtcodec.format.regions import affine, between, partition
from rtcodec.format.regions.affine import Motions
from rtcodec.format.regions.partition import Numbers
from rtcodec.format.regions.tree import Labels
from rtcodec.picture import Picture, Plane
from rtcodec.vision import label_maps
from rtcodec.vision.fusion import MovingRegions, adjust, fuse, segment_by_motion
from rtcodec.vision.intensity import segment_by_intensity
from rtcodec.vision.kalman import KalmanFilter
from rtcodec.vision.motion import Matcher
from rtcodec.vision.scene_cuts import SceneHistory
from rtcodec.vision.snake import Snake

BACKGROUND = 0
ERROR_CAP = 24  # grey levels, so that uncovered areas, which no motion explains, decide little
OBJECT_COST = 12000.0  # squared grey levels that an object's own motion must save
DEFECTION_COST = 1000.0  # likewise for a piece, to leave its object
DEFECTION_SHARE = 0.5  # of its error, which it must save as well
SWITCHING_SHARE = 0.25  # of its error, which a piece must save to change objects
NOISE = 2.0  # squared grey levels a pixel: errors below this say nothing
CLEAR_SPEED = 1.0  # pixels a frame, against the background
MAJORITY = 0.85  # a region of brightness that lies so far in one object goes to it whole
SMALLEST_OBJECT = 40  # pixels
OUTLINE_BLUR = 1.5  # pixels; motion cannot place a border more finely, and a ragged one costs bits
# An object earns two frames of patience in each that it moves on its own, and spends one in each that it
# moves with another. So a pause does not end it, but a false start is soon undone.
MOST_PATIENCE = 50


@dataclass(eq=False)
class Track:
    identity: int
    motion: Numbers  # the last estimate, as parameters, from its picture back to the one before
    filter: KalmanFilter
    patience: int = 0


@dataclass(frozen=True, eq=False)
class TrackedFrame:
    picture: Picture
    identities: Labels  # each pixel's object; the background is 0, and no number is used twice
    motions: dict[int, Motions]  # of each object, from this picture back to the one before


def follow(
    pictures: Iterable[Picture], parameters: int = 6, object_cost: float = OBJECT_COST
) -> Iterator[TrackedFrame]:
    """Reads one picture ahead, which shows what the one before hides, and starts a scene."""
    tracker, scenes = _Tracker(parameters, object_cost), SceneHistory()
    is_first = True
    for picture, following in itertools.pairwise(itertools.chain(pictures, [None])):
        assert picture is not None
        luma, factor = label_maps.reduced(picture.y)
        ahead = None if following is None else label_maps.reduced(following.y)[0]
        scenes = scenes.after(luma)
        if scenes.is_cut or is_first:
            tracker.start(luma, luma if ahead is None else ahead)
        else:
            tracker.advance(luma, ahead)
        is_first = False
        identities = np.array([track.identity for track in tracker.tracks], np.int32)
        motions = affine.rescaled(tracker.regions.motions, factor)
        labels = label_maps.enlarged(tracker.regions.labels, picture.y.shape, factor)
        labels = label_maps.smoothed(labels, OUTLINE_BLUR * factor)
        labels = identities[label_maps.without_specks(labels, SMALLEST_OBJECT * factor**2)]
        yield TrackedFrame(picture, labels, dict(zip(identities.tolist(), motions, strict=True)))


class _Tracker:
    """Region n of `regions` belongs to track n. The background comes first, then the rest by age."""

    def __init__(self, parameters: int, object_cost: float) -> None:
        self._parameters, self._object_cost = parameters, object_cost
        self._identities = itertools.count(BACKGROUND + 1)
        self.tracks: list[Track] = []

    def start(self, luma: Plane, following: Plane) -> None:
        matcher = Matcher(luma, following, self._parameters, ERROR_CAP)
        found = segment_by_motion(matcher, self._object_cost)
        rim = np.concatenate([found.labels[0], found.labels[-1], found.labels[:, 0], found.labels[:, -1]])
        regions = self._regroup(matcher, found.ordered_by(np.bincount(rim, minlength=len(found.motions))))
        self.tracks = []
        regions = adjust(matcher, self._fuse(matcher, regions))
        self._settle(luma, MovingRegions(regions.labels, affine.inverted(regions.motions)))

    def advance(self, luma: Plane, following: Plane | None) -> None:
        matcher = Matcher(luma, self._luma, self._parameters, ERROR_CAP)
        if following is not None:
            matcher.look_both_ways(following)
        regions = self._regroup(matcher, self._link(matcher))
        self._settle(luma, self._inherit(adjust(matcher, self._fuse(matcher, regions))))

    def _link(self, matcher: Matcher) -> MovingRegions:
        """Predict each region, pull it onto the edges, and estimate its motion from four starting points."""
        last, count = self.regions.labels, len(self.tracks)
        centres = partition.centres(last, count)
        guesses = [[track.motion, track.filter.filtered, track.filter.predicted] for track in self.tracks]
        starts = [affine.still(count), *affine.from_parameters(np.array(guesses).swapaxes(0, 1), centres)]
        onwards, snake = affine.inverted(starts[-1]), Snake(matcher.source)
        for region in range(1, count):
            onwards[region] = snake.fit(last == region, onwards[region])
        labels = between.carry(last, onwards, matcher.source, self._luma)
        motions = matcher.best_of(labels, [matcher.refine(labels, start) for start in starts])
        # The inside of a region tells better than its outline where it went.
        labels = between.carry(last, affine.inverted(motions), matcher.source, self._luma)
        return MovingRegions(labels, motions)

    def _regroup(self, matcher: Matcher, linked: MovingRegions) -> MovingRegions:
        """Cut the objects along edges of brightness. A piece that clearly moves otherwise is set free."""
        count, patches = len(linked.motions), segment_by_intensity(matcher.source)
        overlaps = partition.areas(patches * count + linked.labels, partition.region_count(patches) * count)
        overlaps = overlaps.reshape(-1, count)
        is_whole = overlaps.max(axis=1) >= MAJORITY * overlaps.sum(axis=1)
        labels = np.where(is_whole[patches], overlaps.argmax(axis=1)[patches], linked.labels)
        pieces, codes = label_maps.renumbered(patches * count + labels)
        parents = _best_homes(matcher, pieces, codes % count, linked.motions)
        own = matcher.estimate(pieces)
        staying = matcher.errors(pieces, linked.motions[parents])
        is_free = matcher.errors(pieces, own) < (1 - DEFECTION_SHARE) * staying - DEFECTION_COST
        homes = np.where(is_free, count + np.cumsum(is_free) - 1, parents).astype(np.int32)
        return MovingRegions(homes[pieces], np.concatenate([linked.motions, own[is_free]]))

    def _fuse(self, matcher: Matcher, regions: MovingRegions) -> MovingRegions:
        """Free pieces join an object or form a new one. Objects join only when their patience is spent."""
        owners, motions = fuse(matcher, regions, self._object_cost)
        for region, track in enumerate(self.tracks):
            track.patience = min(track.patience + (2 if owners[region] == region else -1), MOST_PATIENCE)
            if owners[region] != region and track.patience >= 0:
                owners[region], motions[region] = region, regions.motions[region]
        return MovingRegions(owners[regions.labels], motions)

    def _inherit(self, regions: MovingRegions) -> MovingRegions:
        """A new region that came mostly from one object, and holds most of it, is that object."""
        known, count = len(self.tracks), len(regions.motions)
        points = np.indices(regions.labels.shape, float)[::-1].transpose(1, 2, 0)
        sources = np.rint(affine.moved(regions.motions[regions.labels], points)).astype(np.intp)
        origins = self.regions.labels.take(
            np.ravel_multi_index((sources[..., 1], sources[..., 0]), regions.labels.shape, mode="clip")
        )
        votes = partition.areas(regions.labels * known + origins, count * known).reshape(count, known)
        order = np.arange(count, dtype=np.int32)
        for track in range(1, known):
            heir = int(votes[:, track].argmax())
            if heir >= known and 2 * votes[heir, track] > votes[heir].sum():
                order[[track, heir]] = heir, track
        return MovingRegions(order[regions.labels], regions.motions[order])

    def _settle(self, luma: Plane, regions: MovingRegions) -> None:
        """End the tracks whose regions are gone, begin those of new ones, and feed the filters."""
        is_kept = partition.areas(regions.labels, len(regions.motions)) >= SMALLEST_OBJECT
        is_kept[BACKGROUND] = True
        numbers = np.where(is_kept, np.cumsum(is_kept) - 1, partition.NO_REGION).astype(np.int32)
        labels, motions = label_maps.filled(numbers[regions.labels]), regions.motions[is_kept]
        measured = affine.to_parameters(motions, partition.centres(labels, len(motions)))
        self.tracks = list(itertools.compress(self.tracks, is_kept))
        for track, parameters in zip(self.tracks, measured, strict=False):
            track.motion = parameters
            track.filter.update(parameters)
        for parameters in measured[len(self.tracks) :]:
            identity = next(self._identities) if self.tracks else BACKGROUND
            self.tracks.append(Track(identity, parameters, KalmanFilter(parameters)))
        self._luma: Plane = luma
        self.regions = MovingRegions(labels, motions)


def _best_homes(matcher: Matcher, pieces: Labels, parents: np.ndarray, motions: Motions) -> np.ndarray:
    """A piece changes to an object beside it whose motion predicts it clearly better. A flat piece fits any
    motion, so while its object moves off, it is left to the background."""
    count = len(parents)
    errors = np.array([matcher.errors(pieces, np.tile(motion, (count, 1, 1))) for motion in motions]).T
    errors += NOISE * partition.areas(pieces)[:, None]
    centres = partition.centres(pieces)
    speeds = np.abs(affine.moved(motions[parents], centres) - affine.moved(motions[0], centres)).sum(axis=1)
    errors[np.arange(count), parents] *= 1 - SWITCHING_SHARE
    errors[speeds > CLEAR_SPEED, BACKGROUND] *= (1 - SWITCHING_SHARE) ** 1.5
    touches = partition.border_lengths(pieces, count) + np.eye(count)
    is_beside = touches @ np.eye(len(motions))[parents] > 0
    return np.where(is_beside, errors, np.inf).argmin(axis=1)
