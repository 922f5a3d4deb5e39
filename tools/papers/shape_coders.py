"""Claim: chain codes take 1.3 to 1.4 bits a contour point, arithmetic coding 2.4 to 3 and run lengths 3 to 5.
Polygons take less at little loss.

Bits a contour point, with everything counted: starting points too, which the paper leaves out. Each map is
coded on its own. Beside a polygon's rate is the number of wrong pixels for each contour point. The stream is
the lossless one of object layers, predicted from the last shape.
"""

from __future__ import annotations

import numpy as np

from rtcodec.kernels import range_coder
from rtcodec.regions import partition
from rtcodec.regions.person import PersonFinder
from rtcodec.regions.shapes.methods import LOSSLESS, Method, ShapeCoder, contour_points, starting_contexts
from rtcodec.regions.shapes.stream import Shape, encode_shape
from rtcodec.regions.tree import Labels
from tools.benchmark.tables import markdown
from tools.papers.material import Material
from tools.papers.region_material import segmented

POLYGON_ERRORS = (0.5, 2.0, 8.0)  # squared pixels for a bit


def in_raster_order(labels: Labels) -> Labels:
    """Connected pieces, numbered as they first appear, and the last as the one that is left over."""
    pieces = partition.connected(labels)
    return (pieces + 1) % partition.region_count(pieces)


def measure(labels: Labels, method: Method, error_per_bit: float = 1) -> tuple[int, int]:
    """Bits, and wrong pixels."""
    coder = range_coder.writer(8 * labels.size)
    shapes = ShapeCoder(coder, starting_contexts(), method, error_per_bit)
    coded = shapes.code_partition(labels, partition.region_count(labels))
    return 8 * len(range_coder.finish(coder)), int(np.count_nonzero(coded != labels))


def stream_bits(masks: list[Labels]) -> int:
    shape, bits = Shape.empty(*masks[0].shape[::-1]), 0
    for mask in masks:
        data, shape = encode_shape(mask > 0, shape, pixels_per_bit=0, most_bytes=mask.size)
        bits += 8 * len(data)
    return bits


def figures(maps: list[Labels], is_streamed: bool) -> list[str]:
    points = max(sum(map(contour_points, maps)), 1)
    cells = [f"{np.mean([partition.region_count(each) for each in maps]):.0f}", f"{points / len(maps):.0f}"]
    cells += [f"{sum(measure(each, method)[0] for each in maps) / points:.2f}" for method in LOSSLESS]
    for error in POLYGON_ERRORS:
        bits, wrong = np.sum([measure(each, Method.POLYGON, error) for each in maps], axis=0) / points
        cells.append(f"{bits:.2f} ({wrong:.2f})")
    return [*cells, f"{stream_bits(maps) / points:.2f}" if is_streamed else ""]


def run(material: Material) -> str:
    rows = []
    for name, frames in segmented(material).items():
        finder = PersonFinder()
        kinds = {
            "brightness": [in_raster_order(stages.by_intensity.labels) for stages in frames],
            "motion": [in_raster_order(stages.adjusted.labels) for stages in frames],
            "person": [finder.find(stages.picture).astype(np.int32) for stages in frames],
        }
        rows += [[name, kind, *figures(maps, kind == "person")] for kind, maps in kinds.items()]
    polygons = [f"Polygons, λ {error:g}" for error in POLYGON_ERRORS]
    return markdown(
        ["Clip", "Map", "Regions", "Points", "Runs", "Arithmetic", "Chain", *polygons, "Stream"], rows
    )
