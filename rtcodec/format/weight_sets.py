"""The trained weights that ship with the package.

Each key frame names a set by its number. A set that has been released never changes and never goes.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from rtcodec.format.version import rules_of

FOLDER = Path(__file__).parent / "weights"


def networks_of(weight_set: int) -> tuple[str, ...]:
    return (
        ("entropy", "filter", "key-filter") if rules_of(weight_set).has_key_filter else ("entropy", "filter")
    )


def path_of(network: str, weight_set: int) -> Path:
    return FOLDER / f"{network}-{weight_set}.npz"


@functools.cache
def load_weights(network: str, weight_set: int) -> dict[str, np.ndarray]:
    with np.load(path_of(network, weight_set)) as file:
        arrays = dict(file)
    for array in arrays.values():
        array.flags.writeable = False
    return arrays
