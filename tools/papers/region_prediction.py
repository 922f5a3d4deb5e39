"""Claim: affine regions predict 3 to 4 dB better than half-pixel 16×16 blocks, and about 2 dB worse than a
dense field. Polygonal shapes lose about 1 dB of that.

Peak prediction gain in dB, from the source three frames earlier. No side information is counted.
"""

from __future__ import annotations

import numpy as np

from rtcodec.encoder.shapes.polygons import LeastCostFitter
from rtcodec.format.regions import partition
from rtcodec.format.shapes.methods import Method, ShapeCoder, starting_contexts
from rtcodec.kernels import range_coder
from rtcodec.vision.fusion import MovingRegions
from tools.benchmark.tables import markdown
from tools.papers.material import Material
from tools.papers.methods.other_motion import block_motion, dense_prediction
from tools.papers.region_material import Stages, segmented

POLYGON_ERROR = 2.0  # squared pixels for a bit
COLUMNS = ["Blocks", "Dense", "Regions of brightness", "Fused", "Adjusted", "As polygons"]


def gains(stages: Stages) -> list[float]:
    matcher, exact = stages.matcher, stages.adjusted.largest_first()
    shapes = ShapeCoder(
        range_coder.writer(1), starting_contexts(), Method.POLYGON, LeastCostFitter(POLYGON_ERROR)
    )
    labels = shapes.code_partition(exact.labels, len(exact.motions))
    lossy = MovingRegions(labels, matcher.refine(labels, exact.motions))
    blocks = block_motion(matcher)
    ways = (blocks, stages.by_intensity, stages.fused, exact, lossy)
    errors = [matcher.errors(way.labels, way.motions).sum() for way in ways]
    errors.insert(1, np.square(dense_prediction(matcher, blocks) - matcher.source).sum())
    return [10 * np.log10(255**2 * labels.size / max(error, 1)) for error in errors]


def run(material: Material) -> str:
    rows = []
    for name, frames in segmented(material).items():
        means = np.mean([gains(stages) for stages in frames], axis=0)
        regions = np.mean([partition.region_count(stages.adjusted.labels) for stages in frames])
        rows.append([name, *(f"{mean:.2f}" for mean in means), f"{regions:.0f}"])
    return markdown(["Clip", *COLUMNS, "Regions left"], rows)
