"""The structures that compiled code works on while it codes one frame.

Positions are in samples of the plane at hand. A cell is 4×4 luma samples, a tile 4×4 samples of any plane.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtcodec.format.entropy.syntax import Coder
from rtcodec.kernels.toolchain import (
    Floats1,
    Floats2,
    Floats3,
    Floats4,
    Ints1,
    Ints2,
    Longs1,
    Longs2,
    Shorts3,
    Struct,
    inline,
)

SUPERBLOCK_SIZE = 64
SMALLEST_NODE = 8
DEPTHS = 4
PLANES = 3
LUMA, BLUE, RED = range(PLANES)
MARGIN = 80  # samples around a reference: a superblock wholly outside it, and the filter's taps

# What predicts a block. Two hypotheses are averaged, or meet along an EDGE (BMFS) or a REGION's outline.
BACKGROUND, SINGLE, AVERAGE, EDGE, REGION, INTRA, OUTSIDE = range(7)
NOT_MERGED = -1


class Area(NamedTuple):
    x: int
    y: int
    size: int


class Part(NamedTuple):
    """A rectangle of one plane of a block."""

    x: int
    y: int
    width: int
    height: int
    depth: int  # cuts that were chosen on the way to it
    cuts: int  # a bit for each of them, the first lowest: whether it was vertical


class Tools(Struct):
    """One field for each of `tools.Tool`."""

    regions: bool
    bmfs: bool
    mask: bool
    filter: bool
    deblock: bool
    affine: bool
    overlap: bool
    average: bool
    references: bool
    templates: bool
    transforms: bool
    chroma_from_luma: bool
    kept_quadrants: bool
    background: bool
    two_level: bool
    fractal: bool
    persistence: bool
    whole_frame: bool
    cuts: bool
    light: bool
    alignment: bool


class Cell(Struct):
    """What later blocks and frames know of a coded block."""

    first: int
    second: int
    kind: int
    size: int
    has_residual: bool
    sharpness: int
    qp_offset: int  # as last sent here
    fineness: int  # the quantiser of the last residual here
    stillness: int  # frames since anything moved here


class Block(Struct):
    """A leaf of the quadtree. Its levels, transforms and luma modes are in the frame's planes."""

    size: int
    kind: int
    is_kept: bool  # its parent's motion covers it; the motion fields are then the parent's
    merge: int  # index of the candidate that gives all its motion
    first: int  # hypotheses
    second: int
    first_base: int  # index of the candidate from which each hypothesis is told
    second_base: int
    shape: int  # an edge, the flags of regions, or a fractal's map
    shape_bits: float  # the search's note of what an edge or the flags take
    sharpness: int  # how much of its own detail an inter prediction gains
    chroma_mode: int
    has_residual: bool
    qp_offset: int  # how much finer than the frame it is quantised
    coded_leaves: int  # transforms with levels, so far


class Node(Struct):
    """An open node of the quadtree. There is one at each depth."""

    depth: int
    x: int
    y: int
    size: int
    width: int  # inside the picture
    height: int
    column: int  # the cell at its centre, where vectors are measured
    row: int
    context: int  # features of its surroundings
    history: int  # and of the motion there
    has_candidates: bool
    merge_count: int
    single_count: int
    has_overlap: bool
    has_kept_motion: bool  # coded with the first quadrant that it keeps
    kept_first: int
    kept_second: int


class Candidate(Struct):
    first: int
    second: int
    origin: int  # which neighbour offered it
    cost: int  # its error on the template
    features: int  # for the choice among the candidates, or 0 until they are needed


class Leaf(Struct):
    """The open transform block."""

    plane: int
    x: int
    y: int
    width: int
    height: int
    shape: int
    is_intra: bool
    mode: int  # of intra luma, or 0
    qp: int
    step: int
    context: int
    scale: int  # turns a hint into 1/8 steps, with 16 fraction bits
    form: int
    used: int  # rows and columns of the scratch's `coefficients`


class Regions(Struct):
    """The previous picture's region tree, and its coarsest regions in one square."""

    ranks: Floats2  # each sample's leaf
    leaf_count: int
    splits: Longs2
    x: int
    y: int
    size: int  # 0 until a square is listed
    count: int
    starts: Longs1  # each region's first leaf
    turns: Longs1  # from 1, the coarsest, in which each was split from the one before
    cells_below: Longs1  # of the square's grid, in the regions before each
    owners: Longs1  # each cell's region
    lists: Longs2  # scratch


Cells = Annotated[NDArray[np.void], 2, Cell]
Blocks1 = Annotated[NDArray[np.void], 1, Block]
Blocks2 = Annotated[NDArray[np.void], 2, Block]
Nodes = Annotated[NDArray[np.void], 1, Node]
Candidates1 = Annotated[NDArray[np.void], 1, Candidate]
Candidates2 = Annotated[NDArray[np.void], 2, Candidate]


class Scratch(Struct):
    """Buffers of a superblock's size. None outlives the block that fills it."""

    halfway: Floats2  # between the passes of a filter or a transform
    whole_halfway: Ints2
    blocks: Floats3  # for any function's own use
    strip: Floats2
    templates: Floats4  # single candidate, side
    shares: Floats3  # of a split's first hypothesis: luma, chroma
    own_shares: Floats3  # by plane: what overlap leaves to the block itself
    overlap: Floats3  # by plane: what the neighbours add
    evidence: Floats2  # for the first and the second hypothesis
    contrast: Floats1  # the first's evidence, less the second's
    grid: Floats1
    edge_scores: Floats2
    shape_keys: Ints1
    detail: Floats2  # of the open block's luma prediction
    border: Floats1
    line: Floats1
    modes: Ints1
    votes: Ints1
    hints: Floats3  # as samples, then as spectra
    window: Floats2
    coefficients: Ints2


class Frame(Struct):
    width: int  # rounded up to the smallest node
    height: int
    qp: int
    qp_change: int  # since the previous frame
    chroma_qp_offset: int  # how much lower its qp is
    is_key_frame: bool
    tools: Tools
    weight_set: int
    has_long_filter: bool
    has_lost_detail: bool
    coder: Coder

    references: Floats4  # reference, plane
    previous_cells: Cells  # every second row and column
    regions: Regions

    prediction: Floats3
    picture: Floats3
    lost_detail: Floats3  # what the aligned long-term picture has more than `picture`, before the filter
    levels: Shorts3
    tiles: Shorts3
    cells: Cells
    blocks: Blocks2  # at each leaf's corner, in steps of the smallest node
    order: Ints2  # of the cells, in coding

    nodes: Nodes
    merges: Candidates2  # by depth
    singles: Candidates2
    leaf: Leaf
    scratch: Scratch


@inline
def area_of(node: Node, plane: int) -> Area:
    shift = int(plane != LUMA)
    return Area(node.x >> shift, node.y >> shift, node.size >> shift)


@inline
def part_of(node: Node, plane: int) -> Part:
    area = area_of(node, plane)
    return Part(area.x, area.y, area.size, area.size, 0, 0)


@inline
def extent_of(node: Node, plane: int) -> tuple[int, int]:
    shift = int(plane != LUMA)
    return node.width >> shift, node.height >> shift


@inline
def quadrant(area: Area, index: int) -> Area:
    half = area.size >> 1
    return Area(area.x + half * (index & 1), area.y + half * (index >> 1), half)


@inline
def _superblocks_along(length: int) -> int:
    return (length + SUPERBLOCK_SIZE - 1) // SUPERBLOCK_SIZE


@inline
def superblock_count(frame: Frame) -> int:
    return _superblocks_along(frame.width) * _superblocks_along(frame.height)


@inline
def superblock_at(frame: Frame, index: int) -> Area:
    row, column = divmod(index, _superblocks_along(frame.width))
    return Area(column * SUPERBLOCK_SIZE, row * SUPERBLOCK_SIZE, SUPERBLOCK_SIZE)


@inline
def superblock_index(frame: Frame, x: int, y: int) -> int:
    return y // SUPERBLOCK_SIZE * _superblocks_along(frame.width) + x // SUPERBLOCK_SIZE


@inline
def is_inside(frame: Frame, plane: int, x: int, y: int) -> bool:
    shift = int(plane != LUMA)
    return (x >= 0) & (y >= 0) & (x << shift < frame.width) & (y << shift < frame.height)


@inline
def is_coded_before(frame: Frame, area: Area, x: int, y: int) -> bool:
    """Whether the luma sample at (x, y) is known when `area` is coded."""
    return (
        is_inside(frame, LUMA, x, y) and frame.order[y >> 2, x >> 2] < frame.order[area.y >> 2, area.x >> 2]
    )


@inline
def cell_before(frame: Frame, area: Area, x: int, y: int) -> Cell:
    """The cell at (x, y), or one of kind OUTSIDE if it is not known yet."""
    return frame.cells[y >> 2, x >> 2] if is_coded_before(frame, area, x, y) else frame.cells[-1, -1]


@inline
def previous_cell(frame: Frame, x: int, y: int) -> Cell:
    return frame.previous_cells[min(y, frame.height - 1) >> 3, min(x, frame.width - 1) >> 3]
