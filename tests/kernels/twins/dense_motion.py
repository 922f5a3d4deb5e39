"""Twins of the kernels that find a field of motion, and move planes by it."""

import itertools

import numpy as np

from rtcodec.kernels import dense_flow, warping
from rtcodec.kernels.interpolation import WHOLE_FILTERS
from tests.kernels.harness import out, scratch, twin, window

MARGIN = 16


@twin(warping.double)
def double(draw, check):
    width, height, gain = 8 * draw.integer(1, 4), draw.integer(1, 20), draw.integer(1, 2)
    source = result = draw.array(-30000, 30000, height + 2, width + 2)
    for _ in range(2):
        pairs = np.stack([3 * result[1:-1] + result[:-2], 3 * result[1:-1] + result[2:]], 1)
        result = pairs.reshape(-1, result.shape[1]).T
    check(window(source, 1, 1), width, height, gain, out(np.rint(result * gain / 16)))


def surroundings(plane, place, vector, halvings, size):
    """The 11×11 samples from which a cell at this place is made, and the taps across and down."""
    moved = 32 * np.array(place) + np.floor(vector / (4 << halvings) + 0.5).astype(int)
    (x, y), phases = divmod(moved.clip(-4 * 32, 32 * (np.array(size) + 4)), 32)
    return plane[MARGIN + y - 3 :, MARGIN + x - 3 :][:11, :11], np.array(WHOLE_FILTERS)[phases] / 256


def plane_and_field(draw, step):
    width, height = 4 * draw.integer(1, 5), 4 * draw.integer(1, 5)
    reach = draw.one_of(3, 300, 9000)
    field = draw.noise(-reach, reach, 2, height // step, width // step)
    return width, height, draw.samples(height + 2 * MARGIN, width + 2 * MARGIN), field


@twin(warping.warp)
def warp(draw, check):
    width, height, plane, field = plane_and_field(draw, 1)
    result = np.zeros((height, width))
    for y, x in np.ndindex(height, width):
        samples, (across, down) = surroundings(plane, (x, y), field[:, y, x], 0, (width, height))
        result[y, x] = np.rint(np.rint(down @ samples[:8, :8]) @ across)
    check(window(plane, MARGIN, MARGIN), field, width, height, out(result))


@twin(warping.warp_cells)
def warp_cells(draw, check):
    (width, height, plane, field), halvings = plane_and_field(draw, 4), draw.integer(0, 1)
    result = np.zeros((height, width))
    for y, x in itertools.product(range(0, height, 4), range(0, width, 4)):
        samples, taps = surroundings(plane, (x, y), field[:, y // 4, x // 4], halvings, (width, height))
        for each in taps:
            samples = np.rint(np.lib.stride_tricks.sliding_window_view(samples, 8, axis=1) @ each).T
        result[y : y + 4, x : x + 4] = samples
    check(window(plane, MARGIN, MARGIN), field, halvings, width, height, scratch(11, 4), out(result))


def cell_sums(values):
    return values.reshape(len(values) // 4, 4, -1, 4).sum(axis=(1, 3))


def of_neighbours(values):
    """By side, of the last two axes; zeros beyond the edges."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(1, 1)] * 2)
    return np.stack(
        [padded[..., 1:-1, :-2], padded[..., 1:-1, 2:], padded[..., :-2, 1:-1], padded[..., 2:, 1:-1]]
    )


@twin(dense_flow.improve_field)
def improve_field(draw, check):
    columns, rows, pixel = draw.integer(1, 9), draw.integer(1, 9), dense_flow.PIXEL
    target, errors = (
        draw.samples(4 * rows + 2, 4 * columns + 2),
        draw.array(-2000, 2000, 4 * rows + 2, 4 * columns + 2),
    )
    errors, field = (
        errors // draw.one_of(1, 30),
        draw.noise(-900, 900, 2, rows, columns) // draw.one_of(1, 30),
    )
    both, error = 2 * target + errors, errors[1:-1, 1:-1]
    slopes = both[1:-1, 2:] - both[1:-1, :-2], both[2:, 1:-1] - both[:-2, 1:-1]
    trust = (1 << 20) // (dense_flow.USUAL_ERROR + cell_sums(abs(error)))
    across, mixed, down = (
        cell_sums(slopes[i] * slopes[j]) * trust >> 20 for i, j in ((0, 0), (0, 1), (1, 1))
    )
    gaps = of_neighbours(field) - field
    links = 1 + dense_flow.STIFFNESS * pixel // (pixel + abs(gaps).sum(axis=1, keepdims=True))
    links *= of_neighbours(np.ones_like(field[:1]))
    pulls = np.stack([-4 * pixel * cell_sums(slope * error) * trust >> 20 for slope in slopes])
    across, down = (each + links.sum(axis=(0, 1)) + 2 for each in (across, down))
    inverse = np.array([[down, -mixed], [-mixed, across]]) * ((1 << 56) // (across * down - mixed**2)) >> 28
    steps, colours = np.zeros_like(field), np.indices((rows, columns)).sum(axis=0) % 2
    for colour in (0, 1) * dense_flow.SWEEPS:
        pull = pulls + (links * (gaps + of_neighbours(steps))).sum(axis=0)
        solved = ((inverse * pull).sum(axis=1) + (1 << 27)) >> 28
        steps = np.where(colours == colour, solved.clip(-4 * pixel, 4 * pixel), steps)
    system = dense_flow.Equations.rows(rows + 2, columns + 2)[1:, 1:]
    check(window(target, 1, 1), window(errors, 1, 1), columns, rows, system, out(field + steps, field))
