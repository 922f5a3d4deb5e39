"""The speed presets: how hard the search tries."""

from __future__ import annotations

from typing import Any

from rtcodec.encoder.search.search import Thoroughness
from rtcodec.encoder.settings import Effort
from rtcodec.format.predict.motion import PIXEL
from rtcodec.format.tools import Tool

# fmt: off
# A column for each, from the slowest to the fastest.
_COLUMNS: dict[str, tuple[Any, ...]] = {
    "smallest_node":     (8,    8,    8,    8,    8,    16),
    "singles":           (10,   6,    4,    3,    2,    1),
    "merges":            (10,   8,    5,    4,    3,    2),
    "references":        (4,    4,    2,    1,    1,    1),
    "finest_step":       (PIXEL // 8,) * 3 + (PIXEL // 4,) * 3,
    "warp_rounds":       (4,    2,    2,    1,    0,    0),
    "pair_rounds":       (4,    2,    1,    0,    0,    0),
    "split_pairs":       (4,    2,    1,    1,    0,    0),
    "finalists":         (5,    1,    1,    1,    1,    1),
    "intra_finalists":   (4,    2,    2,    1,    1,    1),
    "forms":             (2,    0,    0,    0,    0,    0),
    "cuts":              (3,    2,    1,    0,    0,    0),
    "intra_cuts":        (3,    1,    0,    0,    0,    0),
    "doubtful_cut_bits": (30,   0,    0,    0,    0,    0),
    "trellis_margin":    (8,    3,    3,    3,    3,    1),
    "finalist_margin":   (0.3,  0.1,  0.05, 0,    0,    0),
    "decisive_bits":     (20,   6,    4,    2,    0,    0),
    "settled_bits":      (4,    12,   15,   22,   55,   75),
    "split_bits":        (2,    9,    12,   16,   42,   60),
}
RELATIVE_TIMES = (3.2, 1.0, 0.75, 0.55, 0.33, 0.2)
REVISITING_TIMES = (1.2, 0.5, 0.4, 0.22, 0.15, 0.12)
# fmt: on
_SETTINGS = [dict(zip(_COLUMNS, preset, strict=True)) for preset in zip(*_COLUMNS.values(), strict=True)]
PRESETS = [Thoroughness(**preset) for preset in _SETTINGS]
# Revisiting sees few blocks, so the slow presets can afford to code each with more care.
_CARE = {
    "intra_finalists": 3,
    "forms": 2,
    "cuts": 3,
    "intra_cuts": 2,
    "doubtful_cut_bits": 4,
    "trellis_margin": 5,
}
REVISITING_PRESETS = [
    Thoroughness(**(preset | _CARE if index in (1, 2) else preset)) for index, preset in enumerate(_SETTINGS)
]
PRESET_OF_EFFORT = {Effort.BEST: 0, Effort.DEFAULT: 1, Effort.FAST: 4}
# Off when fast, so that such streams are cheap to decode too.
SLOW_TOOLS = Tool.FILTER | Tool.REGIONS | Tool.BMFS | Tool.AFFINE | Tool.TWO_LEVEL | Tool.TRANSFORMS
SLOW_TOOLS |= Tool.REFERENCES | Tool.TEMPLATES | Tool.CUTS | Tool.MASK
FASTEST_PRESET = len(PRESETS) - 1
