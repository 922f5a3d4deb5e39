"""The trained weights that ship with the package. The format names a set by its number."""

from __future__ import annotations

import functools
from importlib import resources

import numpy as np

WEIGHT_SET = 1


def file_name(part: str) -> str:
    return f"{part}-{WEIGHT_SET}.npz"


@functools.cache
def load_weights(part: str) -> dict[str, np.ndarray]:
    """`part` is `entropy` or `filter`."""
    with (resources.files(__package__) / "weights" / file_name(part)).open("rb") as file:
        arrays = dict(np.load(file))
    for array in arrays.values():
        array.flags.writeable = False
    return arrays
