"""What the shape coders share. Each is one function that both writes and reads a mask."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.regions.tree import Mask
from rtcodec.kernels.range_coder import RangeCoder, code_adaptive, code_plain
from rtcodec.kernels.toolchain import Bytes2, Ints1, Struct, kernel

Contexts = NDArray[np.int32]
CONTEXT_COUNT = 2048  # for each coder
NUMBER_CONTEXTS = 24  # that one kind of number takes: also the most bits that it can have
MARGIN = 2


class Canvas(Struct):
    """The three maps have a margin, which counts as taken."""

    coder: RangeCoder
    contexts: Ints1
    mask: Bytes2  # what a writer codes; a reader starts with zeros
    predicted: Bytes2
    is_predicted: bool
    taken: Bytes2  # pixels that the reader knows to lie outside the mask
    width: int
    height: int

    def inner(self, padded: NDArray[np.uint8]) -> Mask:
        return padded[: self.height, : self.width].astype(bool)


def canvas(
    coder: RangeCoder,
    contexts: Contexts,
    mask: Mask,
    predicted: Mask | None = None,
    taken: Mask | None = None,
) -> Canvas:
    """A reader uses only the size of `mask`."""
    height, width = mask.shape
    maps = np.zeros((3, height + 2 * MARGIN, width + 2 * MARGIN), np.uint8)
    maps[2] = 1
    for padded, given in zip(maps, (None if coder.is_reading else mask, predicted, taken), strict=True):
        padded[MARGIN:-MARGIN, MARGIN:-MARGIN] = 0 if given is None else given
    views = maps[:, MARGIN:, MARGIN:]
    return Canvas(
        coder=coder,
        contexts=contexts,
        mask=views[0],
        predicted=views[1],
        is_predicted=predicted is not None,
        taken=views[2],
        width=width,
        height=height,
    )


@kernel
def code_number(coder: RangeCoder, contexts: Ints1, first: int, number: int) -> int:
    """An exponential Golomb code, whose length is learnt in NUMBER_CONTEXTS contexts from `first` on."""
    length = 0
    while length < NUMBER_CONTEXTS and code_adaptive(
        coder, contexts, first + length, number + 1 >= 2 << length
    ):
        length += 1
    return (1 << length) + code_plain(coder, length, number + 1) - 1


@kernel
def code_signed(coder: RangeCoder, contexts: Ints1, first: int, number: int) -> int:
    size = code_number(coder, contexts, first, abs(number))
    return -size if size and code_plain(coder, 1, number < 0) else size
