"""Constant quality: at a given qp, or at the qp that reaches a PSNR."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

from rtcodec.encoder.passes.frame import Passes
from rtcodec.encoder.passes.steering import COARSEST_QP, FINEST_QP, steady
from rtcodec.encoder.passes.superblocks import nearest_qp
from rtcodec.encoder.rate.forecast import QP_PER_OCTAVE
from rtcodec.encoder.rate.request import Request
from rtcodec.encoder.settings import Effort
from rtcodec.format.state import State

# In qp, against the chosen one. A frame that the next ones lean on is finer.
KEY_FRAME_OFFSET = -13.0
LONG_TERM_OFFSET = -3.0
CASCADE = (0.0, 2.0, 1.0, 2.0, 1.0, 2.0, 1.0, 2.0)

PSNR_AT_QP_ZERO = 52  # dB, about
QP_PER_DB = 2.0
NEAR_ENOUGH = 0.04  # dB over the target
MOST_TRIES = 7


class Try(NamedTuple):
    shortfall: float  # dB
    qp: float
    payload: bytes
    state: State


def cascaded(qp: int, since_key_frame: int, is_long_term: bool) -> float:
    if is_long_term and since_key_frame:
        return qp + LONG_TERM_OFFSET
    return qp + (CASCADE[since_key_frame % len(CASCADE)] if since_key_frame else KEY_FRAME_OFFSET)


def qp_for_psnr(psnr: float) -> float:
    """A guess."""
    return (PSNR_AT_QP_ZERO - psnr) * QP_PER_DB


def code_at_qp(passes: Passes, qp: float) -> tuple[bytes, State]:
    """Search, and then polish if there is time."""
    attempt = passes.explore(nearest_qp(qp), steady(qp))
    if passes.effort == Effort.BEST and passes.first_to_revisit(attempt) == 0:
        attempt = passes.revisit(attempt, 0, nearest_qp(qp), steady(qp))
    return passes.finish(attempt)


def code_to_psnr(passes: Passes, request: Request, psnr: float, qp: float) -> Try:
    """Narrow a bracket of qps, from `qp`. Out of time or of qps, the best picture so far is the answer."""
    fine, coarse = -math.inf, math.inf  # known to reach the target, and known not to
    attempt, explored, tries = None, math.inf, []
    while True:
        started = time.perf_counter()
        if attempt and abs(qp - explored) < QP_PER_OCTAVE:
            attempt = passes.revisit(attempt, 0, nearest_qp(qp), steady(qp))
        else:
            attempt, explored = passes.explore(nearest_qp(qp), steady(qp)), qp
        payload, state = passes.finish(attempt)
        surplus = request.psnr_of(state.picture) - psnr
        tries.append(Try(max(-surplus, 0), qp, payload, state))
        fine, coarse = (qp, coarse) if surplus >= 0 else (fine, qp)
        is_done = fine > -math.inf and (0 <= surplus < NEAR_ENOUGH or len(tries) >= MOST_TRIES)
        if is_done or coarse <= FINEST_QP or 2 * time.perf_counter() - started > passes.end:
            return min(tries, key=lambda each: (each.shortfall, len(each.payload)))
        qp += QP_PER_DB * (surplus - NEAR_ENOUGH / 2) * (1 + len(tries) / 2)
        qp = min(max(qp if fine < qp < coarse else (fine + coarse) / 2, FINEST_QP), COARSEST_QP)
