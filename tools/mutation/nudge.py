"""The change that is made to a table. A mutated module imports this."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def entries_of(table: Any) -> np.ndarray:
    """In a row. There are none unless it is an array, or tuples, lists or a dictionary of numbers."""
    if isinstance(table, dict):
        return entries_of(list(table.values()))
    if isinstance(table, tuple | list) and table:
        rows = [entries_of(row) for row in table]
        return np.concatenate(rows) if all(map(len, rows)) else np.empty(0)
    is_numeric = isinstance(table, int | float | np.number | np.ndarray)
    return np.ravel(table) if is_numeric else np.empty(0)


def nudged(table: Any, start: int, stop: int) -> Any:
    """Each of these entries becomes the next larger value in the table, and the largest the next smaller.

    So an index stays within bounds, and a trained weight moves by about one step.
    """
    entries = np.array(entries_of(table))
    values = np.unique(entries)
    following = np.append(values[1:], values[-2] if len(values) > 1 else values[0] + 1)
    entries[start:stop] = following[np.searchsorted(values, entries[start:stop])]
    return _refilled(table, iter(entries.tolist()))


def _refilled(table: Any, entries: Iterator[float]) -> Any:
    if isinstance(table, np.ndarray):
        return np.fromiter(entries, table.dtype, table.size).reshape(table.shape).view(type(table))
    if isinstance(table, dict):
        return {key: _refilled(row, entries) for key, row in table.items()}
    if isinstance(table, tuple | list):
        rows = [_refilled(row, entries) for row in table]
        return type(table)(*rows) if hasattr(table, "_fields") else type(table)(rows)
    return type(table)(next(entries))
