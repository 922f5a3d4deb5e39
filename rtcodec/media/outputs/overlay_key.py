"""The overlays' names and colours. Light to import, since `--help` needs it."""

import enum

Colour = tuple[int, int, int]


class Overlay(enum.StrEnum):
    QUADTREE = "quadtree"
    VECTORS = "vectors"
    REGIONS = "regions"
    SPLITS = "splits"
    MASK = "mask"


# The same as on the call page.
MODEL_COLOURS: dict[str, Colour] = {
    "background": (148, 163, 184),
    "motion": (96, 165, 250),
    "average": (167, 139, 250),
    "bmfs": (251, 191, 36),
    "regions": (52, 211, 153),
    "kept": (34, 211, 238),
    "intra": (251, 113, 133),
    "two-level": (251, 146, 60),
    "fractal": (232, 121, 249),
}
