"""What the encoder is given and what it has learnt, at the size that it codes."""

from __future__ import annotations

import math
from dataclasses import replace

from rtcodec.encoder.analysis.long_term import NO_TENURE
from rtcodec.encoder.rate.history import History
from rtcodec.format.frame import LUMA
from rtcodec.format.limits import Size
from rtcodec.format.state import coded_length, nearest_cells, picture_of, planes_of, samples_of, scaled
from rtcodec.picture import Picture

QP_PER_DOUBLING = 2.0  # of the area, at the same bits


def shrunk(picture: Picture, size: Size) -> Picture:
    if size == picture.size:
        return picture
    return picture_of(scaled(samples_of(picture), picture.size, size), size)


def history_at(history: History, size: Size) -> History:
    analysis, transience, budget = history.analysis, history.transience, history.budget
    if analysis is None:
        return history
    old, new = planes_of(analysis.source)[LUMA].shape[::-1], (coded_length(size[0]), coded_length(size[1]))
    if old == new:
        return history
    source, vectors = scaled(analysis.source, old, new), nearest_cells(analysis.vectors, new) * new // old
    return replace(
        history,
        analysis=replace(analysis, source=source, vectors=vectors),
        transience=None if transience is None else nearest_cells(transience, new),
        long_term=NO_TENURE,  # scaling has worn its detail away
        budget=replace(
            budget, shares=None, qp=budget.qp + QP_PER_DOUBLING * math.log2(math.prod(new) / math.prod(old))
        ),
    )
