"""The speed presets: how far each step of the search may go, and what its work is priced at."""

from __future__ import annotations

from typing import Any

from rtcodec.encoder.search.search import Thoroughness
from rtcodec.encoder.settings import Effort
from rtcodec.format.tools import Tool

# fmt: off
# A column for each effort: fast, default and best.
_COLUMNS: dict[str, tuple[Any, ...]] = {
    "singles":           (4,  6,  10),
    "merges":            (6,  8,  10),
    "warp_rounds":       (0,  2,  4),
    "pair_rounds":       (2,  2,  4),
    "split_pairs":       (1,  2,  4),
    "finalists":         (2,  3,  5),
    "intra_finalists":   (1,  2,  4),
    "forms":             (0,  2,  2),
    "cuts":              (2,  3,  3),
    "intra_cuts":        (0,  1,  3),
    "doubtful_cut_bits": (0,  4,  30),
    "trellis_margin":    (2,  3,  8),
}
# fmt: on
PRESETS = {
    effort: Thoroughness(**{name: values[column] for name, values in _COLUMNS.items()})
    for column, effort in enumerate(Effort)
}
# In octaves of bits for a unit of work. A deadline may raise the price, and never lowers it.
PRICES = {Effort.FAST: -7.0, Effort.DEFAULT: -10.5, Effort.BEST: -13.0}
DEAREST_PRICE = -2.0
# Off when fast, so that such streams are cheap to decode too.
SLOW_TOOLS = Tool.FILTER | Tool.REGIONS | Tool.AFFINE | Tool.TWO_LEVEL | Tool.TRANSFORMS | Tool.TEMPLATES
