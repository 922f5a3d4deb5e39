"""Claim: at 1280 bits a luma frame, implicit regions and the mask beat a block coder by 2 to 3 dB.

The figures are mean luma PSNR, and in brackets the bits a frame that motion takes.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from rtcodec.picture import Plane, plane_psnr
from tools.benchmark.tables import markdown
from tools.papers.material import Material
from tools.papers.methods.classic_coder import Design, Frame, code_sequence

SEQUENCES = ("carphone", "miss_america", "suzie")
SOURCE_FRAMES = 120
FRAME_STEPS = (4, 1)
SEARCHES = {"Least error": False, "Error and bits": True}
CODERS = {"Blocks": (False, False), "Regions": (True, False), "Regions and mask": (True, True)}


@functools.cache
def luma_of(material: Material, clip: Path, frame_step: int) -> list[Plane]:
    return [picture.y for picture in material.load(clip, SOURCE_FRAMES // frame_step, frame_step)]


@functools.cache
def coded(material: Material, clip: Path, frame_step: int, design: Design) -> list[Frame]:
    """Kept, since the experiment on masks needs some of the same runs."""
    return code_sequence(luma_of(material, clip, frame_step), design)


def mean_quality(sources: Sequence[Plane], frames: Sequence[Frame]) -> float:
    """`sources` has the first picture too, which is not counted."""
    return fmean(plane_psnr(source, frame.decoded) for source, frame in zip(sources[1:], frames, strict=True))


def run(material: Material) -> str:
    rows = []
    for clip, step, search in itertools.product(material.find(*SEQUENCES), FRAME_STEPS, SEARCHES):
        qualities, cells = [], []
        for regions, mask in CODERS.values():
            frames = coded(material, clip, step, Design(regions, mask, SEARCHES[search]))
            qualities.append(mean_quality(luma_of(material, clip, step), frames))
            motion_bits = fmean(8 * len(frame.prediction.motion) for frame in frames)
            cells.append(f"{qualities[-1]:.2f} ({motion_bits:.0f})")
        rows.append([clip.stem, f"{30 / step:g}", search, *cells, f"{qualities[-1] - qualities[0]:+.2f}"])
    return markdown(["Clip", "Hz", "Vectors chosen by", *CODERS, "Gain, dB"], rows)
