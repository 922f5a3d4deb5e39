"""Bit twiddling that Numba lacks."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types

from rtcodec.kernels.toolchain.primitives import Match, Primitive
from rtcodec.kernels.toolchain.views import WORD


@Primitive
def bit_length(number: Any) -> Match:
    """As `int.bit_length`, for a number that is not negative."""

    def emit(context: Any, builder: Any, value: Any) -> Any:
        return builder.sub(WORD(64), builder.ctlz(value, ir.IntType(1)(0)))

    return (types.int64, emit) if number == types.int64 else None


@Primitive
def push_nibbles(word: Any, *numbers: Any) -> Match:
    """Shift each number into the low end of `word`, clipped to four bits."""

    def emit(context: Any, builder: Any, packed: Any, *values: Any) -> Any:
        for kind, value in zip(numbers, values, strict=True):
            value = context.cast(builder, value, kind, types.int64)
            value = builder.select(builder.icmp_signed("<", value, WORD(0)), WORD(0), value)
            value = builder.select(builder.icmp_signed(">", value, WORD(15)), WORD(15), value)
            packed = builder.or_(builder.shl(packed, WORD(4)), value)
        return packed

    return (types.int64, emit) if word == types.int64 else None
