"""Ctrl-C while LLVM or FFmpeg is at work. Both call back into Python, and lose an exception raised there."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any

ENDINGS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def postponed() -> Iterator[list[BaseException]]:
    """What a signal's handler raises is held in the list that this gives, and raised at the end."""
    handlers: dict[int, Any] = {}
    held: list[BaseException] = []

    def hold(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as interruption:
            held.append(interruption)

    try:
        if threading.current_thread() is threading.main_thread():
            for number in ENDINGS:
                if callable(handler := signal.getsignal(number)):
                    handlers[number] = handler
                    signal.signal(number, hold)
        yield held
    finally:
        for restored, handler in handlers.items():
            if signal.getsignal(restored) is hold:
                signal.signal(restored, handler)
        if held:
            raise held[0]
