"""Run-length coding of where a mask differs from its prediction, or without one from the row above."""

from __future__ import annotations

import numpy as np

from rtcodec.format.regions.tree import Mask
from rtcodec.format.shapes.canvas import NUMBER_CONTEXTS, Canvas, code_number
from rtcodec.kernels.toolchain import Bytes1, kernel


@kernel
def _code_runs(canvas: Canvas, changes: Bytes1, count: int) -> None:
    """Runs of zeros and of ones take turns. A run of length 0 stands for all the rest."""
    position = value = 0
    while position < count:
        end = position
        while not canvas.coder.is_reading and end < count and changes[end] == value:
            end += 1
        is_first = position == value == 0  # only this run can be empty
        context = (2 * canvas.is_predicted + value) * NUMBER_CONTEXTS
        length = code_number(
            canvas.coder, canvas.contexts, context, (end - position + is_first) * (end < count)
        )
        end = min(position + length - is_first, count) if length else count
        for place in range(position, end):
            changes[place] = value
        position, value = end, 1 - value


def code_runs(canvas: Canvas) -> Mask:
    mask, predicted = canvas.inner(canvas.mask), canvas.inner(canvas.predicted)
    if not canvas.is_predicted:
        predicted[1:] = mask[:-1]
    changes = (mask ^ predicted).astype(np.uint8)
    _code_runs(canvas, changes.reshape(-1), changes.size)
    return changes.astype(bool) ^ predicted if canvas.is_predicted else np.logical_xor.accumulate(changes)
