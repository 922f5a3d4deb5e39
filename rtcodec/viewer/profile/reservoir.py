"""What is kept of a series that may go on for weeks."""

from __future__ import annotations

import random
from collections.abc import Callable
from typing import TypeVar

_Item = TypeVar("_Item")


class Reservoir(list[_Item]):
    """All items in order, up to `size`. Of more it keeps a fair sample, in no order (Vitter's algorithm R).

    Its ends, and the figures of each item's `measure`, are always those of the whole series.
    """

    def __init__(self, size: float, measure: Callable[[_Item], float] = lambda item: 0.0) -> None:
        self.first: _Item | None = None
        self.last: _Item | None = None
        self.length = 0
        self.total = self.most = 0.0
        self._size, self._measure, self._random = size, measure, random.Random(0)

    @property
    def mean(self) -> float | None:
        return self.total / self.length if self.length else None

    def add(self, item: _Item) -> None:
        self.first, self.last = self.first if self.length else item, item
        self.length += 1
        measure = self._measure(item)
        self.total, self.most = self.total + measure, max(self.most, measure)
        if self.length <= self._size:
            self.append(item)
        elif (place := self._random.randrange(self.length)) < self._size:
            self[place] = item
