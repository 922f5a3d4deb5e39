"""Processes in which the kernels are built another way. Light to import: Numba loads after the choice."""

from __future__ import annotations

import multiprocessing
import os
import platform
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, Self, TypeVar

Result = TypeVar("Result")
Environment = Mapping[str, str]

NATIVE: Environment = {}
AVX2: Environment = {
    "NUMBA_CPU_NAME": "x86-64-v3",
    "NUMBA_CPU_FEATURES": "",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}
NARROW: Environment = {  # vectors of 128 bits, as a Raspberry Pi has
    "NUMBA_CPU_NAME": "x86-64-v2",
    "NUMBA_CPU_FEATURES": "",
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR",
}
PROFILED: Environment = {"RTCODEC_PROFILE": "1"}


def builds(with_narrower: bool) -> dict[str, Environment]:
    """By name. Narrower vectors are a build of their own only on a CPU that has wider ones."""
    from llvmlite import binding

    chosen = {"This CPU": NATIVE}
    if with_narrower and platform.machine().lower() in ("x86_64", "amd64"):
        features = binding.get_host_cpu_features()
        chosen |= {"AVX2": AVX2} if features["avx512f"] else {}
        chosen |= {"128 bits": NARROW} if features["avx2"] else {}
    return chosen


def keep_to_one_core() -> None:
    """Child processes inherit it. Where the system cannot, every codec still runs on one thread."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def _enter(environment: Environment, package: Path | None) -> None:
    os.environ.update(environment)
    if package:
        sys.path.insert(0, str(package))


class Worker:
    def __init__(self, environment: Environment = NATIVE, package: Path | None = None) -> None:
        """`package` is a folder that holds another `rtcodec`."""
        self._pool = ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn"), _enter, (environment, package)
        )

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return self._pool.submit(function, *arguments).result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)
