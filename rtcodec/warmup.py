"""Compiling, or loading from the cache, everything that a call needs."""

from __future__ import annotations

from collections.abc import Callable

from rtcodec.encoder.regions import translation as vector_search
from rtcodec.encoder.search.strengths import filtered_error
from rtcodec.encoder.search.tree import search_node
from rtcodec.encoder.shapes import polygons
from rtcodec.format.entropy import syntax
from rtcodec.format.filters.deblocking import deblock
from rtcodec.format.filters.filter_features import correct, gather_features
from rtcodec.format.filters.loop_filter import code_strength
from rtcodec.format.quadtree import code_node
from rtcodec.format.regions import translation, tree, whole_frame
from rtcodec.format.shapes import arithmetic, canvas, chain, polygon, runs
from rtcodec.inspection import xray
from rtcodec.kernels.blocks import extend_edges
from rtcodec.kernels.convolution import convolve
from rtcodec.kernels.flow import estimate_flow
from rtcodec.kernels.regions import components, matching, pel_recursion
from rtcodec.kernels.toolchain import Kernel, kernels_behind

# The kernels that Python calls. The rest are found from these.
DECODING = (
    code_node,
    syntax.code_signed,
    extend_edges,
    deblock,
    gather_features,
    convolve,
    code_strength,
    correct,
    *tree.KERNELS,
)
ENCODING = (search_node, estimate_flow, filtered_error)
# The other side may use these at any time, so every kernel in them must be ready too.
WHOLE_FRAME_MODULES = (whole_frame, translation, components, matching, pel_recursion)
SHAPE_MODULES = (arithmetic, canvas, chain, polygon, runs)
# And these are what our own encoder adds to them.
SEARCH_MODULES = (vector_search, polygons)


def warm_up(progress: Callable[[int, int], None] | None = None) -> None:
    """`progress` is told how many kernels are ready, and how many there are."""
    modules = (*WHOLE_FRAME_MODULES, *SHAPE_MODULES, *SEARCH_MODULES)
    members = [each for module in modules for each in vars(module).values()]
    optional = [member for member in members if isinstance(member, Kernel)]
    kernels = kernels_behind(*DECODING, *ENCODING, *xray.KERNELS, *optional)
    for done, needed in enumerate(kernels, 1):
        needed.load()
        if progress:
            progress(done, len(kernels))
