"""The attraction-force transform against region merging, as the source of implicit regions.

The figures are the PSNR of whole-frame forward prediction at 10 Hz from a coarsely quantised picture, with
in brackets its bits, and the CPU time to build one tree.
"""

from __future__ import annotations

import itertools
import time

import numpy as np

from rtcodec.encoder.regions.forward import ForwardSearch
from rtcodec.encoder.regions.whole_frame import PRICE_PER_ERROR
from rtcodec.format.regions.forward import REGION_COUNTS
from rtcodec.format.regions.tree import build_region_tree
from rtcodec.format.regions.whole_frame import write_plan
from rtcodec.picture import plane_psnr
from tools.benchmark.tables import markdown
from tools.papers.coders import SEQUENCES
from tools.papers.material import Material
from tools.papers.methods.attraction import build_attraction_tree
from tools.papers.methods.classic_coder import first_frame

FRAMES = 30
QUANTISER_STEP = 32
COUNTS = (16, 64, 256)
METHODS = {"Region merging": build_region_tree, "Attraction force": build_attraction_tree}


def run(material: Material) -> str:
    rows = []
    for clip in material.find(*SEQUENCES, "foreman", "salesman"):
        planes = [picture.y for picture in material.load(clip, FRAMES, step=3)]
        for method, build in METHODS.items():
            build(planes[0])  # keeps compilation out of the time
            seconds, figures = [], []
            for last_source, source in itertools.pairwise(planes):
                previous = first_frame(last_source, QUANTISER_STEP)
                started = time.process_time()
                tree = build(previous)
                seconds.append(time.process_time() - started)
                search = ForwardSearch(previous, source, tree, quarter_pixels=True)
                plans = (
                    search.plan(REGION_COUNTS.index(count), PRICE_PER_ERROR * search.least_error)
                    for count in COUNTS
                )
                figures.append(
                    [(plane_psnr(plan.dense.luma, source), 8 * len(write_plan(plan))) for plan in plans]
                )
            cells = [f"{quality:.2f} ({bits:.0f})" for quality, bits in np.mean(figures, axis=0)]
            rows.append([clip.stem, method, *cells, f"{1000 * np.mean(seconds):.1f}"])
    return markdown(["Clip", "Method", *(f"{count} regions" for count in COUNTS), "ms"], rows)
