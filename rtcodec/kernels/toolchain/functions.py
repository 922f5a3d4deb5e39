"""Compiling, caching and calling kernels."""

from __future__ import annotations

import ctypes
import functools
import pickle
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast, get_type_hints

import numba
from llvmlite import binding, ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from rtcodec import interrupts
from rtcodec.kernels.toolchain import cache, profiling
from rtcodec.kernels.toolchain.aliasing import unchanging
from rtcodec.kernels.toolchain.compiling import compile_function
from rtcodec.kernels.toolchain.fingerprints import describe, fingerprint, mentioned_by
from rtcodec.kernels.toolchain.primitives import Match, Primitive
from rtcodec.kernels.toolchain.structs import StructType, compiled_type
from rtcodec.kernels.toolchain.views import BOUNDS_CHECK, BYTE_POINTER, WORD, ViewType

Function = TypeVar("Function", bound=Callable[..., Any])
C_TYPES: dict[Any, Any] = {
    types.int64: ctypes.c_int64,
    types.float64: ctypes.c_double,
    types.boolean: ctypes.c_bool,
    types.none: ctypes.c_void_p,
}
SLOT = ir.LiteralStructType([BYTE_POINTER, WORD])  # a `profiling.Slot`
SUCCESS = (0, -2)  # Numba's statuses for a value and for None


class _Compiled(Primitive):
    def __init__(self, function: Any, rule: Callable[..., Match]) -> None:
        super().__init__(rule)
        self.function = function
        self.name = f"{function.__module__}.{function.__qualname__}"
        self.__doc__ = function.__doc__

    @functools.cached_property
    def mentioned(self) -> list[Any]:
        return mentioned_by(self.function)

    def callees(self) -> Iterator[Kernel]:
        for value in self.mentioned:
            if isinstance(value, Kernel):
                yield value
            elif isinstance(value, _Inline):
                yield from value.callees()


class _Inline(_Compiled):
    def __init__(self, function: Any) -> None:
        super().__init__(function, self._match)
        self._variants: dict[tuple[Any, ...], Any] = {}

    @functools.cached_property
    def as_seen_by_callers(self) -> object:
        return fingerprint(describe((self.function.__code__, *self.mentioned)))

    def _match(self, *arguments: Any) -> Match:
        if arguments not in self._variants:
            self._variants[arguments] = compile_function(self.function, arguments, None, is_inline=True)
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
        self._entry = profiling.Slot()
        self._native: Any = None
        self._packers = [_packer(kind) for kind in self.arguments]
        self._result_type = C_TYPES.get(self.result, ctypes.c_void_p)
        self.slot = ctypes.addressof(self._entry)
        binding.add_symbol(self.name, self.slot)

    @functools.cached_property
    def as_seen_by_callers(self) -> object:
        """Only the signature, since the call goes through a pointer."""
        return describe((self.name, self.arguments, self.result))

    def _match(self, *given: Any) -> Match:
        can_convert = cpu_target.typing_context.can_convert
        if len(given) != len(self.arguments) or None in map(can_convert, given, self.arguments):
            return None

        def emit(context: Any, builder: Any, *values: Any) -> Any:
            values = tuple(map(functools.partial(context.cast, builder), values, given, self.arguments))
            module, convention = builder.module, context.call_conv
            whole = module.globals.get(self.name) or ir.GlobalVariable(module, SLOT, self.name)
            entry = builder.bitcast(whole, BYTE_POINTER.as_pointer())
            shape = convention.get_function_type(self.result, self.arguments)
            callee = builder.bitcast(unchanging(builder.load(entry)), shape.as_pointer())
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
        return bool(self._entry.code)

    @functools.cached_property
    def _key(self) -> str:
        return fingerprint(describe((self, self.function.__code__, *self.mentioned)))[:24]

    @property
    def is_ready(self) -> bool:
        """Whether it needs no compiling."""
        return self.is_loaded or cache.has(self.name, self._key)

    def load(self) -> None:
        """Fetch this kernel's code from the cache, or compile it. Its callees are not touched."""
        with global_compiler_lock, interrupts.postponed():
            if self.is_loaded:
                return
            if stored := cache.read(self.name, self._key):
                symbol, code = pickle.loads(stored)
                self._library = cpu_target.target_context.codegen().unserialize_library(code)
            else:
                compiled = compile_function(self.function, self.arguments, self.result, is_inline=False)
                symbol, self._library = compiled.fndesc.llvm_func_name, compiled.library
                code = self._library.serialize_using_object_code()
                cache.write(self.name, self._key, pickle.dumps((symbol, code)))
            self._entry.code = self._library.get_pointer_to_function(symbol)

    def flatten(self, arguments: tuple[Any, ...]) -> tuple[Any, list[Any]]:
        """The C function, and what it takes after the addresses of its result and of its failure."""
        if self._native is None:
            for needed in kernels_behind(self):
                needed.load()
            flat = [part for kind in self.arguments for part in _c_types(kind)]
            prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, *flat)
            self._native = prototype(self._entry.code)
        words: list[Any] = []
        for pack, argument in zip(self._packers, arguments, strict=True):
            words += pack(argument)
        return self._native, words

    def __call__(self, *arguments: Any) -> Any:
        native, words = self.flatten(arguments)
        result = self._result_type()
        if profiling.IS_ON:
            profiling.mark(self._entry, True)
        status = native(ctypes.byref(result), ctypes.byref(ctypes.c_void_p()), *words)
        if profiling.IS_ON:
            profiling.mark(self._entry, False)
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
