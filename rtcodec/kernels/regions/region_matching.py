"""How well each region of one picture matches another picture, under affine motion.

A motion is six numbers: (x, y) goes to (m0 x + m1 y + m2, m3 x + m4 y + m5). A negative label is no region.
"""

from __future__ import annotations

from rtcodec.kernels.regions.bicubic import GAIN, PIXEL, Raster, sample, sample_with_slopes
from rtcodec.kernels.toolchain import (
    Bytes2,
    Doubles1,
    Doubles2,
    Doubles3,
    Ints2,
    Ints3,
    Struct,
    inline,
    kernel,
)
from rtcodec.kernels.toolchain.vectors import INT32X16, lesser, load, store

SEARCH_REACH = 16  # pixels each way
SEARCH_CAP = 40  # grey levels: a pixel that is hidden in the other picture counts no more than this
LANES = 16
# Rows of a region's moments: products of the slopes along x and y and of the error.
XX, XY, YY, X_ERROR, Y_ERROR = range(5)
OPPOSITE_COST = 40.0  # squared grey levels, so that only what the target really hides is sought there
TEAR = 1.0  # pixels: neighbours that move this far apart pull on each other half as hard


class Match(Struct):
    source: Raster  # the picture whose regions these are
    target: Raster
    opposite: Raster  # as far from the source as the target is, the other way in time
    has_opposite: bool
    cap: float  # a squared error counts up to this
    stiffness: float  # how hard neighbouring regions pull on each other, for each pixel of border


@inline
def _moved(motion: Doubles1, x: int, y: int) -> tuple[float, float]:
    return motion[0] * x + motion[1] * y + motion[2], motion[3] * x + motion[4] * y + motion[5]


@inline
def _place(motion: Doubles1, x: int, y: int) -> tuple[int, int]:
    to_x, to_y = _moved(motion, x, y)
    return int(to_x * PIXEL + 0.5), int(to_y * PIXEL + 0.5)


@inline
def _capped(match: Match, error: float, x: int, y: int, to_x: int, to_y: int) -> float:
    squared = min(error * error, match.cap)
    if match.has_opposite and squared > OPPOSITE_COST:
        other = sample(match.opposite, 2 * PIXEL * x - to_x, 2 * PIXEL * y - to_y) / GAIN
        return min(squared, (other - match.source.samples[y, x]) ** 2 + OPPOSITE_COST)
    return squared


@kernel
def pixel_error(match: Match, motion: Doubles1, x: int, y: int) -> float:
    to_x, to_y = _place(motion, x, y)
    error = sample(match.target, to_x, to_y) / GAIN - match.source.samples[y, x]
    return _capped(match, error, x, y, to_x, to_y)


@kernel
def add_errors(match: Match, labels: Ints2, motions: Doubles2, errors: Doubles1) -> None:
    for y in range(match.source.height):
        for x in range(match.source.width):
            region = labels[y, x]
            if region >= 0:
                errors[region] += pixel_error(match, motions[region], x, y)


@inline
def _add_linear(moments: Doubles1, weight: float, x: int, y: int) -> None:
    moments[0] += weight * x
    moments[1] += weight * y
    moments[2] += weight


@inline
def _add_quadratic(moments: Doubles1, weight: float, x: int, y: int) -> None:
    _add_linear(moments, weight, x, y)
    moments[3] += weight * (x * x)
    moments[4] += weight * (x * y)
    moments[5] += weight * (y * y)


@kernel
def _tie(
    stiffness: float, motions: Doubles2, one: int, other: int, x: int, y: int, moments: Doubles3
) -> None:
    """A spring between two regions at a point of their border. It gives way where they really part."""
    one_x, one_y = _moved(motions[one], x, y)
    other_x, other_y = _moved(motions[other], x, y)
    gap_x, gap_y = one_x - other_x, one_y - other_y
    weight = stiffness / (1 + (gap_x * gap_x + gap_y * gap_y) / TEAR**2) ** 0.5
    for region, sign in ((one, 1), (other, -1)):
        _add_quadratic(moments[region, XX], weight, x, y)
        _add_quadratic(moments[region, YY], weight, x, y)
        _add_linear(moments[region, X_ERROR], sign * weight * gap_x, x, y)
        _add_linear(moments[region, Y_ERROR], sign * weight * gap_y, x, y)


@kernel
def linearise(match: Match, labels: Ints2, motions: Doubles2, moments: Doubles3, errors: Doubles1) -> None:
    """Add up the Gauss-Newton equations: each product summed with x, y, 1, x², xy and y²."""
    for y in range(match.source.height):
        for x in range(match.source.width):
            region = labels[y, x]
            if region < 0:
                continue
            to_x, to_y = _place(motions[region], x, y)
            value, slope_x, slope_y = sample_with_slopes(match.target, to_x, to_y)
            error = value / GAIN - match.source.samples[y, x]
            errors[region] += _capped(match, error, x, y, to_x, to_y)
            # Beyond the cap a pixel still pulls, ever more weakly, so that a sharp edge can be caught.
            weight = match.cap / max(error * error, match.cap)
            slope_x, slope_y, sums = slope_x * (weight / GAIN), slope_y * (weight / GAIN), moments[region]
            _add_quadratic(sums[XX], slope_x * slope_x, x, y)
            _add_quadratic(sums[XY], slope_x * slope_y, x, y)
            _add_quadratic(sums[YY], slope_y * slope_y, x, y)
            _add_linear(sums[X_ERROR], slope_x * error * weight, x, y)
            _add_linear(sums[Y_ERROR], slope_y * error * weight, x, y)
            if match.stiffness:
                for other in (labels[y, max(x - 1, 0)], labels[max(y - 1, 0), x]):
                    if other != region and other >= 0:
                        _tie(match.stiffness, motions, region, other, x, y, moments)


@kernel
def search_shifts(
    source: Bytes2, target: Bytes2, labels: Ints2, width: int, height: int, costs: Ints3
) -> None:
    """Each region's absolute error at every whole shift. `target` has a margin of SEARCH_REACH."""
    for y in range(height):
        for x in range(width):
            sums, value = costs[labels[y, x]], source[y, x]
            for down in range(2 * SEARCH_REACH):
                for across in range(0, 2 * SEARCH_REACH, LANES):
                    errors = lesser(abs(load(INT32X16, target, y + down, x + across) - value), SEARCH_CAP)
                    store(load(INT32X16, sums, down, across) + errors, sums, down, across)


@kernel
def adjust_borders(match: Match, labels: Ints2, motions: Doubles2, roughness: float, adjusted: Ints2) -> None:
    """One Jacobi sweep: a border pixel joins the neighbour that predicts it best, at `roughness` for each
    of the eight around it that then differs. `labels` has a margin of one."""
    for y in range(match.source.height):
        for x in range(match.source.width):
            best = labels[y, x]
            choices = (best, labels[y, x - 1], labels[y, x + 1], labels[y - 1, x], labels[y + 1, x])
            least = -1.0
            if min(choices) != max(choices):
                for region in choices:
                    cost = pixel_error(match, motions[region], x, y)
                    for place in (0, 1, 2, 3, 5, 6, 7, 8):
                        cost += roughness * (labels[y + place // 3 - 1, x + place % 3 - 1] != region)
                    if least < 0 or cost < least:
                        best, least = region, cost
            adjusted[y, x] = best
