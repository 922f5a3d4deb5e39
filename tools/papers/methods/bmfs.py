"""Block-based motion field segmentation (Kuo, Huang, Haung and Hsieh, 2002), in whole pixels.

Each block takes two vectors from its neighbourhood and one of five patterns to divide them. Pictures are
whole blocks of 16×16. Arrays of blocks are indexed [..., block row, block column, y, x].
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.regions.translation import choose_vectors, match_errors
from rtcodec.format.regions.translation import pad
from rtcodec.kernels.regions.matching import MARGIN, REACH, SPAN
from rtcodec.picture import Plane
from tools.papers.methods.blocks import block_labels

Codes = NDArray[np.int16]  # vectors, each as one number: (dy + REACH) * SPAN + dx + REACH

BLOCK = 16
SEARCH_REACH = 7  # pixels
SMOOTH, HORIZONTAL, VERTICAL, FALLING, RISING = range(5)
SMOOTHNESS = 4.0  # the Gibbs potential of two blocks, in squared error for each pixel of their border
MOST_SWEEPS = 10


@dataclass(frozen=True, eq=False)
class Segmentation:
    side: int  # of a block
    codes: Codes  # each pixel's vector
    choices: NDArray[np.intp]  # for each block, how many ways it could have been divided
    changed: NDArray[np.bool_]  # for each block, whether it differs from the coarser level


def patterns(side: int) -> NDArray[np.bool_]:
    """[swapped, pattern, y, x]: where a block takes its second vector."""
    y, x = np.indices((side, side))
    five = np.array([y < 0, y >= side // 2, x >= side // 2, x > y, x + y >= side])
    return np.array([five, ~five])


def to_blocks(plane: NDArray, side: int) -> NDArray:
    height, width = plane.shape
    return plane.reshape(height // side, side, width // side, side).swapaxes(1, 2)


def from_blocks(blocks: NDArray) -> NDArray:
    rows, columns, side, _ = blocks.shape
    return blocks.swapaxes(1, 2).reshape(rows * side, columns * side)


def displaced(previous: Plane, codes: Codes) -> Plane:
    """The prediction from each pixel's vector. `codes` may have more axes in front."""
    padded = pad(previous)
    stride = padded.shape[1]
    down, across = np.divmod(np.arange(SPAN * SPAN), SPAN)
    rows, columns = np.ogrid[: previous.shape[0], : previous.shape[1]]
    corners = (rows + MARGIN - REACH) * stride + columns + MARGIN - REACH
    return padded.take(corners + (down * stride + across).take(codes))


def block_errors(previous: Plane, source: Plane, codes: Codes) -> NDArray[np.float32]:
    """Squared errors, as blocks, for vectors that are given as blocks."""
    difference = displaced(previous, from_blocks(codes)).astype(np.float32) - source
    return np.ascontiguousarray(to_blocks(difference * difference, codes.shape[-1]))


def full_search(previous: Plane, source: Plane) -> Codes:
    """Each pixel's vector, from one for each 16×16 block."""
    labels = block_labels(source.shape[1], source.shape[0], BLOCK)
    across, down = choose_vectors(match_errors(source, pad(previous), labels, SEARCH_REACH), 0).T
    return ((down + REACH) * SPAN + across + REACH).astype(np.int16)[labels]


def neighbours(codes: Codes, side: int) -> Codes:
    """[4, block row, block column]: the vectors just beyond the middle of each block's four sides."""
    height, width = codes.shape
    y, x = np.ogrid[:height:side, :width:side]
    middle = side // 2
    places = ((-1, middle), (middle, -1), (middle, side), (side, middle))
    return np.array(
        [codes[(y + down).clip(0, height - 1), (x + across).clip(0, width - 1)] for down, across in places]
    )


def segment(
    previous: Plane, source: Plane, codes: Codes, side: int, smoothness: float = SMOOTHNESS
) -> Segmentation:
    """The MAP segmentation at one block size, starting from the field `codes`."""
    start = to_blocks(codes, side)
    candidates = np.array([start.min(axis=(2, 3)), start.max(axis=(2, 3)), *neighbours(codes, side)])
    errors = np.array(
        [
            block_errors(previous, source, np.broadcast_to(one[..., None, None], start.shape))
            for one in candidates
        ]
    )
    # The pair is the one that would do best if each pixel could choose between the two.
    pairs = np.array(list(itertools.combinations(range(len(candidates)), 2)))
    floors = [np.einsum("rcyx->rc", np.minimum(errors[first], errors[second])) for first, second in pairs]
    chosen = np.moveaxis(pairs[np.argmin(floors, axis=0)], -1, 0)
    first, second = np.take_along_axis(candidates, chosen, 0)[..., None, None]
    first_errors, second_errors = np.take_along_axis(errors, chosen[..., None, None], 0)
    masks = patterns(side).reshape(-1, 1, 1, side, side)
    options = np.concatenate([start[None], np.where(masks, second, first)])
    option_errors = [block_errors(previous, source, start), *np.where(masks, second_errors, first_errors)]
    picks = _relax(options, np.einsum("orcyx->orc", option_errors), smoothness * side)
    result = _picked(options, picks)
    distinct = 1 + np.count_nonzero(np.diff(np.sort(candidates, axis=0), axis=0), axis=0)
    return Segmentation(
        side,
        from_blocks(result),
        distinct + RISING * distinct * (distinct - 1),
        (result != start).any(axis=(2, 3)),
    )


def refine(
    previous: Plane, source: Plane, codes: Codes, smoothness: float = SMOOTHNESS
) -> list[Segmentation]:
    """At 16×16, 8×8, 4×4 and 2×2, each starting from the one before."""
    levels = []
    for side in (16, 8, 4, 2):
        levels.append(segment(previous, source, codes, side, smoothness))
        codes = levels[-1].codes
    return levels


def _picked(options: NDArray, picks: NDArray[np.intp]) -> NDArray:
    return options[picks, *np.indices(picks.shape, sparse=True)]


def _relax(options: Codes, errors: NDArray[np.float32], potential: float) -> NDArray[np.intp]:
    """Iterated conditional modes, from the likeliest option of each block.

    Two blocks earn `potential` if both halves of their border join equal vectors, and pay it if neither
    does. Blocks of one colour on a chessboard share no border, so they all move at once.
    """
    side = options.shape[-1]
    halves = [side // 4, 3 * side // 4]
    top, bottom = options[..., 0, halves], options[..., -1, halves]
    left, right = options[..., halves, 0], options[..., halves, -1]
    picks = np.argmin(errors, axis=0)
    colours = np.indices(picks.shape).sum(axis=0) % 2
    for _ in range(MOST_SWEEPS):
        before = picks
        for colour in (0, 1):
            joins = np.zeros(top.shape, np.int8)
            joins[:, 1:] += top[:, 1:] == _picked(bottom, picks)[:-1]
            joins[:, :-1] += bottom[:, :-1] == _picked(top, picks)[1:]
            joins[:, :, 1:] += left[:, :, 1:] == _picked(right, picks)[:, :-1]
            joins[:, :, :-1] += right[:, :, :-1] == _picked(left, picks)[:, 1:]
            energies = errors - potential * (joins[..., 0] + joins[..., 1])
            picks = np.where(colours == colour, np.argmin(energies, axis=0), picks)
        if np.array_equal(picks, before):
            break
    return picks
