"""Full search for regions of any shape, and prediction from a dense motion field.

The format relies on this.
"""

from __future__ import annotations

from rtcodec.kernels.interpolation import (
    PHASE_BITS,
    PHASES,
    TAP_SCALE,
    TAPS,
    TAPS_BEFORE,
    WHOLE_FILTERS,
)
from rtcodec.kernels.toolchain import Bytes2, Floats3, Ints2, Shorts3, kernel
from rtcodec.kernels.toolchain.vectors import FLOATX16, INT32X8, load, store, total, zeros

REACH = 15  # pixels, either way
SPAN = 2 * REACH + 1
ROW_LANES = 32  # SPAN, rounded up to whole vectors
MARGIN = 24  # pixels around a padded plane: the reach, the filter's taps and pel recursion's window


@kernel
def add_errors(
    still: Bytes2, padded: Bytes2, labels: Ints2, width: int, height: int, errors: Floats3
) -> None:
    """Add each pixel's squared difference from `padded`, at every displacement, to errors[label, dy, dx].

    Pixels with a negative label are left out.
    """
    for y in range(height):
        start = 0
        for end in range(1, width + 1):
            label = labels[y, start]
            if end < width and labels[y, end] == label:
                continue
            for down in range(SPAN if label >= 0 else 0):
                row = padded[y + down + MARGIN - REACH]
                for lane in range(0, ROW_LANES, 16):
                    running = zeros(FLOATX16)
                    for x in range(start, end):
                        error = load(FLOATX16, row, x + lane + MARGIN - REACH) - still[y, x]
                        running += error * error
                    store(running + load(FLOATX16, errors, label, down, lane), errors, label, down, lane)
            start = end


@kernel
def sample_field(padded: Bytes2, field: Shorts3, width: int, height: int, out: Bytes2) -> None:
    """Each pixel from its own displacement, field[0] across and field[1] down, in 1/32 pixels."""
    for y in range(height):
        for x in range(width):
            across, down = field[0, y, x], field[1, y, x]
            left, top = MARGIN + x + (across >> PHASE_BITS), MARGIN + y + (down >> PHASE_BITS)
            if (across | down) & (PHASES - 1) == 0:
                out[y, x] = padded[top, left]
                continue
            columns = zeros(INT32X8)
            for tap in range(TAPS):
                row = load(INT32X8, padded, top + tap - TAPS_BEFORE, left - TAPS_BEFORE)
                columns += row * WHOLE_FILTERS[down & (PHASES - 1), tap]
            scaled = total(columns * load(INT32X8, WHOLE_FILTERS, across & (PHASES - 1), 0))
            out[y, x] = min(max((scaled + TAP_SCALE**2 // 2) // TAP_SCALE**2, 0), 255)
