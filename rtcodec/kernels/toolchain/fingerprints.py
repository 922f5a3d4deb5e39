"""Describing all that shapes a function's machine code, so that the cache is never stale."""

from __future__ import annotations

import functools
import hashlib
import sys
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.registry import cpu_target

from rtcodec.kernels.toolchain import profiling
from rtcodec.kernels.toolchain.views import BOUNDS_CHECK


def fingerprint(*facts: object) -> str:
    return hashlib.sha256(repr([_toolchain(), facts]).encode()).hexdigest()


@functools.cache
def _toolchain() -> str:
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    machine = cpu_target.target_context.codegen().magic_tuple()
    versions = numba.__version__, llvmlite.__version__, sys.version
    return hashlib.sha256(
        repr([sources, machine, versions, BOUNDS_CHECK, profiling.IS_ON]).encode()
    ).hexdigest()


def _names(code: CodeType) -> list[str]:
    nested = [
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)
    ]
    return [*code.co_names, *nested]


def mentioned_by(function: Any) -> list[Any]:
    """The values that the body names: globals, a closure's, and those reached through a module or class."""
    names = _names(function.__code__)
    found = [function.__globals__[name] for name in names if name in function.__globals__]
    found += [cell.cell_contents for cell in function.__closure__ or ()]
    for holder in [value for value in found if isinstance(value, ModuleType | type)]:
        found += [vars(holder)[name] for name in names if name in vars(holder)]
    return found


def describe(value: Any) -> object:
    """Something whose `repr` tells this value from any that would compile differently."""
    if isinstance(value, CodeType):
        return value.co_code, describe(value.co_consts), value.co_names
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [*map(describe, value)]
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, int | float | str | bytes | frozenset):
        return value
    if isinstance(value, numba.types.Type):
        return value, getattr(value, "fields", None)  # a named tuple's name leaves its fields out
    if hasattr(value, "as_seen_by_callers"):
        return value.as_seen_by_callers
    if hasattr(value, "lanes"):
        return value.lanes
    return getattr(value, "__name__", getattr(value, "name", None)), getattr(value, "_fields", None)
