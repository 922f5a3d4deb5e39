"""Ctrl-C while LLVM is at work."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def postponed() -> Iterator[None]:
    """LLVM calls back into Python, and an exception raised there is lost, with the code being compiled."""
    handlers: dict[int, Any] = {}
    arrived: list[tuple[int, Any]] = []
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(signal.getsignal(number)):
                handlers[number] = signal.signal(number, lambda *arrival: arrived.append(arrival))
    try:
        yield
    finally:
        for restored, handler in handlers.items():
            signal.signal(restored, handler)
        for late, frame in arrived:
            handlers[late](late, frame)
