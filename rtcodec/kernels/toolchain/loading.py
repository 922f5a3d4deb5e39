"""Loading many kernels. Where they must be compiled, a second process starts at the other end of the list.

The two meet in the cache. Run as a module, this is that process, and it reads the kernels' names.
"""

from __future__ import annotations

import contextlib
import gc
import pkgutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from rtcodec import second_core
from rtcodec.kernels.toolchain import cache
from rtcodec.kernels.toolchain.functions import Kernel

FEWEST_SHARED = 40  # kernels to compile; fewer are done before another process has started
YOUNG_OBJECTS = 100_000  # made between two collections. The compiler makes many that last.


@contextlib.contextmanager
def _collecting_seldom() -> Iterator[None]:
    thresholds = gc.get_threshold()
    gc.set_threshold(YOUNG_OBJECTS, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextlib.contextmanager
def _helped_with(kernels: Sequence[Kernel]) -> Iterator[None]:
    """Nothing depends on the helper, so it may fail to start, or fail later."""
    with contextlib.ExitStack() as stack:
        if len(kernels) >= FEWEST_SHARED and second_core.exists() and cache.is_writable():
            with contextlib.suppress(OSError):
                helper = subprocess.Popen(
                    [sys.executable, "-m", __name__],
                    cwd=Path(second_core.__file__).parents[1],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    text=True,
                )
                stack.callback(helper.wait)
                stack.callback(helper.kill)
                assert helper.stdin
                with helper.stdin as pipe:
                    pipe.write("\n".join(kernel.name for kernel in reversed(kernels)))
        yield


def load_all(kernels: Sequence[Kernel], progress: Callable[[int, int], None] | None = None) -> None:
    """`progress` is told how many are ready, and how many there are."""
    with _collecting_seldom(), _helped_with([kernel for kernel in kernels if not kernel.is_ready]):
        for done, kernel in enumerate(kernels, 1):
            kernel.load()
            if progress:
                progress(done, len(kernels))


if __name__ == "__main__":
    with _collecting_seldom():
        for wanted in [pkgutil.resolve_name(name) for name in sys.stdin.read().split()]:
            if wanted.is_ready:
                break
            wanted.load()
