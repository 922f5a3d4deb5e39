"""Functions for building the decoder's tables, with the same result on every machine.

The C library's `sin` and `exp` may differ in the last bit. These use only the four IEEE operations.
"""

import math

SERIES_TERMS = 40


def sine(angle: float) -> float:
    angle = math.remainder(angle, math.tau)
    term = result = angle
    for power in range(3, SERIES_TERMS, 2):
        term *= -angle * angle / (power * (power - 1))
        result += term
    return result


def cosine(angle: float) -> float:
    return sine(angle + math.pi / 2)


def exponential(exponent: float) -> float:
    """For exponents up to about 10 either way."""
    if exponent < 0:
        return 1 / exponential(-exponent)
    term = result = 1.0
    for power in range(1, SERIES_TERMS):
        term *= exponent / power
        result += term
    return result
