"""Claim: BMFS predicts 0.4 to 1.8 dB better than full search, and P-BMFS 0.2 to 0.4 dB for 4 bits a block.

Each frame is predicted from the source frame before it. Bits are for each 16×16 block, beyond its vector:
for BMFS those of an ideal code that first says whether a block changes, summed over the sizes so far.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

import numpy as np

from rtcodec.picture import Plane, plane_psnr
from tools.benchmark.tables import markdown
from tools.papers.material import Material
from tools.papers.methods import predictive_bmfs
from tools.papers.methods.bmfs import BLOCK, Codes, Segmentation, displaced, full_search, refine

FRAMES = 60
FULL_SEARCH = "Full search"


def run(material: Material) -> str:
    rows = []
    for clip in material.find("salesman", "table_tennis"):
        pictures = material.load(clip, FRAMES, size=None)
        height, width = (side // BLOCK * BLOCK for side in pictures[0].y.shape)
        planes = [picture.y[:height, :width] for picture in pictures]
        figures = defaultdict(list)
        for earlier, previous, source in zip(planes, planes[1:], planes[2:], strict=False):
            for method, codes, bits in _methods(earlier, previous, source):
                figures[method].append((plane_psnr(displaced(previous, codes), source), bits))
        baseline = fmean(quality for quality, _ in figures[FULL_SEARCH])
        for method, values in figures.items():
            quality, bits = np.mean(values, axis=0)
            rows.append([clip.stem, method, f"{quality:.2f}", f"{quality - baseline:+.2f}", f"{bits:.1f}"])
    return markdown(["Clip", "Method", "PSNR", "Gain, dB", "Bits a block"], rows)


def _methods(earlier: Plane, previous: Plane, source: Plane) -> Iterator[tuple[str, Codes, float]]:
    blocks = full_search(previous, source)
    yield FULL_SEARCH, blocks, 0
    bits = 0.0
    for level in refine(previous, source, blocks):
        bits += _ideal_bits(level) * BLOCK**2 / source.size
        yield f"BMFS {level.side}×{level.side}", level.codes, bits
    # The control has the same sixteen choices, but patterns derived from a picture that is upside down.
    for method, past in (("P-BMFS", earlier), ("P-BMFS, blind control", earlier[::-1])):
        options = predictive_bmfs.derive_options(past, previous, blocks)
        codes = predictive_bmfs.apply_choices(options, predictive_bmfs.choose(previous, source, options))
        yield method, codes, predictive_bmfs.CHOICE_BITS


def _ideal_bits(level: Segmentation) -> float:
    """A flag at its entropy for each block that has a choice, and then all its other choices at even odds."""
    flags = level.changed[level.choices > 1]
    counts = [count for count in (flags.sum(), (~flags).sum()) if count]
    flag_bits = sum(count * math.log2(flags.size / count) for count in counts)
    return float(flag_bits + np.log2(level.choices[level.changed] - 1).sum())
