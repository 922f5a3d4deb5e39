"""Work that another thread may take. Nothing waits for it to start, since its core may be busy."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

SMALLEST_SHARED = 256 * 192  # pixels; in a smaller picture, handing over costs about what it saves

_helper = ThreadPoolExecutor(1, "rtcodec-second-core")


def exists() -> bool:
    return (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1) > 1


def is_worth_sharing(pixels: int) -> bool:
    return pixels >= SMALLEST_SHARED and exists()


def start(work: Callable[[], None]) -> Future[None]:
    return _helper.submit(work)


def run_both(ours: Callable[[], None], theirs: Callable[[], None]) -> None:
    offered = start(theirs)
    ours()
    if offered.cancel():
        theirs()
    else:
        offered.result()
