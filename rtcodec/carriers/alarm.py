"""A timer for whatever says when it next wants to be woken."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Callable


class Alarm:
    """Calls back at the last time that it was set to."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._timer: asyncio.TimerHandle | None = None

    def set(self, moment: float) -> None:
        if self._timer:
            self._timer.cancel()
        if moment < math.inf:
            self._timer = asyncio.get_running_loop().call_later(moment - time.monotonic(), self._callback)
