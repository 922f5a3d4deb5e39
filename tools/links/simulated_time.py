"""An event loop whose clock jumps to its next timer, so that a real call runs alike on any machine.

Sockets on loopback are real. Work for a thread is done on the spot, and charged a fixed time.
"""

from __future__ import annotations

import asyncio
import selectors
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar
from unittest import mock

JOB_TIME = 0.01  # s for a frame's encoding or decoding, and for any other work on a thread
TURN_TIME = 1e-5  # s for a turn of the loop, so that a timer that rounding has made early gets its time

Result = TypeVar("Result")


class _JumpingSelector(selectors.DefaultSelector):
    now = 1.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        ready = super().select(None if timeout is None else 0)
        self.now += TURN_TIME + (0.0 if ready else timeout or 0.0)
        return ready


class _ThreadlessLoop(asyncio.SelectorEventLoop):
    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> asyncio.Future[Any]:  # type: ignore[override]
        async def job() -> Any:
            await asyncio.sleep(JOB_TIME)
            return func(*args)

        return self.create_task(job())


def run_in_simulated_time(work: Coroutine[Any, Any, Result]) -> Result:
    """As `asyncio.run`. Meanwhile `time.monotonic` is the simulated clock, in the whole process."""
    selector = _JumpingSelector()
    with (
        mock.patch.object(time, "monotonic", lambda: selector.now),
        asyncio.Runner(loop_factory=lambda: _ThreadlessLoop(selector)) as runner,
    ):
        return runner.run(work)
