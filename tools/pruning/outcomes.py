"""From the search's log to what each step cost and what it gained.

A step's gain counts only as far as it would be missed: a better block is worth nothing if its quadrants win
anyway, and the same goes for each node above it.
"""

from __future__ import annotations

import numba
import numpy as np

from rtcodec.encoder.search import pruning
from rtcodec.encoder.search.pruning import BEST, DEPTH, GUESS, IS_TAKEN, SPLIT, STEP, STEPS, WORK
from rtcodec.format.frame import DEPTHS

GAINED, WORKED, IS_EXAMPLE = range(3)  # the columns of the outcomes
# A step lasts until the next one that is no deeper, since those in between happen only if it does.
NESTING = np.zeros(STEPS, np.int64)
NESTING[[pruning.SEEDS, pruning.AVERAGES, pruning.EDGES, pruning.REGIONS, pruning.FINALIST]] = 1
NESTING[[pruning.VECTOR, pruning.WARP, pruning.PAIR, pruning.RESIDUAL]] = 2
NESTING[pruning.CUTS] = 3


@numba.njit
def _end_of(log: np.ndarray, start: int, nesting: int) -> int:
    """The node's next row that is no deeper than `nesting`; under zero, its last row."""
    for end in range(start + 1, len(log)):
        step = int(log[end, STEP]) % STEPS
        if log[end, DEPTH] == log[start, DEPTH] and (NESTING[step] <= nesting or step == pruning.END):
            return end
    return start


@numba.njit
def _own_gain(log: np.ndarray, start: int, end: int, closing: np.ndarray, first_cost: float) -> float:
    """In bits, within its node. `closing` is the node's last row."""
    step, whole, split = int(log[start, STEP]) % STEPS, closing[BEST], closing[SPLIT]
    if step == pruning.QUADRANTS:
        return max(whole - split, 0)
    if step == pruning.INTRA_MODES:
        return max(min(log[start, BEST], split) - whole, 0)
    if log[_end_of(log, start, 0), BEST] > whole:
        return 0.0  # an intra block won
    is_coded = step in (pruning.INTER, pruning.FINALIST, pruning.RESIDUAL)
    column = BEST if is_coded else GUESS
    return max(min(log[start, column] - log[end, column], min(first_cost, split) - whole), 0)


@numba.njit
def outcomes_of(log: np.ndarray, price: float) -> np.ndarray:
    """`log` is in the order of writing, and `price` in bits for a unit of work."""
    outcomes = np.zeros((len(log), 3), np.float32)
    closings = np.zeros(DEPTHS, np.int64)
    margins = np.full(DEPTHS + 1, np.inf)  # by depth: the most that a gain there can count
    for start in range(len(log) - 1, -1, -1):
        row = log[start]
        step, depth = int(row[STEP]) % STEPS, int(row[DEPTH])
        if step == pruning.END:
            closings[depth], margins[depth + 1] = start, min(margins[depth], max(row[BEST] - row[SPLIT], 0))
            continue
        closing = log[closings[depth]]
        if step == pruning.QUADRANTS_FIRST:
            # Only the other order shows whether the quadrants were needed.
            has_won = closing[BEST] - closing[SPLIT] > price * (closing[WORK] - row[WORK]) / 2
            outcomes[start] = 1.0 * has_won, 1.0, 1.0 - row[IS_TAKEN]
        elif row[IS_TAKEN]:
            end = _end_of(log, start, NESTING[step])
            gain = _own_gain(log, start, end, closing, row[pruning.FIRST_COST])
            outcomes[start] = min(gain, margins[depth]), log[end, WORK] - row[WORK] + 1.0, 1.0
    return outcomes
