"""Claim: bidirectional region prediction has about half the error of one-directional, and does as well as
bidirectional blocks. Fixed weights and weights linear in time do about the same.

Mean squared error of three frames between anchors four apart, from the source. The frame's own regions and
their motions are given without loss, as in the paper: the true ones of a drawn scene, and otherwise estimates
that are fitted to the earlier anchor.
"""

from __future__ import annotations

import itertools

import numpy as np

from rtcodec.format.regions import affine, between
from rtcodec.format.regions.between import Style, View
from rtcodec.format.regions.tree import Labels
from rtcodec.picture import Picture
from rtcodec.vision.fusion import segment_by_motion
from rtcodec.vision.motion import Matcher
from tools.benchmark.tables import markdown
from tools.papers.cutouts import TWO_OBJECTS
from tools.papers.material import Material
from tools.papers.methods.other_motion import block_motion

GROUP, FRAMES = 4, 17
UNSEEING = Style(erosion=0, slack=1000)  # every pixel counts as seen in both anchors
COLUMNS = [
    "Regions, one way",
    "Regions, fixed",
    "Regions, linear",
    "Linear, eroded masks",
    "Linear, no occlusion rules",
    "Blocks, fixed",
]


Estimate = tuple[View, View, Labels]  # the two anchors, and the frame's own regions


def known(start: int, time: int, end: int) -> Estimate:
    scene = TWO_OBJECTS
    before, after = (
        View(scene.picture(t).planes, scene.labels(t), scene.motions(time, t)) for t in (start, end)
    )
    return before, after, scene.labels(time)


def estimated(earlier: Picture, picture: Picture, later: Picture, phase: float) -> Estimate:
    back, forth = Matcher(picture.y, earlier.y), Matcher(picture.y, later.y)
    regions = segment_by_motion(back)
    labels, first = regions.labels, regions.motions
    hinted = forth.refine(labels, affine.partly(first, (phase - 1) / phase))
    second = forth.best_of(labels, [hinted, forth.estimate(labels)])
    before = View(earlier.planes, between.carry(labels, first, earlier.y, picture.y), first)
    after = View(later.planes, between.carry(labels, second, later.y, picture.y), second)
    return before, after, labels


def errors(
    earlier: Picture, picture: Picture, later: Picture, phase: float, regions: Estimate
) -> list[float]:
    before, after, labels = regions
    ways = ((0, UNSEEING), (0.5, Style(0)), (phase, Style(0)), (phase, Style(1)), (phase, UNSEEING))
    made = [between.paint(before, after, labels, share, style)[0] for share, style in ways]
    blocks = [block_motion(Matcher(picture.y, anchor.y)) for anchor in (earlier, later)]
    before, after = (
        View(p.planes, b.labels, b.motions) for p, b in zip((earlier, later), blocks, strict=True)
    )
    made.append(between.paint(before, after, before.labels, 0.5, UNSEEING)[0])
    return [float(np.mean(np.square(each.y.astype(int) - picture.y))) for each in made]


def run(material: Material) -> str:
    clips = {
        "drawn": [TWO_OBJECTS.picture(time) for time in range(min(FRAMES, material.most_frames or FRAMES))]
    }
    clips |= {
        clip.stem: material.load(clip, FRAMES) for clip in material.find("carphone", "foreman", "table")
    }
    rows = []
    for name, pictures in clips.items():
        group = min(GROUP, len(pictures) - 1)
        found = []
        for start, step in itertools.product(range(0, len(pictures) - group, group), range(1, group)):
            case = pictures[start], pictures[start + step], pictures[start + group], step / group
            regions = known(start, start + step, start + group) if name == "drawn" else estimated(*case)
            found.append(errors(*case, regions))
        rows.append([name, *(f"{mean:.1f}" for mean in np.mean(found, axis=0))])
    return markdown(["Clip", *COLUMNS], rows)
