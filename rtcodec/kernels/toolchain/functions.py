"""Compiling, caching and calling kernels."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast, get_type_hints

import llvmlite
import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import compiler, cpu_options
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from rtcodec.kernels.toolchain import cache, profiling
from rtcodec.kernels.toolchain.primitives import Match, Primitive
from rtcodec.kernels.toolchain.structs import StructType, compiled_type
from rtcodec.kernels.toolchain.views import BOUNDS_CHECK, BYTE_POINTER, ViewType

Function = TypeVar("Function", bound=Callable[..., Any])
C_TYPES: dict[Any, Any] = {
    types.int64: ctypes.c_int64,
    types.float64: ctypes.c_double,
    types.boolean: ctypes.c_bool,
    types.none: ctypes.c_void_p,
}
SUCCESS = (0, -2)  # Numba's statuses for a value and for None


def _compile(function: Any, arguments: tuple[Any, ...], result: Any, *, is_inline: bool) -> Any:
    flags = compiler.Flags()
    flags.nrt = False
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.forceinline = is_inline
    flags.boundscheck = BOUNDS_CHECK
    flags.error_model = "numpy"
    flags.fastmath = cpu_options.FastMathOptions(False)
    typing, target = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(typing, target, function, arguments, result, flags, {})


@functools.cache
def _toolchain_fingerprint() -> str:
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    machine = cpu_target.target_context.codegen().magic_tuple()
    facts = (
        sources,
        machine,
        numba.__version__,
        llvmlite.__version__,
        sys.version,
        BOUNDS_CHECK,
        profiling.IS_ON,
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()


class _Compiled(Primitive):
    def __init__(self, function: Any, rule: Callable[..., Match]) -> None:
        super().__init__(rule)
        self.function = function
        self.name = f"{function.__module__}.{function.__qualname__}"
        self.__doc__ = function.__doc__

    @functools.cached_property
    def mentioned(self) -> list[Any]:
        """The globals that the body names, also through a module."""
        names = self.function.__code__.co_names
        found = [self.function.__globals__[name] for name in names if name in self.function.__globals__]
        for module in [value for value in found if isinstance(value, ModuleType)]:
            found += [vars(module)[name] for name in names if name in vars(module)]
        return found

    @functools.cached_property
    def fingerprint(self) -> str:
        """Changes with anything that shapes the machine code, in whichever file."""
        code: CodeType = self.function.__code__
        facts = [code.co_code, code.co_consts, code.co_names, *map(_describe, self.mentioned)]
        return hashlib.sha256(repr([_toolchain_fingerprint(), _signature(self), facts]).encode()).hexdigest()

    def callees(self) -> Iterator[Kernel]:
        for value in self.mentioned:
            if isinstance(value, Kernel):
                yield value
            elif isinstance(value, _Inline):
                yield from value.callees()


def _signature(function: _Compiled) -> object:
    return (function.name, function.arguments, function.result) if isinstance(function, Kernel) else None


def _describe(value: Any) -> object:
    if isinstance(value, Kernel):
        return _signature(value)
    if isinstance(value, _Inline):
        return value.fingerprint
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, int | float | tuple):
        return value
    if hasattr(value, "lanes"):
        return value.lanes
    return getattr(value, "__name__", getattr(value, "name", None)), getattr(value, "_fields", None)


class _Inline(_Compiled):
    def __init__(self, function: Any) -> None:
        super().__init__(function, self._match)
        self._variants: dict[tuple[Any, ...], Any] = {}

    def _match(self, *arguments: Any) -> Match:
        if arguments not in self._variants:
            self._variants[arguments] = _compile(self.function, arguments, None, is_inline=True)
        variant = self._variants[arguments]

        def emit(context: Any, builder: Any, *values: Any) -> Any:
            context.add_linking_libs([variant.library])
            return context.call_internal(builder, variant.fndesc, variant.signature, values)

        return variant.signature.return_type, emit

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


class Kernel(_Compiled):
    def __init__(self, function: Any) -> None:
        super().__init__(function, self._match)
        hints = get_type_hints(function, include_extras=True)
        self.result = compiled_type(hints.pop("return"))
        self.arguments = tuple(map(compiled_type, hints.values()))
        self._entry = ctypes.c_void_p()  # where compiled callers find the code
        self._native: Any = None
        self._packers = [_packer(kind) for kind in self.arguments]
        self._result_type = C_TYPES.get(self.result, ctypes.c_void_p)
        self.slot = ctypes.addressof(self._entry)
        binding.add_symbol(self.name, self.slot)

    def _match(self, *given: Any) -> Match:
        can_convert = cpu_target.typing_context.can_convert
        if len(given) != len(self.arguments) or None in map(can_convert, given, self.arguments):
            return None

        def emit(context: Any, builder: Any, *values: Any) -> Any:
            values = tuple(map(functools.partial(context.cast, builder), values, given, self.arguments))
            module, convention = builder.module, context.call_conv
            entry = module.globals.get(self.name) or ir.GlobalVariable(module, BYTE_POINTER, self.name)
            shape = convention.get_function_type(self.result, self.arguments)
            callee = builder.bitcast(builder.load(entry), shape.as_pointer())
            slot = numba.core.cgutils.alloca_once(builder, shape.args[0].pointee)
            failure = numba.core.cgutils.alloca_once(builder, shape.args[1].pointee)
            packed = context.get_arg_packer(self.arguments).as_arguments(builder, values)
            with profiling.running(builder, entry):
                status = builder.call(callee, [slot, failure, *packed])
            if BOUNDS_CHECK:
                with builder.if_then(builder.icmp_signed(">", status, status.type(0)), likely=False):
                    convention.return_user_exc(builder, IndexError, ())
            return context.get_returned_value(builder, self.result, builder.load(slot))

        return self.result, emit

    @property
    def is_loaded(self) -> bool:
        return bool(self._entry)

    def load(self) -> None:
        """Fetch this kernel's code from the cache, or compile it. Its callees are not touched."""
        with global_compiler_lock:
            if self.is_loaded:
                return
            key = self.fingerprint[:24]
            if stored := cache.read(self.name, key):
                symbol, code = pickle.loads(stored)
                self._library = cpu_target.target_context.codegen().unserialize_library(code)
            else:
                compiled = _compile(self.function, self.arguments, self.result, is_inline=False)
                symbol, self._library = compiled.fndesc.llvm_func_name, compiled.library
                code = self._library.serialize_using_object_code()
                cache.write(self.name, key, pickle.dumps((symbol, code)))
            self._entry.value = self._library.get_pointer_to_function(symbol)

    def __call__(self, *arguments: Any) -> Any:
        if self._native is None:
            for needed in kernels_behind(self):
                needed.load()
            flat = [part for kind in self.arguments for part in _c_types(kind)]
            prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, *flat)
            self._native = prototype(cast(int, self._entry.value))
        words: list[Any] = []
        for pack, argument in zip(self._packers, arguments, strict=True):
            words += pack(argument)
        result = self._result_type()
        if profiling.IS_ON:
            profiling.RUNNING.value = self.slot
        status = self._native(ctypes.byref(result), ctypes.byref(ctypes.c_void_p()), *words)
        if profiling.IS_ON:
            profiling.RUNNING.value = None
        if status not in SUCCESS:
            raise IndexError(f"an access out of bounds under {self.name}")
        return result.value


def _packer(kind: Any) -> Callable[[Any], Any]:
    """What turns an argument into the words that the machine code takes."""
    if isinstance(kind, ViewType | StructType):
        return kind.pack
    return tuple if isinstance(kind, types.BaseTuple) else lambda number: (number,)


def _c_types(kind: Any) -> list[Any]:
    if isinstance(kind, ViewType):
        return [ctypes.c_int64] * kind.words
    if isinstance(kind, types.BaseTuple):
        return [ctypes.c_int64] * len(kind)
    return [C_TYPES.get(kind, ctypes.c_void_p)]


def kernels_behind(*roots: Any) -> list[Kernel]:
    """These kernels and all that they can reach."""
    found = list(dict.fromkeys(roots))
    for caller in found:
        found += [callee for callee in dict.fromkeys(caller.callees()) if callee not in found]
    return found


def kernel(function: Function) -> Function:
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    return cast(Function, _Inline(function))
