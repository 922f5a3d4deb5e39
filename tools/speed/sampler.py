"""Samples which kernels are running. It needs kernels that were built with RTCODEC_PROFILE=1.

The timer's handler is machine code. One in Python would run only between kernels.
"""

from __future__ import annotations

import ctypes
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from rtcodec.kernels.toolchain import Kernel, profiling
from rtcodec.kernels.toolchain.primitives import Match, Primitive
from rtcodec.kernels.toolchain.views import WORD

INTERVAL = 0.0005  # seconds
MOST_SAMPLES = 100_000
IDLE, WAITING, RUNNING = range(3)  # a kernel in one sample; it waits for a callee
OPEN_CALLS = profiling.Slot.open_calls.offset


@dataclass(frozen=True)
class Samples:
    names: list[str]  # of the kernels
    states: np.ndarray  # by sample, then by kernel
    seconds: float  # of CPU


@Primitive
def _words(address: Any) -> Match:
    return numba.types.CPointer(numba.int64), lambda _, builder, value: builder.inttoptr(
        value, WORD.as_pointer()
    )


@Primitive
def _bytes(address: Any) -> Match:
    pointer = numba.types.CPointer(numba.uint8)
    return pointer, lambda context, builder, value: builder.inttoptr(value, context.get_value_type(pointer))


def sample(work: Callable[[], object]) -> Samples:
    modules = [module for name, module in sys.modules.items() if name.startswith("rtcodec.")]
    found = {
        value.name: value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, Kernel)
    }
    slots = np.array([kernel.slot for kernel in found.values()])
    states, count = np.zeros((MOST_SAMPLES, len(slots)), np.uint8), ctypes.c_int64()
    states_at, count_at, running_at = states.ctypes.data, *map(ctypes.addressof, (count, profiling.RUNNING))

    @numba.cfunc("void(int32)")
    def take(_: int) -> None:
        number = _words(count_at)[0]
        if number < MOST_SAMPLES:
            row = _bytes(states_at + number * len(slots))
            for index, slot in enumerate(slots):
                is_open = _words(slot + OPEN_CALLS)[0] > 0
                row[index] = RUNNING if slot == _words(running_at)[0] else WAITING if is_open else IDLE
            _words(count_at)[0] = number + 1

    ctypes.CDLL(None).signal(signal.SIGALRM, take.ctypes)
    started = time.process_time()
    signal.setitimer(signal.ITIMER_REAL, INTERVAL, INTERVAL)
    try:
        work()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
    return Samples(list(found), states[: count.value], time.process_time() - started)
