"""A budget of bits, from one frame to the next."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.passes.frame import Passes
from rtcodec.encoder.passes.steering import COARSEST_QP, FINEST_QP
from rtcodec.encoder.passes.superblocks import lagrangian_at, nearest_qp
from rtcodec.encoder.rate.fit import Allowance, BudgetSearch
from rtcodec.encoder.rate.forecast import QP_PER_OCTAVE, new_forecast, shares_at, slope_around
from rtcodec.encoder.settings import Budget, Effort
from rtcodec.errors import NoRoomError
from rtcodec.format.frame import SMALLEST_NODE, SUPERBLOCK_SIZE
from rtcodec.format.state import State
from rtcodec.format.tools import Tool

CONTENT_SHARES = {Effort.FAST: 0.94, Effort.DEFAULT: 0.97, Effort.BEST: 0.99}  # of a hard budget
CORRECTIONS = {Effort.FAST: 1, Effort.DEFAULT: 3, Effort.BEST: 8}
SWITCH_BITS = 0.5  # set aside for each superblock's filter switch
FIRST_QP_AT_ONE_BIT = 28.0  # a sample
KEY_FRAME_SLOPE = 5.0  # qp for each octave of bits
QP_GAIN = 0.8  # how far the next frame starts towards where this one ended
AFTER_KEY_FRAME = 3.0  # qp between a key frame and the next frame, whose weights are heavier
BUFFER_GAIN = 0.25
SHARE_MEMORY = 0.7  # one frame's shares say little of the next one's
EVEN_SHARE = 0.1  # of the bits, expected in all superblocks alike
# A superblock's activity is about how many of its cells have changed by more than this is worth.
ACTIVE_BITS = 128
CALM_ACTIVITY = 4.0  # stands for the bits that go to refining what is still
ACTIVITY_POWER = 0.65  # of a change in activity, that the bits follow
UNMOVED_SHARE = 0.1  # of the change without motion, since following motion costs bits too


@dataclass(frozen=True, eq=False)
class BudgetHistory:
    """What the frames that had a budget leave for the next one."""

    bits: int = 0  # the last one's budget
    shares: NDArray[np.floating] | None = None  # of recent frames' bits, by superblock
    changes: NDArray[np.floating] | None = None  # the last one's weighted squared error, by smallest node
    qp: float = FIRST_QP_AT_ONE_BIT  # that the next starts from
    qp_per_octave: float = QP_PER_OCTAVE
    fullness: float = 0.0  # bits borrowed from frames to come

    def first_qp(self, budget: Budget, samples: int, is_key_frame: bool) -> float:
        if is_key_frame or not self.bits:
            return FIRST_QP_AT_ONE_BIT - KEY_FRAME_SLOPE * math.log2(budget.bits / samples)
        return self.qp - QP_PER_OCTAVE * math.log2(budget.bits / self.bits)

    def having_spent(self, budget: Budget, payload_bytes: int) -> BudgetHistory:
        """With a buffer, the qp drifts so as to keep it about a third full."""
        excess, qp = 8 * payload_bytes - budget.bits, self.qp
        fullness = max(self.fullness + excess, 0)
        if budget.buffer_bits:
            pressure = 0.5 * excess + 0.15 * (fullness - budget.buffer_bits / 3)
            qp += BUFFER_GAIN * QP_PER_OCTAVE * min(max(pressure / budget.bits, -1), 1)
            qp = min(max(qp, FINEST_QP), COARSEST_QP)
        return replace(self, qp=qp, fullness=fullness)


def _changes(passes: Passes) -> NDArray[np.floating]:
    unmoved, moved = passes.search.changes
    return passes.search.weights * np.minimum(unmoved, moved + UNMOVED_SHARE * (unmoved - moved))


def _expected_shares(
    last: BudgetHistory, changes: NDArray[np.floating], qp: float
) -> NDArray[np.floating] | None:
    """Of the budget, by superblock, at the qp that suited the last frame. They need not add up to one."""
    if last.shares is None or last.changes is None:
        return None
    cells = np.log2(1 + np.stack([last.changes, changes]) / (ACTIVE_BITS * lagrangian_at(qp)))
    for axis in (1, 2):
        cells = np.add.reduceat(
            cells, np.arange(0, cells.shape[axis], SUPERBLOCK_SIZE // SMALLEST_NODE), axis
        )
    before, now = cells.reshape(2, -1) + CALM_ACTIVITY
    shares = last.shares + EVEN_SHARE * (1 / len(last.shares) - last.shares)
    return shares * (now / before) ** ACTIVITY_POWER


def code_in_budget(
    passes: Passes, budget: Budget, qp: float, last: BudgetHistory, is_refresh: bool
) -> tuple[bytes, State, BudgetHistory]:
    """From `qp`. Where nothing fits, the payload is empty; but a refresh is a key frame or an error."""
    is_key_frame, count, effort = passes.header.is_key_frame, len(passes.superblocks), passes.effort
    is_hard, fullness = is_key_frame or not budget.buffer_bits, min(last.fullness, budget.buffer_bits)
    most = int(budget.bits + budget.buffer_bits - fullness)
    least = CONTENT_SHARES[effort] * (most if is_hard else budget.bits - fullness)
    changes = _changes(passes)
    shares = None if is_key_frame else _expected_shares(last, changes, qp)
    if shares is None:
        shares = np.full(count, 1 / count)
    slope = KEY_FRAME_SLOPE if is_key_frame else last.qp_per_octave
    forecast = new_forecast(qp, shares * budget.bits, slope)
    reserve = min(1 + SWITCH_BITS * count * (Tool.FILTER in passes.header.tools), most / 16)
    search = BudgetSearch(passes, Allowance(qp, least, most), forecast, reserve)
    if is_hard:
        qp = search.qp()
    attempt = search.run(effort == Effort.BEST, CORRECTIONS[effort])
    if attempt is None and is_refresh:
        attempt = passes.leave_grey(nearest_qp(qp))
        if len(passes.payload_so_far()) > most // 8:
            raise NoRoomError

    found = search.qp()
    if is_key_frame:
        next_qp, slope = found + AFTER_KEY_FRAME, last.qp_per_octave
    else:
        next_qp = qp + (QP_GAIN if is_hard else BUFFER_GAIN) * (found - qp)
        slope = (slope + slope_around(forecast, budget.bits)) / 2
    shares = shares_at(forecast, found)
    if not is_key_frame and last.shares is not None:
        shares += SHARE_MEMORY * (last.shares - shares)
    history = BudgetHistory(budget.bits, shares, changes, next_qp, slope, fullness)
    payload, state = passes.finish(attempt, most // 8) if attempt else (b"", passes.base)
    return payload, state, history.having_spent(budget, len(payload))
