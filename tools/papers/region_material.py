"""The frames that the region-based paper uses, and their segmentations, for two experiments to share."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from pathlib import Path

from rtcodec.picture import Picture
from rtcodec.vision.fusion import MovingRegions, adjust, fuse
from rtcodec.vision.intensity import segment_by_intensity
from rtcodec.vision.motion import Matcher
from tools.papers.material import Material

FIRST_FRAMES = {"miss_america": 0, "carphone": 120, "foreman": 150}
FRAMES, STEP = 20, 3
# The paper does not give its λ1 and λ2. These leave about as many regions and contour points as it has.
REGION_COST, ROUGHNESS_COST = 12000, 50


@dataclass(frozen=True, eq=False)
class Stages:
    picture: Picture
    matcher: Matcher
    by_intensity: MovingRegions
    fused: MovingRegions
    adjusted: MovingRegions


@functools.cache
def segmented(material: Material) -> dict[str, list[Stages]]:
    return {
        clip.stem: list(itertools.starmap(_stages, itertools.pairwise(_excerpt(material, clip))))
        for clip in material.find(*FIRST_FRAMES)
    }


def _excerpt(material: Material, clip: Path) -> list[Picture]:
    """A clip that is shorter than the paper's gives its end."""
    first = next((frame for name, frame in FIRST_FRAMES.items() if clip.stem.startswith(name)), 0)
    return material.load(clip, first // STEP + FRAMES, STEP)[-FRAMES:]


def _stages(earlier: Picture, picture: Picture) -> Stages:
    matcher, labels = Matcher(picture.y, earlier.y), segment_by_intensity(picture.y)
    initial = MovingRegions(labels, matcher.estimate(labels))
    owners, motions = fuse(matcher, initial, REGION_COST)
    fused = MovingRegions(owners[labels], motions).compact()
    return Stages(picture, matcher, initial, fused, adjust(matcher, fused, ROUGHNESS_COST).compact())
