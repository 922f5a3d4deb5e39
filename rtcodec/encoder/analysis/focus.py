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
from rtcodec.format.state import EXTRA_BITS, planes_of
from rtcodec.kernels.interpolation import PHASES
from rtcodec.picture import MID_GREY, Picture
from rtcodec.vision.face_network import FACE, FEATURES, HAND
from rtcodec.vision.faces import Sighting, first_sighting, follow, stretched

PERIOD = 3  # pictures from one look to the next
# Chances, by kind: up to the first a cell is background, and from the second it is not.
DOUBTFUL, CERTAIN = np.array([[0.25, 0.25, 0.15], [0.6, 0.6, 0.4]], np.float32)[..., None, None]
# The same for a picture's best cell, and so for whether anybody is there: a flower is a faint face at most.
NOBODY, SOMEBODY = np.array([[0.5, 0.5, 0.6], [0.75, 0.75, 0.9]])
CLOSE_UP = 0.04, 0.2  # of the picture: faces from which eyes and mouth begin to stand out, and do so fully
CHEEKS = 0.6  # what the rest of the face then counts
RIM = 0.12  # what the cells round a face count, since its outline and hair move into it
HAND_RIM = 0.5  # likewise round a hand, which is quick and has fingers thinner than a cell
FACE_BESIDE_HANDS = 0.6  # what a face counts then; a hand's bits last one frame, so it needs more
SKIN_SPREAD, LEAST_SPREAD = 0.35, 1.0  # how far skin's colour strays: of the faces' saturation, plus levels
MOVING = 9  # grey levels of change
SKIN_MEMORY, SKIN_FADING = 0.8, 0.01  # a factor and then a step, each frame, so that it reaches nothing
RATE_EXPONENT = 0.6  # an area's bits grow as its weight to this power
TAKEN = 0.55  # the bits that the focus gains, as a share of all, before rate control takes them back from all
HEAVIEST = 14.0
MEMORY = 0.85  # of the past, against this frame


@dataclass(frozen=True, eq=False)
class Attention:
    sighting: Sighting
    skin: Map | None  # that has moved of late, if hands count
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
        sighting, share = follow(last.sighting, picture, motion, PERIOD), last.share
    found = ((stretched(sighting.chances, bits.shape) - DOUBTFUL) / (CERTAIN - DOUBTFUL)).clip(0, 1)
    presences = ((sighting.chances.max(axis=(1, 2)) - NOBODY) / (SOMEBODY - NOBODY)).clip(0, 1)
    interest, presence, skin = _interest_in_faces(found), presences[FACE], None
    if focus == Focus.PEOPLE:
        presence = max(presence, presences[HAND])
        skin = _moving_skin(analysis, found[FACE], last.skin if last else None)
        hands = np.maximum(found[HAND], skin) * (1 - found[FACE])
        interest = np.maximum(FACE_BESIDE_HANDS * interest, np.maximum(hands, HAND_RIM * _grown(hands)))
    interest = np.maximum(interest, RIM * _grown(interest))
    if not presence:
        return Attention(sighting, skin, None, np.ones_like(interest))
    now = float((interest * bits).sum() / bits.sum())
    share = now if share is None else MEMORY * share + (1 - MEMORY) * now
    gain = presence * min(TAKEN / (share + 1e-6), HEAVIEST**RATE_EXPONENT - 1)
    return Attention(
        sighting, skin, share, np.power(1 + gain * interest, 1 / RATE_EXPONENT, dtype=np.float32)
    )


def expected_bits(analysis: Analysis, areas: Map, lagrangian: float, is_key_frame: bool) -> Map:
    """Roughly, from what prediction leaves of each area, against the quantiser's step."""
    if is_key_frame:
        rows, columns = areas.shape
        cells = planes_of(analysis.source)[LUMA].reshape(rows, SMALLEST_NODE, columns, SMALLEST_NODE)
        errors = cells.var(axis=(1, 3), dtype=np.float32)
    else:
        errors = np.minimum(analysis.moved_errors, analysis.unmoved_errors) / SMALLEST_NODE**2
    return np.log1p(errors * areas / lagrangian) + 1e-6


def _moving_skin(analysis: Analysis, faces: Map, last: Map | None) -> Map:
    """How surely each area has the faces' colour and has just moved. The network misses blurred hands."""
    skin = np.zeros_like(faces)
    if analysis.is_cut:
        return skin
    if faces.any():
        side = SMALLEST_NODE // 2
        blue, red = (
            plane[1::side, 1::side] + plane[2::side, 2::side].astype(np.float32)
            for plane in planes_of(analysis.source)[1:]
        )
        colours = (blue + 1j * red) / (2 << EXTRA_BITS) - complex(MID_GREY, MID_GREY)
        own = np.average(colours, weights=faces**4)
        likeness = 2 - abs(colours - own) / (SKIN_SPREAD * abs(own) + LEAST_SPREAD)
        change = analysis.unmoved_errors / (MOVING * SMALLEST_NODE << EXTRA_BITS) ** 2
        skin[:] = likeness.clip(0, 1) * (2 * change - 1).clip(0, 1)
    if last is None:
        return skin
    return np.maximum(skin, SKIN_MEMORY * stretched(last[None], skin.shape)[0] - SKIN_FADING)


def _interest_in_faces(found: Map) -> Map:
    """From 0 to 1."""
    closeness = min(max((found[FACE].mean() - CLOSE_UP[0]) / (CLOSE_UP[1] - CLOSE_UP[0]), 0), 1)
    return found[FACE] * (1 - closeness * (1 - CHEEKS) * (1 - found[FEATURES]))


def _grown(cells: Map) -> Map:
    """The largest of each 3×3."""
    for _ in range(2):
        grown = cells.copy()
        np.maximum(grown[1:], cells[:-1], out=grown[1:])
        np.maximum(grown[:-1], cells[1:], out=grown[:-1])
        cells = grown.T
    return cells
