"""Compiling, or loading from the cache, everything that a call needs."""

from __future__ import annotations

from collections.abc import Callable

from rtcodec.codec import entropy, xray
from rtcodec.codec.deblocking import deblock
from rtcodec.codec.filter_features import correct, gather_features
from rtcodec.codec.loop_filter import code_strength
from rtcodec.codec.quadtree import code_node
from rtcodec.codec.search.strengths import filtered_error
from rtcodec.codec.search.tree import search_node
from rtcodec.kernels.blocks import extend_edges
from rtcodec.kernels.convolution import convolve
from rtcodec.kernels.flow import estimate_flow
from rtcodec.kernels.toolchain import kernels_behind
from rtcodec.regions import tree

# The kernels that Python calls. The rest are found from these.
DECODING = (
    code_node,
    entropy.code_signed,
    extend_edges,
    deblock,
    gather_features,
    convolve,
    code_strength,
    correct,
    *tree.KERNELS,
)
ENCODING = (search_node, estimate_flow, filtered_error)


def warm_up(progress: Callable[[int, int], None] | None = None) -> None:
    """`progress` is told how many kernels are ready, and how many there are."""
    kernels = kernels_behind(*DECODING, *ENCODING, *xray.KERNELS)
    for done, needed in enumerate(kernels, 1):
        needed.load()
        if progress:
            progress(done, len(kernels))
