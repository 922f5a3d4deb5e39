"""Functions for making tables, in whole numbers alone. The format relies on this.

The C library's `sin` and `exp` may differ in the last bit between machines. These give multiples of 1/UNIT.
"""

import math
from typing import TypeVar

import numpy as np

UNIT = 1 << 64
PI = 0x3_243F_6A88_85A3_08D3  # times UNIT

Whole = TypeVar("Whole", int, np.ndarray)


def rounded(numerator: Whole, denominator: int) -> Whole:
    """The quotient, rounded. A half goes to the even side."""
    quotient, remainder = numerator // denominator, numerator % denominator
    return quotient + (2 * remainder + quotient % 2 > denominator)


def sine(numerator: int, denominator: int) -> int:
    """Of π times the fraction."""
    half_turns, rest = divmod(numerator, denominator)
    angle = PI * rest // denominator
    term, result, power = angle, 0, 1
    while term:
        result += term if power % 4 == 1 else -term
        power += 2
        term = term * angle * angle // (UNIT * UNIT * power * (power - 1))
    return -result if half_turns % 2 else result


def cosine(numerator: int, denominator: int) -> int:
    """Of π times the fraction."""
    return sine(2 * numerator + denominator, 2 * denominator)


def exponential(numerator: int, denominator: int) -> int:
    if numerator < 0:
        return UNIT * UNIT // exponential(-numerator, denominator)
    term, result, power = UNIT, 0, 0
    while term:
        result, power = result + term, power + 1
        term = term * numerator // (denominator * power)
    return result


def square_root(numerator: int, denominator: int) -> int:
    return math.isqrt(UNIT * UNIT * numerator // denominator)
