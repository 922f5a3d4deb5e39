"""Compiling, or loading from the cache, everything that a call needs."""

from __future__ import annotations

from collections.abc import Callable

from rtcodec.encoder.passes.superblocks import rewind, search_superblocks
from rtcodec.encoder.rate import forecast
from rtcodec.encoder.regions import translation as vector_search
from rtcodec.encoder.search.strengths import pick_strengths
from rtcodec.encoder.shapes import polygons
from rtcodec.format.entropy import syntax
from rtcodec.format.filters.deblocking import deblock
from rtcodec.format.filters.filter_features import gather_features, open_gates
from rtcodec.format.filters.loop_filter import apply_filter, code_strengths
from rtcodec.format.filters.tiling import list_tiles
from rtcodec.format.predict.alignment import align
from rtcodec.format.quadtree import code_superblocks
from rtcodec.format.regions import translation, tree, whole_frame
from rtcodec.format.shapes import arithmetic, canvas, chain, polygon, runs
from rtcodec.inspection import xray
from rtcodec.kernels.blocks import extend_edges
from rtcodec.kernels.convolution import convolve
from rtcodec.kernels.flow import estimate_flow
from rtcodec.kernels.planes import copy_cells, update_planes
from rtcodec.kernels.regions import components, matching, pel_recursion
from rtcodec.kernels.resampling import mix_rows
from rtcodec.kernels.toolchain import Kernel, kernels_behind
from rtcodec.kernels.toolchain.loading import load_all
from rtcodec.kernels.winograd import convolve_tiles

# The kernels that Python calls. The rest are found from these.
DECODING = (
    code_superblocks,
    syntax.code_signed,
    extend_edges,
    deblock,
    align,
    gather_features,
    open_gates,
    list_tiles,
    convolve_tiles,
    code_strengths,
    apply_filter,
    update_planes,
    copy_cells,
    mix_rows,
    *tree.KERNELS,
)
ENCODING = (search_superblocks, rewind, forecast.learn, estimate_flow, pick_strengths, convolve)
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
    load_all(kernels_behind(*DECODING, *ENCODING, *xray.KERNELS, *optional), progress)
