"""The coding tools, which each frame's header switches. Light to import, since `--help` needs it."""

from __future__ import annotations

import enum


class Tool(enum.IntFlag):
    """Coding tools. The lower-case names are those of `--without`."""

    REGIONS = 1 << 0
    BMFS = 1 << 1
    MASK = 1 << 2
    FILTER = 1 << 3
    DEBLOCK = 1 << 4
    AFFINE = 1 << 5
    OVERLAP = 1 << 6
    AVERAGE = 1 << 7
    REFERENCES = 1 << 8
    TEMPLATES = 1 << 9
    TRANSFORMS = 1 << 10
    CHROMA_FROM_LUMA = 1 << 11
    KEPT_QUADRANTS = 1 << 12
    BACKGROUND = 1 << 13
    TWO_LEVEL = 1 << 14
    FRACTAL = 1 << 15
    PERSISTENCE = 1 << 16
    WHOLE_FRAME = 1 << 17
    CUTS = 1 << 18
    LIGHT = 1 << 19
    ALIGNMENT = 1 << 20


ALL_TOOLS = ~Tool(0)
