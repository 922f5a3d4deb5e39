"""Twins of the kernels that move whole planes."""

import numpy as np

from rtcodec.format.state import planes_of
from rtcodec.kernels import planes, resampling
from tests.kernels.harness import out, twin


def with_margins(samples, margin):
    luma = planes_of(samples)[0]
    spread = np.zeros((3, len(luma) + 2 * margin, luma.shape[1] + 2 * margin))
    for plane, source in zip(spread, planes_of(samples), strict=True):
        padded = np.pad(source, margin, "edge")
        plane[: len(padded), : padded.shape[1]] = padded
    return spread


@twin(planes.update_planes)
def update_planes(draw, check):
    width, height, margin = 8 * draw.integer(4, 9), 8 * draw.integer(1, 8), draw.one_of(0, 16, 32)
    old, other = draw.samples(2, height * 3 // 2, width)
    new = np.where(draw.noise(0, draw.one_of(0, 9, 99), *old.shape), old, other)
    expected = out(with_margins(new, margin), with_margins(old, margin), (0, margin, margin))
    check(new, old, width, height, margin, expected)


@twin(planes.copy_cells)
def copy_cells(draw, check):
    width, height = draw.block_size(8)
    old, new = draw.samples(2, height * 3 // 2, width)
    is_chosen = draw.noise(0, 1, height // 8, width // 8)
    chroma = is_chosen.repeat(4, 0).repeat(4, 1)
    mask = np.vstack([is_chosen.repeat(8, 0).repeat(8, 1), np.hstack([chroma, chroma])])
    check(new, width, height, is_chosen, out(np.where(mask, new, old), old))


@twin(resampling.mix_rows)
def mix_rows(draw, check):
    old, new, width = (draw.integer(16, 70) for _ in range(3))
    source, (rows, weights) = draw.array(-400, 1400, old, width), resampling.filter_between(old, new)
    mixed = np.rint((source[rows] * weights[..., None].astype(float)).sum(axis=1))
    check(source, rows, weights, rows.shape[1], width, new, out(mixed))
