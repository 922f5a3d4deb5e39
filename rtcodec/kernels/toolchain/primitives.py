"""Functions that are written as LLVM instructions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global, signature

# Given argument types, a rule returns the result's type and an emitter, or None if they do not fit.
# The emitter takes Numba's context, the LLVM builder and the argument values.
Emitter = Callable[..., Any]
Match = tuple[Any, Emitter] | None
Rule = Callable[..., Match]


def _template(key: object, rule: Rule) -> type:
    def generic(_: object, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        plain = [types.unliteral(argument) for argument in arguments]
        match = None if keywords else rule(*plain)
        return match and signature(match[0], *plain)

    return type("Template", (AbstractTemplate,), {"key": key, "generic": generic})


def _lowering(rule: Rule) -> Emitter:
    def lower(context: Any, builder: Any, call: Any, values: tuple[Any, ...]) -> Any:
        match = rule(*call.args)
        assert match is not None
        result = match[1](context, builder, *values)
        return context.get_dummy_value() if result is None else result

    return lower


class Primitive:
    """Something that compiled code can call."""

    def __init__(self, rule: Rule) -> None:
        self.name = rule.__name__
        key = f"{self.name}@{id(self)}"
        self._numba_type_ = types.Function(_template(key, rule))
        lower_builtin(key, types.VarArg(types.Any))(_lowering(rule))

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("only compiled code can call a primitive")


def overload_operator(operation: Callable[..., Any], rule: Rule, *patterns: tuple[Any, ...]) -> None:
    """Extend a Python operator or built-in to the argument types in `patterns`."""

    def guarded(*arguments: Any) -> Match:
        for pattern in patterns:
            if len(pattern) == len(arguments) and all(map(isinstance, arguments, pattern)):
                return rule(*arguments)
        return None

    infer_global(operation)(_template(operation, guarded))
    for pattern in patterns:
        lower_builtin(operation, *pattern)(_lowering(rule))
