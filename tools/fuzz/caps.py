"""Caps on this process, which turn a hang and runaway memory into exceptions. Only Linux has both."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator

from tools.links import memory


@contextlib.contextmanager
def time_cap(seconds: float) -> Iterator[None]:
    """Raises HangError after so much CPU time, as soon as compiled code has returned."""

    def ring(*_: object) -> None:
        raise HangError(f"over {seconds:g} s of CPU")

    if sys.platform == "win32":
        yield
        return
    former = signal.signal(signal.SIGVTALRM, ring)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, former)


@contextlib.contextmanager
def memory_cap(megabytes: float) -> Iterator[None]:
    """Allocations fail with MemoryError once the process has asked for so much more than it has now."""
    if sys.platform != "linux":
        yield
        return
    import resource

    former = resource.getrlimit(resource.RLIMIT_DATA)
    cap = round(1e6 * (memory.allocated(os.getpid()) + megabytes))
    resource.setrlimit(resource.RLIMIT_DATA, (min([cap, *(each for each in former if each >= 0)]), former[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, former)


class HangError(Exception):
    """No TimeoutError, which is an OSError, and so one that parsers catch."""
