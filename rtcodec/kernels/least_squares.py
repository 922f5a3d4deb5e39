"""Small least-squares problems, for the encoder's use alone: the results may differ between CPUs."""

from __future__ import annotations

from rtcodec.kernels.toolchain import Doubles2, Floats3, kernel
from rtcodec.kernels.toolchain.vectors import FLOATX8, load, total, zeros

RIDGE = 1.001  # keeps a nearly singular system from flying off


@kernel
def fit_planes(planes: Floats3, count: int, width: int, height: int, matrix: Doubles2) -> None:
    """The mix of the first `count` planes that is nearest the next one, in column `count` of `matrix`."""
    for row in range(count):
        for column in range(row, count + 1):
            even = odd = zeros(FLOATX8)
            for x in range(0, width, 8):
                for y in range(0, height, 2):
                    even += load(FLOATX8, planes, row, y, x) * load(FLOATX8, planes, column, y, x)
                    odd += load(FLOATX8, planes, row, y + 1, x) * load(FLOATX8, planes, column, y + 1, x)
            matrix[row, column] = matrix[column, row] = total(even + odd)
        matrix[row, row] = matrix[row, row] * RIDGE + 1e-3
    for pivot in range(count):
        for row in range(count):
            factor = 0 if row == pivot else matrix[row, pivot] / matrix[pivot, pivot]
            for column in range(pivot, count + 1):
                matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(count):
        matrix[row, count] /= matrix[row, row]
