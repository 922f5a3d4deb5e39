"""How much more an error counts in a face or a hand.

A weight takes bits from the rest of the picture, and the more so the more bits its area would get anyway. So
it is set for the rest to give up a fixed share: a small face in a busy scene weighs most.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtcodec.encoder.analysis.picture import Analysis, Map
from rtcodec.encoder.settings import Focus
from rtcodec.format.frame import LUMA, SMALLEST_NODE
from rtcodec.format.state import planes_of
from rtcodec.kernels.interpolation import PHASES
from rtcodec.picture import Picture
from rtcodec.vision.face_network import FACE, FEATURES, HAND
from rtcodec.vision.faces import Sighting, first_sighting, follow, stretched

PERIODS = {Focus.FACES: 3, Focus.PEOPLE: 2}  # pictures from one look to the next; hands are quick
DOUBTFUL, CERTAIN = 0.25, 0.6  # chances: up to the first a cell is background, and from the second it is not
CLOSE_UP = 0.04, 0.2  # of the picture: faces from which eyes and mouth begin to stand out, and do so fully
CHEEKS = 0.6  # what the rest of the face then counts
RIM = 0.35  # what the cells round a face count, since its outline and hair move into it
RATE_EXPONENT = 0.6  # an area's bits grow as its weight to this power
TAKEN = 0.55  # the bits that the focus gains, as a share of all, before rate control takes them back from all
HEAVIEST = 14.0
MEMORY = 0.85  # of the past, against this frame


@dataclass(frozen=True, eq=False)
class Attention:
    sighting: Sighting
    share: float | None  # of the bits, that the focus would get with no weight; None while it has been empty
    weights: Map  # from 1 up


def attend(
    focus: Focus, picture: Picture, analysis: Analysis, bits: Map, last: Attention | None
) -> Attention:
    """`bits` are what each area would get with no focus, in any unit."""
    if last is None or analysis.is_cut:
        sighting, share = first_sighting(picture), None
    else:
        sides = np.array([picture.width, picture.height], np.float32)
        motion = (analysis.vectors / (PHASES * sides)).transpose(2, 0, 1)
        sighting, share = follow(last.sighting, picture, motion, PERIODS[focus]), last.share
    interest = _interest(focus, stretched(sighting.chances, bits.shape))
    if not interest.any():
        return Attention(sighting, None, np.ones_like(interest))
    now = float((interest * bits).sum() / bits.sum())
    share = now if share is None else MEMORY * share + (1 - MEMORY) * now
    gain = min(TAKEN / (share + 1e-6), HEAVIEST**RATE_EXPONENT - 1)
    return Attention(sighting, share, np.power(1 + gain * interest, 1 / RATE_EXPONENT, dtype=np.float32))


def expected_bits(analysis: Analysis, areas: Map, lagrangian: float, is_key_frame: bool) -> Map:
    """Roughly, from what prediction leaves of each area, against the quantiser's step."""
    if is_key_frame:
        rows, columns = areas.shape
        cells = planes_of(analysis.source)[LUMA].reshape(rows, SMALLEST_NODE, columns, SMALLEST_NODE)
        errors = cells.var(axis=(1, 3), dtype=np.float32)
    else:
        errors = np.minimum(analysis.moved_errors, analysis.unmoved_errors) / SMALLEST_NODE**2
    return np.log1p(errors * areas / lagrangian) + 1e-6


def _interest(focus: Focus, chances: Map) -> Map:
    """From 0 to 1."""
    found = ((chances - DOUBTFUL) / (CERTAIN - DOUBTFUL)).clip(0, 1)
    closeness = min(max((found[FACE].mean() - CLOSE_UP[0]) / (CLOSE_UP[1] - CLOSE_UP[0]), 0), 1)
    interest = found[FACE] * (1 - closeness * (1 - CHEEKS) * (1 - found[FEATURES]))
    if focus == Focus.PEOPLE:
        interest = np.maximum(interest, found[HAND])
    return np.maximum(interest, RIM * _grown(interest))


def _grown(cells: Map) -> Map:
    """The largest of each 3×3."""
    for _ in range(2):
        grown = cells.copy()
        np.maximum(grown[1:], cells[:-1], out=grown[1:])
        np.maximum(grown[:-1], cells[1:], out=grown[:-1])
        cells = grown.T
    return cells
