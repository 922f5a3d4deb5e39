"""The speed presets: how far each step of the search may go, and what its work is priced at."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from rtcodec.encoder.search.search import Thoroughness
from rtcodec.encoder.settings import Budget, Effort, Target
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
    "largest_masked":    (64, 4096, 4096),
    "least_masked_bits": (8,  0,  0),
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
PRICES = {Effort.FAST: -6.2, Effort.DEFAULT: -10.5, Effort.BEST: -15.0}
USUAL_BITS = 1280.0  # in a frame. Where there are fewer, each counts for more, and work is priced lower
MOST_DISCOUNT = 2.0  # octaves, for that
KEY_FRAME_DISCOUNT = 3.5  # octaves; such a frame is rare, and is seen for long
FITTING_SURCHARGE = 0.5  # octaves, for the time that fitting a budget takes
DEAREST_PRICE = -4.0  # beyond it, fitting the budget takes as long as the search saves
# Off when fast, so that such streams are cheap to decode too.
SLOW_TOOLS = (
    Tool.FILTER
    | Tool.REGIONS
    | Tool.AFFINE
    | Tool.TWO_LEVEL
    | Tool.TRANSFORMS
    | Tool.TEMPLATES
    | Tool.ALIGNMENT
)


def price_of_work(effort: Effort, target: Target, recent_bits: float, is_key_frame: bool) -> float:
    """Without a deadline. `recent_bits` are those of a frame, and count where there is no budget."""
    if effort == Effort.FAST:
        return PRICES[effort]
    if is_key_frame:
        return PRICES[effort] - KEY_FRAME_DISCOUNT
    bits = target.bits if isinstance(target, Budget) else recent_bits
    discount = min(max(math.log2(USUAL_BITS / (bits + 1)), 0), MOST_DISCOUNT)
    is_fitted = isinstance(target, Budget) and effort == Effort.DEFAULT
    return PRICES[effort] - discount + FITTING_SURCHARGE * is_fitted


class Gear(NamedTuple):
    """An effort runs in its top gear, unless a deadline makes it shift down."""

    effort: Effort  # whose preset it uses
    dropped_tools: Tool
    work: float  # of a search, against the lowest gear's at the same price
    dearest_price: float  # beyond it, the gear below gives a better picture in the same time


GEARS = (
    Gear(Effort.FAST, SLOW_TOOLS, 1.0, math.inf),
    Gear(Effort.FAST, SLOW_TOOLS & ~Tool.FILTER, 1.0, -6.0),
    Gear(Effort.DEFAULT, Tool(0), 1.45, -9.0),
    Gear(Effort.BEST, Tool(0), 1.8, -12.0),
)
TOP_GEARS = {Effort.FAST: 0, Effort.DEFAULT: 2, Effort.BEST: 3}
