"""The trained weights that ship with the package.

Each key frame names a set by its number. A set that has been released never changes and never goes.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent / "weights"
NETWORKS = ("entropy", "filter")


def path_of(network: str, weight_set: int) -> Path:
    return FOLDER / f"{network}-{weight_set}.npz"


@functools.cache
def load_weights(network: str, weight_set: int) -> dict[str, np.ndarray]:
    with np.load(path_of(network, weight_set)) as file:
        arrays = dict(file)
    for array in arrays.values():
        array.flags.writeable = False
    return arrays
