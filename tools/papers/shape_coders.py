"""Claim: chain codes take 1.3 to 1.4 bits a contour point, arithmetic coding 2.4 to 3 and run lengths 3 to 5.
Polygons take less at little loss. Target: the lossless shapes of object layers take at most 1.4.

Bits a contour point, with everything counted: starting points too, which the paper leaves out. In the first
table no map is predicted from another, but the coders go on learning. Beside a polygon's rate is the number
of wrong pixels for each contour point. The second table is of `--exact-shapes`, which predicts each object's
shape from its last.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.shapes.polygons import LeastCostFitter
from rtcodec.encoder.shapes.stream import encode_shape
from rtcodec.format.regions import partition
from rtcodec.format.regions.tree import Labels
from rtcodec.format.shapes.methods import LOSSLESS, Method, ShapeCoder, starting_contexts
from rtcodec.format.shapes.stream import Shape
from rtcodec.kernels import range_coder
from rtcodec.media.outputs.object_pictures import Slots
from rtcodec.vision import label_maps
from rtcodec.vision.person import PersonFinder
from rtcodec.vision.tracking import follow
from tools.benchmark.tables import markdown
from tools.papers.material import Material
from tools.papers.methods.contours import contour_points
from tools.papers.region_material import segmented

POLYGON_ERRORS = (0.5, 2.0, 8.0)  # squared pixels for a bit


def in_raster_order(labels: Labels) -> Labels:
    """Connected pieces, numbered as they first appear, and the last as the one that is left over."""
    pieces = label_maps.connected(labels)
    return (pieces + 1) % partition.region_count(pieces)


def measure(maps: list[Labels], method: Method, error_per_bit: float = 1) -> tuple[int, int]:
    """Bits, and wrong pixels."""
    contexts, bits, wrong = starting_contexts(), 0, 0
    for labels in maps:
        coder = range_coder.writer(8 * labels.size)
        shapes = ShapeCoder(
            coder, contexts, method, LeastCostFitter(error_per_bit) if method is Method.POLYGON else None
        )
        wrong += int(
            np.count_nonzero(shapes.code_partition(labels, partition.region_count(labels)) != labels)
        )
        bits += 8 * len(range_coder.finish(coder))
    return bits, wrong


def figures(maps: list[Labels]) -> list[str]:
    points = max(sum(map(contour_points, maps)), 1)
    cells = [f"{np.mean([partition.region_count(each) for each in maps]):.0f}", f"{points / len(maps):.0f}"]
    cells += [f"{measure(maps, method)[0] / points:.2f}" for method in LOSSLESS]
    for error in POLYGON_ERRORS:
        bits, wrong = np.divide(measure(maps, Method.POLYGON, error), points)
        cells.append(f"{bits:.2f} ({wrong:.2f})")
    return cells


def stream_figures(maps: Sequence[NDArray[np.uint8]]) -> list[str]:
    """Each object is a stream of its own, so a border between two counts for both."""
    bits = points = 0
    for number in range(1, max(int(each.max()) for each in maps) + 1):
        shape = Shape.empty(*maps[0].shape[::-1])
        for mask in (each == number for each in maps):
            data, shape = encode_shape(mask, shape, pixels_per_bit=0, most_bytes=mask.size)
            bits, points = bits + 8 * len(data), points + contour_points(mask)
    return [f"{points / len(maps):.0f}", f"{bits / max(points, 1):.2f}"]


def run(material: Material) -> str:
    rows, stream_rows = [], []
    for name, frames in segmented(material).items():
        pictures, finder, slots = [stages.picture for stages in frames], PersonFinder(), Slots()
        person = [finder.find(picture).astype(np.uint8) for picture in pictures]
        tracked = [slots.assign(frame.identities) for frame in follow(pictures)]
        kinds = {
            "brightness": [in_raster_order(stages.by_intensity.labels) for stages in frames],
            "motion": [in_raster_order(stages.adjusted.labels) for stages in frames],
            "person": [mask.astype(np.int32) for mask in person],
        }
        rows += [[name, kind, *figures(maps)] for kind, maps in kinds.items()]
        stream_rows.append([name, *stream_figures(person), *stream_figures(tracked)])
    polygons = [f"Polygons, λ {error:g}" for error in POLYGON_ERRORS]
    header = ["Clip", "Map", "Regions", "Points", "Runs", "Arithmetic", "Chain", *polygons]
    stream_header = [
        "Clip",
        "Points of the person",
        "Bits each",
        "Points of `segment`'s objects",
        "Bits each",
    ]
    return f"{markdown(header, rows)}\n{markdown(stream_header, stream_rows)}"
