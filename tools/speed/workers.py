"""Processes in which the kernels are built another way. Light to import: Numba loads after the choice."""

from __future__ import annotations

import multiprocessing
import os
import platform
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any, Self, TypeVar

Result = TypeVar("Result")
Environment = Mapping[str, str]

NATIVE: Environment = {}
AVX2: Environment = {
    "NUMBA_CPU_NAME": "x86-64-v3",
    "NUMBA_CPU_FEATURES": "",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}
PROFILED: Environment = {"RTCODEC_PROFILE": "1"}


def builds(with_avx2: bool) -> dict[str, Environment]:
    """By name. AVX2 alone is a build of its own only on a CPU that has more."""
    from llvmlite import binding

    is_wider = (
        platform.machine().lower() in ("x86_64", "amd64") and binding.get_host_cpu_features()["avx512f"]
    )
    return {"This CPU": NATIVE} | ({"AVX2": AVX2} if with_avx2 and is_wider else {})


def keep_to_one_core() -> None:
    """Child processes inherit it. Where the system cannot, every codec still runs on one thread."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def _enter(environment: Environment) -> None:
    os.environ.update(environment)


class Worker:
    def __init__(self, environment: Environment = NATIVE) -> None:
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _enter, (environment,))

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return self._pool.submit(function, *arguments).result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)
