"""With RTCODEC_PROFILE=1, kernels leave marks in memory for a profiler to sample.

One word always names the running kernel, and each kernel counts its calls that have not yet returned.
"""

from __future__ import annotations

import contextlib
import ctypes
import os
from collections.abc import Iterator
from typing import Any

from llvmlite import binding, ir

IS_ON = os.environ.get("RTCODEC_PROFILE") == "1"
RUNNING = ctypes.c_void_p()  # the kernel's `slot`
SYMBOL = "rtcodec.running"
binding.add_symbol(SYMBOL, ctypes.addressof(RUNNING))


class Slot(ctypes.Structure):
    """Where compiled callers find a kernel's code."""

    _fields_ = (("code", ctypes.c_void_p), ("open_calls", ctypes.c_int64))


def mark(slot: Slot, is_running: bool) -> None:
    """For a call from Python."""
    RUNNING.value, slot.open_calls = ctypes.addressof(slot) if is_running else None, is_running


@contextlib.contextmanager
def running(builder: Any, slot: Any) -> Iterator[None]:
    """Wraps the emitting of a call."""
    if not IS_ON:
        yield
        return
    word = builder.module.globals.get(SYMBOL) or ir.GlobalVariable(builder.module, slot.type, SYMBOL)
    count = builder.bitcast(builder.gep(slot, [ir.IntType(32)(1)]), ir.IntType(64).as_pointer())
    caller, open_calls = builder.load(word), builder.load(count)
    builder.store(slot, word)
    builder.store(builder.add(open_calls, open_calls.type(1)), count)
    yield
    builder.store(open_calls, count)
    builder.store(caller, word)
