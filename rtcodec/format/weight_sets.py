"""The trained weights that ship with the package.

Each key frame names a set by its number. A set that has been released never changes and never goes.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent / "weights"
PARTS = ("entropy", "filter")
FIRST_SET = 1


def path_of(part: str, weight_set: int) -> Path:
    return FOLDER / f"{part}-{weight_set}.npz"


@functools.cache
def newest_set() -> int:
    """The one that the encoder uses. Sets are numbered without gaps."""
    newest = FIRST_SET
    while all(path_of(part, newest + 1).exists() for part in PARTS):
        newest += 1
    return newest


@functools.cache
def load_weights(part: str, weight_set: int) -> dict[str, np.ndarray]:
    with np.load(path_of(part, weight_set)) as file:
        arrays = dict(file)
    for array in arrays.values():
        array.flags.writeable = False
    return arrays
