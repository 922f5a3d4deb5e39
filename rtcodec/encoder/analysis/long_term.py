"""When the long-term picture is worth aligning, and when another should take its place.

It pays while it is much finer than the pictures of the moment, as a key frame or a calm moment leaves it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtcodec.encoder.analysis.picture import Map
from rtcodec.format.frame import LUMA, SMALLEST_NODE
from rtcodec.format.state import LongTerm, Samples, planes_of

# The long-term picture's own error against the previous picture's, where things move. The gap between the
# first two is there because a change of tools costs bits.
WORTH_STARTING, WORTH_GOING_ON, OUTDONE = 0.6, 0.8, 1.1
NEAR = 1.5  # of the previous picture's error: up to this, the aligned picture fits a cell
LEAST_FIT = 0.12  # the share of the error that lies in such cells; under it, the scene has changed
MEMORY = 0.6  # of the past, against this look, so that a passing hand does not end it


@dataclass(frozen=True, eq=False)
class Tenure:
    """Of the long-term picture."""

    source: Samples | None  # that it was coded from; None if the next golden frame should replace it
    is_aligned: bool
    fit: float = 0.5  # of late


NO_TENURE = Tenure(None, is_aligned=False)


def _errors(picture: Samples, source: Samples) -> Map:
    luma = planes_of(picture - source)[LUMA].astype(np.float32)
    cells = luma.reshape(-1, SMALLEST_NODE, luma.shape[1] // SMALLEST_NODE, SMALLEST_NODE)
    return np.einsum("yixj,yixj->yx", cells, cells)


def review(
    last: Tenure, long_term: LongTerm, previous: Samples, source: Samples, transience: Map | None
) -> Tenure | None:
    """None if it is time for another. `source` is what the previous picture was coded from."""
    if last.source is None:
        return None
    errors = _errors(previous, source)
    own = float(np.average(_errors(long_term.picture, last.source), weights=transience))
    now = float(np.average(errors, weights=transience))
    fit = last.fit
    if last.is_aligned:
        is_near = _errors(long_term.aligned, source) <= NEAR * errors
        fit = MEMORY * fit + (1 - MEMORY) * float(errors[is_near].sum() / max(errors.sum(), 1))
    if own > OUTDONE * now or fit < LEAST_FIT:
        return None
    return Tenure(last.source, own < (WORTH_GOING_ON if last.is_aligned else WORTH_STARTING) * now, fit)
