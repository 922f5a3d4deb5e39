"""The qp of each superblock of a pass: steady, or steered so that the rest use the bits that are left."""

from __future__ import annotations

import math

from rtcodec.kernels.toolchain import Doubles1, Doubles2, Struct, inline, kernel

FINEST_QP, COARSEST_QP = -6.0, 120.0
QP_STEP = 0.5
QP_COUNT = round((COARSEST_QP - FINEST_QP) / QP_STEP) + 1  # in a table, falling, so that bits rise


class Steering(Struct):
    qp: float  # the pass's own
    firmness: float  # how far a superblock goes from there towards the qp that the rest call for
    finer_leeway: float  # qp
    coarser_leeway: float
    hopeless_bits: float  # a pass that has spent more is given up

    # The rest call for `wanted_qp`, as far as that brings the frame to between these bits.
    wanted_qp: float
    least_bits: float
    most_bits: float
    to_come: Doubles2  # bits forecast from each superblock on, by qp


def steady(qp: float) -> Steering:
    return Steering(qp=qp, hopeless_bits=math.inf)


@kernel
def qp_for(to_come: Doubles1, bits: float) -> float:
    below, above = 0, QP_COUNT - 1
    if not to_come[below] < bits < to_come[above]:
        return FINEST_QP if bits > to_come[below] else COARSEST_QP
    while above - below > 1:
        middle = (below + above) >> 1
        below, above = (middle, above) if to_come[middle] <= bits else (below, middle)
    return COARSEST_QP - QP_STEP * (above - (to_come[above] - bits) / (to_come[above] - to_come[below]))


@kernel
def qp_for_rest(steering: Steering, first_superblock: int, spent: float) -> float:
    to_come = steering.to_come[first_superblock]
    finest, coarsest = (
        qp_for(to_come, steering.most_bits - spent),
        qp_for(to_come, steering.least_bits - spent),
    )
    return max(min(steering.wanted_qp, coarsest), finest)


@inline
def steer(steering: Steering, superblock: int, spent: float) -> float:
    if not steering.firmness:
        return steering.qp
    pull = steering.firmness * (qp_for_rest(steering, superblock, spent) - steering.qp)
    return steering.qp + min(max(pull, -steering.finer_leeway), steering.coarser_leeway)
