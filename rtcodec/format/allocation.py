"""Allocates the memory in which one frame is coded."""

from __future__ import annotations

import mmap

import numpy as np
from numpy.typing import DTypeLike

from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.syntax import Coder
from rtcodec.format.frame import (
    DEPTHS,
    MARGIN,
    OUTSIDE,
    PLANES,
    SMALLEST_NODE,
    SUPERBLOCK_SIZE,
    Block,
    Candidate,
    Cell,
    Frame,
    Leaf,
    Node,
    Regions,
    Scratch,
    Tools,
)
from rtcodec.format.predict.candidates import MOST_CANDIDATES
from rtcodec.format.predict.edges import EDGES
from rtcodec.format.predict.intra import LIKELY_MODES
from rtcodec.format.predict.motion import NO_MOTION, REFERENCES
from rtcodec.format.regions.implicit import MOST_REGIONS
from rtcodec.format.residual.mask import HINTS
from rtcodec.kernels.intra import INTRA_MODES
from rtcodec.kernels.splits import CELLS
from rtcodec.kernels.transform import LARGEST_TRANSFORM

# A superblock with room for filter taps. The odd shape keeps rows and buffers apart in the CPU's cache.
BUFFER = (SUPERBLOCK_SIZE + 13, SUPERBLOCK_SIZE + 16)
LEAF_BUFFER = (LARGEST_TRANSFORM + 1, LARGEST_TRANSFORM + 16)
CACHE_LINE = 64  # bytes
LEAST_MAPPED = 1 << 18  # bytes
PLANE_MARGIN = 16  # samples


def aligned(*shape: int, dtype: DTypeLike = np.float32) -> np.ndarray:
    """Zeros that start on a cache line. What is never touched takes no memory."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize + CACHE_LINE
    # NumPy would reuse freed pages or ask for huge ones, and so hold the unused part of chroma planes too.
    memory = (
        np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), np.uint8)
        if size >= LEAST_MAPPED
        else np.zeros(size, np.uint8)
    )
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + size - CACHE_LINE].view(dtype).reshape(shape)


def framed(*shape: int, margin: int, dtype: DTypeLike = np.float32) -> np.ndarray:
    """Zeros with a margin around the last two axes, which kernels reach by stepping outside."""
    *leading, height, width = shape
    whole = aligned(*leading, height + 2 * margin, width + 2 * margin, dtype=dtype)
    return whole[..., margin : margin + height, margin : margin + width]


def _new_scratch() -> Scratch:
    reach = 4 * LARGEST_TRANSFORM
    return Scratch(
        halfway=aligned(*BUFFER),
        whole_halfway=aligned(*LEAF_BUFFER, dtype=np.int32),
        blocks=aligned(2, *BUFFER),
        strip=aligned(*BUFFER),
        templates=aligned(MOST_CANDIDATES + 1, 2, *BUFFER),
        shares=aligned(2, *BUFFER),
        own_shares=aligned(PLANES, *BUFFER),
        overlap=aligned(PLANES, *BUFFER),
        evidence=aligned(2, CELLS),
        contrast=aligned(CELLS),
        grid=aligned(CELLS),
        edge_scores=aligned(3, EDGES),
        detail=aligned(*BUFFER),
        shape_keys=aligned(EDGES, dtype=np.int32),
        border=aligned(2 * reach)[reach:],
        line=aligned(2 * reach)[reach:],
        modes=aligned(LIKELY_MODES, dtype=np.int32),
        votes=aligned(INTRA_MODES, dtype=np.int32),
        hints=aligned(2 * HINTS, *LEAF_BUFFER),
        window=aligned(*LEAF_BUFFER),
        coefficients=aligned(*LEAF_BUFFER, dtype=np.int32),
    )


def _new_regions(width: int, height: int) -> Regions:
    starts, turns, cells_below = np.zeros((3, MOST_REGIONS + 1), np.int64)
    return Regions(
        ranks=framed(height, width, margin=MARGIN),
        starts=starts,
        turns=turns,
        cells_below=cells_below,
        owners=np.zeros(CELLS, np.int64),
        lists=np.zeros((4, CELLS + 1), np.int64),
    )


def _new_coder() -> Coder:
    return Coder(
        feature_rows=aligned(syntax.ELEMENTS, syntax.ROWS * syntax.HIDDEN, dtype=np.int16),
        heads=aligned(syntax.ELEMENTS, syntax.HEADS * syntax.HIDDEN, dtype=np.int16),
        memo=aligned(1 << syntax.MEMO_BITS, syntax.HIDDEN, dtype=np.int16),
        memo_keys=np.zeros((1 << syntax.MEMO_BITS, 2), np.int64),
        bits_by_element=np.zeros(syntax.ELEMENTS),
    )


def _coding_order(rows: int, columns: int) -> np.ndarray:
    """Of cells: superblocks row by row, and within each the quadtree's order."""
    side = SUPERBLOCK_SIZE // 4
    y, x = np.indices((rows, columns), np.int32)
    order = (y // side * (columns // side) + x // side) * side * side
    for bit in range(side.bit_length() - 1):
        order |= (x >> bit & 1) << 2 * bit | (y >> bit & 1) << (2 * bit + 1)
    return order


def new_frame(width: int, height: int) -> Frame:
    rows, columns = (-(-length // SUPERBLOCK_SIZE) * SUPERBLOCK_SIZE for length in (height, width))
    cells = Cell.rows(rows // 4 + 1, columns // 4 + 1)
    cells["first"] = cells["second"] = NO_MOTION
    cells["kind"], cells["size"] = OUTSIDE, SUPERBLOCK_SIZE
    return Frame(
        width=width,
        height=height,
        tools=Tools(),
        coder=_new_coder(),
        references=framed(REFERENCES, PLANES, height, width, margin=MARGIN),
        regions=_new_regions(width, height),
        prediction=framed(PLANES, rows, columns, margin=PLANE_MARGIN),
        picture=framed(PLANES, rows, columns, margin=PLANE_MARGIN),
        lost_detail=framed(PLANES, rows, columns, margin=PLANE_MARGIN),
        levels=aligned(PLANES, rows, columns, dtype=np.int16),
        tiles=framed(PLANES, rows // 4, columns // 4, margin=1, dtype=np.int16),
        cells=cells[1:, 1:],
        blocks=Block.rows(rows // SMALLEST_NODE, columns // SMALLEST_NODE),
        order=_coding_order(rows // 4, columns // 4),
        nodes=Node.rows(DEPTHS),
        merges=Candidate.rows(DEPTHS, MOST_CANDIDATES + 1),
        singles=Candidate.rows(DEPTHS, MOST_CANDIDATES + 1),
        leaf=Leaf(),
        scratch=_new_scratch(),
    )
