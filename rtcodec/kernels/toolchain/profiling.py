"""With RTCODEC_PROFILE=1, one word always names the running kernel, for another thread to sample."""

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


@contextlib.contextmanager
def running(builder: Any, slot: Any) -> Iterator[None]:
    """Wraps the emitting of a call."""
    if not IS_ON:
        yield
        return
    word = builder.module.globals.get(SYMBOL) or ir.GlobalVariable(builder.module, slot.type, SYMBOL)
    caller = builder.load(word)
    builder.store(slot, word)
    yield
    builder.store(caller, word)
