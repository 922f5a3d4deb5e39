"""Trellis-coded quantisation.

Two quantisers of step 2Δ take turns: one has the even multiples of Δ, the other zero and the odd ones.
The parities of the levels so far drive a machine of four states, which says whose turn it is.
"""

from __future__ import annotations

import numpy as np

from rtcodec.format.frame import LUMA, Frame
from rtcodec.format.limits import LARGEST_QP
from rtcodec.kernels.toolchain import inline, table
from rtcodec.kernels.transform import COEFFICIENT_BITS

STEP_BITS = 6  # fraction bits of Δ, which is in 10-bit samples
OCTAVE = (96, 108, 121, 136, 152, 171)  # Δ is about 0.6 of H.265's step at the same qp
STEPS = table(np.array([OCTAVE[qp % 6] << (qp // 6) for qp in range(LARGEST_QP + 1)], np.int32))
QP_OFFSET_STEP = 2
LARGEST_QP_OFFSET = 9

STATES = 4
NEXT_STATES = table(np.array([[0, 2], [2, 0], [1, 3], [3, 0]], np.int32))  # by state and parity
LARGEST_LEVEL = 32767
LARGEST_COEFFICIENT = (1 << 18) - 1


@inline
def qp_of(frame: Frame, plane: int, qp_offset: int) -> int:
    return max(frame.qp - QP_OFFSET_STEP * qp_offset - (0 if plane == LUMA else frame.chroma_qp_offset), 0)


@inline
def multiple_of_step(state: int, magnitude: int) -> int:
    return max(2 * magnitude - (state >> 1), 0)


@inline
def dequantise(state: int, level: int, step: int) -> int:
    shift = STEP_BITS - COEFFICIENT_BITS
    value = (multiple_of_step(state, abs(level)) * step + (1 << (shift - 1))) >> shift
    return min(value, LARGEST_COEFFICIENT) * (1 if level > 0 else -1)
