"""The memory in which one frame is coded, and the way from a state into it and out again."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from rtcodec.codec import entropy
from rtcodec.codec.candidates import MOST_CANDIDATES
from rtcodec.codec.edges import EDGES
from rtcodec.codec.entropy import Coder
from rtcodec.codec.frame import (
    DEPTHS,
    MARGIN,
    OUTSIDE,
    PLANES,
    ROOT_SIZE,
    SMALLEST_NODE,
    Area,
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
from rtcodec.codec.header import RARE_BITS, Header, code_header, code_is_refresher
from rtcodec.codec.intra import LIKELY_MODES
from rtcodec.codec.kinship import tabulate_splits
from rtcodec.codec.light import STEADY_LIGHT
from rtcodec.codec.mask import HINTS
from rtcodec.codec.motion import BACKDROP, NO_MOTION, REFERENCES
from rtcodec.codec.regions import MOST_REGIONS
from rtcodec.codec.settings import Tool
from rtcodec.codec.state import Samples, State, coded_length, planes_of, samples_of
from rtcodec.codec.trained import load_weights
from rtcodec.kernels.blocks import extend_edges
from rtcodec.kernels.intra import INTRA_MODES
from rtcodec.kernels.range_coder import RangeCoder
from rtcodec.kernels.splits import CELLS
from rtcodec.kernels.transform import LARGEST_TRANSFORM
from rtcodec.picture import Picture
from rtcodec.regions.tree import RegionTree, build_region_tree

# A root with room for filter taps. The odd shape keeps rows and buffers apart in the CPU's cache.
BUFFER = (ROOT_SIZE + 13, ROOT_SIZE + 16)
LEAF_BUFFER = (LARGEST_TRANSFORM + 1, LARGEST_TRANSFORM + 16)
CACHE_LINE = 64  # bytes
PLANE_MARGIN = 16  # samples
ALWAYS_LOADED = 2  # references: the contexts look at these


def aligned(*shape: int, dtype: DTypeLike = np.float32) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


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
        shape_keys=aligned(EDGES, dtype=np.int32),
        border=aligned(2 * reach)[reach:],
        line=aligned(reach + EDGES)[reach:],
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
    weights = load_weights("entropy")
    rows, heads = (
        aligned(entropy.ELEMENTS, weights[name][0].size, dtype=np.int16) for name in ("rows", "heads")
    )
    rows[:] = weights["rows"].reshape(rows.shape)
    return Coder(
        feature_rows=rows,
        heads=heads,
        memo=aligned(1 << entropy.MEMO_BITS, entropy.HIDDEN, dtype=np.int16),
        memo_keys=np.zeros((1 << entropy.MEMO_BITS, 2), np.int64),
        bits_by_element=np.zeros(entropy.ELEMENTS),
    )


def _coding_order(rows: int, columns: int) -> np.ndarray:
    """Of cells: roots row by row, and within each the quadtree's order."""
    side = ROOT_SIZE // 4
    y, x = np.indices((rows, columns), np.int32)
    order = (y // side * (columns // side) + x // side) * side * side
    for bit in range(side.bit_length() - 1):
        order |= (x >> bit & 1) << 2 * bit | (y >> bit & 1) << (2 * bit + 1)
    return order


def _new_frame(width: int, height: int) -> Frame:
    rows, columns = (-(-length // ROOT_SIZE) * ROOT_SIZE for length in (height, width))
    cells = Cell.rows(rows // 4 + 1, columns // 4 + 1)
    cells["first"] = cells["second"] = NO_MOTION
    cells["kind"], cells["size"] = OUTSIDE, ROOT_SIZE
    return Frame(
        width=width,
        height=height,
        tools=Tools(),
        coder=_new_coder(),
        references=framed(REFERENCES, PLANES, height, width, margin=MARGIN),
        regions=_new_regions(width, height),
        prediction=framed(PLANES, rows, columns, margin=PLANE_MARGIN),
        picture=framed(PLANES, rows, columns, margin=PLANE_MARGIN),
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


def unpack(samples: Samples, planes: np.ndarray, margin: int = 0) -> None:
    """Spread samples over three float planes."""
    for source, plane in zip(planes_of(samples), planes, strict=True):
        height, width = source.shape
        plane[:height, :width] = source
        if margin:
            extend_edges(plane, width, height, margin)


class Workspace:
    def __init__(self, width: int, height: int) -> None:
        self.initial = State.initial(width, height)
        self.frame = _new_frame(coded_length(width), coded_length(height))
        self.coder = self.frame.coder
        self.base = self.initial
        self.header = Header()
        self._loaded: list[object] = [None] * REFERENCES
        self._regions: tuple[State, RegionTree] | None = None
        self._in_light = functools.lru_cache(1)(State.in_light)  # the encoder begins a frame several times
        self._tools: Tool | None = None

    def roots(self) -> Iterator[Area]:
        for y in range(0, self.frame.height, ROOT_SIZE):
            for x in range(0, self.frame.width, ROOT_SIZE):
                yield Area(x, y, ROOT_SIZE)

    def begin(self, state: State, stream: RangeCoder, header: Header) -> None:
        """Write or read the header, and get ready for the roots."""
        frame, coder = self.frame, self.coder
        is_refresher = code_is_refresher(stream, header.is_refresher)
        self.base = base = self.initial if is_refresher else state
        coder.stream, coder.is_counting = stream, False
        coder.heads[:] = base.heads.reshape(coder.heads.shape)
        coder.bits_by_element[:] = 0
        coder.bits_by_element[entropy.HEADER] = RARE_BITS * is_refresher
        wanted = Header(is_refresher) if stream.is_reading else header
        self.header = header = code_header(coder, base.header, base.qp_change, base.anchor_age, wanted)
        frame.qp, frame.qp_change, frame.is_refresher = header.qp, header.qp - base.header.qp, is_refresher
        frame.previous_cells, frame.chroma_boost = base.cells, header.chroma_boost
        if header.tools != self._tools:
            self._tools = header.tools
            frame.tools = Tools(**{str(tool.name).lower(): True for tool in header.tools})
        if header.light != STEADY_LIGHT:
            self.base = self._in_light(base, header.light)
        self._load_references()
        if Tool.REGIONS in header.tools and not is_refresher:
            self.region_tree()

    def _load_references(self) -> None:
        side_information = self.header.side_information
        count = REFERENCES if self.header.tools & (Tool.REFERENCES | Tool.WHOLE_FRAME) else ALWAYS_LOADED
        for slot, samples in enumerate(self.base.references[:count]):
            if slot == BACKDROP and side_information:
                samples = samples_of(self._whole_frame_prediction(side_information))
            if self._loaded[slot] is not samples:
                self._loaded[slot] = samples
                unpack(samples, self.frame.references[slot], MARGIN)

    def _whole_frame_prediction(self, side_information: bytes) -> Picture:
        # Imported here, so that a stream without this mode never loads it.
        from rtcodec.codec.whole_frame import decode_whole_frame

        return decode_whole_frame(self.base.picture, side_information)

    def region_tree(self) -> RegionTree:
        """That of the picture before this frame."""
        if self._regions is None or self._regions[0] is not self.base:
            frame = self.frame
            tree = build_region_tree((planes_of(self.base.previous)[0] >> 2).astype(np.uint8))
            frame.regions.ranks[:] = tree.ranks
            extend_edges(frame.regions.ranks, frame.width, frame.height, MARGIN)
            frame.regions.splits, frame.regions.leaf_count = tabulate_splits(tree.heights), tree.leaf_count
            frame.regions.size = 0
            self._regions = self.base, tree
        return self._regions[1]

    def samples(self) -> Samples:
        """The picture as it stands."""
        samples = np.empty_like(self.base.previous)
        for packed, plane in zip(planes_of(samples), self.frame.picture, strict=True):
            packed[:] = plane[: packed.shape[0], : packed.shape[1]]
        return samples

    def end(self) -> State:
        frame = self.frame
        cells = frame.cells[1 : frame.height // 4 : 2, 1 : frame.width // 4 : 2].copy()
        return self.base.after(self.header, self.samples(), cells, self.coder.heads.copy())
