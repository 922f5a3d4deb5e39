"""The way from a state into the memory in which a frame is coded, and out again."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rtcodec.errors import DamagedStreamError
from rtcodec.format.allocation import PLANE_MARGIN, framed, new_frame
from rtcodec.format.entropy import syntax
from rtcodec.format.filters.deblocking import deblock
from rtcodec.format.frame import MARGIN, PLANES, Tools, superblock_at, superblock_count
from rtcodec.format.header import RARE_BITS, Header, code_header, code_is_key_frame, code_tools_and_size
from rtcodec.format.limits import Size
from rtcodec.format.predict.alignment import Aligner, align, new_aligner
from rtcodec.format.predict.light import STEADY_LIGHT
from rtcodec.format.predict.motion import ALIGNED, COMPOSITE, GOLDEN
from rtcodec.format.regions.queries import tabulate_splits
from rtcodec.format.regions.tree import RegionTree, build_coarse_region_tree, build_region_tree
from rtcodec.format.regions.whole_frame import decode_whole_frame
from rtcodec.format.state import EXTRA_BITS, Samples, State, coded_length, planes_of, samples_of
from rtcodec.format.tools import Tool
from rtcodec.format.version import Format, rules_of
from rtcodec.format.weight_sets import load_weights
from rtcodec.kernels import range_coder
from rtcodec.kernels.blocks import BRIGHTEST, extend_edges
from rtcodec.kernels.planes import update_planes
from rtcodec.kernels.range_coder import RangeCoder
from rtcodec.picture import SMALLEST_SIDE

# Padded pixels. In a smaller picture the half-size tree is too blunt to follow an outline.
COARSE_REGION_AREA = 256 * 192
# The other references are always loaded, since the contexts look at them.
TOOLS_OF_REFERENCE = {
    GOLDEN: Tool.REFERENCES | Tool.WHOLE_FRAME,
    COMPOSITE: Tool.REFERENCES | Tool.WHOLE_FRAME,
    ALIGNED: Tool.ALIGNMENT,
}


class Planes:
    """Three float planes, which start as zeros and which nothing else writes."""

    def __init__(self, planes: np.ndarray, like: Samples, margin: int = 0) -> None:
        self.planes, self._samples, self._margin = planes, np.zeros_like(like), margin

    def load(self, samples: Samples) -> None:
        if samples is not self._samples:
            width, height = samples.shape[1], len(samples) * 2 // 3
            update_planes(samples, self._samples, width, height, self._margin, self.planes)
            self._samples = samples


class Workspace:
    def __init__(self, width: int, height: int, format: Format) -> None:
        self.format = format
        self.initial = State.initial(width, height)
        self.frame = new_frame(coded_length(width), coded_length(height))
        self.coder = self.frame.coder
        self.superblocks = [superblock_at(self.frame, index) for index in range(superblock_count(self.frame))]
        self.base = self.initial
        self.header = Header()
        self._references = [Planes(planes, self.base.previous, MARGIN) for planes in self.frame.references]
        self._regions: tuple[State, RegionTree] | None = None
        self._in_light = functools.lru_cache(1)(State.in_light)  # the encoder begins a frame several times
        self._tools: Tool | None = None
        self._aligned: Samples | None = None  # the long-term picture, with this frame

    def begin(self, state: State, stream: RangeCoder, header: Header) -> None:
        """Write or read the header, and get ready for the superblocks, at this workspace's size."""
        frame, coder = self.frame, self.coder
        is_key_frame = code_is_key_frame(stream, header.is_key_frame)
        base = replace(self.initial, shown_size=state.shown_size) if is_key_frame else state
        base = base.at_size(self.initial.size)
        coder.stream, coder.is_counting = stream, False
        self._load_model(base.header.weight_set, base.heads)
        coder.bits_by_element[:] = 0
        coder.bits_by_element[syntax.HEADER] = RARE_BITS * is_key_frame
        size = None if base.size == base.shown_size else base.size
        wanted = Header(is_key_frame) if stream.is_reading else replace(header, size=size)
        self.header = header = code_header(
            coder, base.header, base.qp_change, base.golden_age, wanted, self.format
        )
        if Tool.ALIGNMENT in header.tools and not base.can_align(is_key_frame, header.weight_set):
            raise DamagedStreamError("the frame is damaged: it has no long-term picture to align")
        if is_key_frame:
            self._load_model(header.weight_set, load_weights("entropy", header.weight_set)["heads"])
        frame.qp, frame.qp_change, frame.is_key_frame = header.qp, header.qp - base.header.qp, is_key_frame
        frame.previous_cells, frame.chroma_qp_offset = base.cells, header.chroma_qp_offset
        if (tools := header.tools & ~rules_of(header.weight_set).idle_tools) != self._tools:
            self._tools = tools
            frame.tools = Tools(**{str(tool.name).lower(): True for tool in tools})
        self.load(base, header)

    def load(self, base: State, header: Header) -> None:
        """The references and the regions. What is loaded already costs nothing."""
        self.base = base if header.light == STEADY_LIGHT else self._in_light(base, header.light)
        self._load_references(header)
        if Tool.REGIONS in header.tools and not header.is_key_frame:
            self.region_tree()

    def size_of(self, payload: bytes, state: State) -> Size:
        """That the payload is coded at, whatever this workspace's."""
        self.coder.stream = stream = range_coder.reader(payload)
        self.coder.is_counting = False
        last = Header() if code_is_key_frame(stream, False) else state.header
        width, height = code_tools_and_size(self.coder, last, Header(), self.format)[1] or state.shown_size
        if not (
            SMALLEST_SIDE <= width <= state.shown_size[0] and SMALLEST_SIDE <= height <= state.shown_size[1]
        ):
            raise DamagedStreamError("the frame is damaged: its size is out of range")
        return width, height

    def _load_model(self, weight_set: int, heads: NDArray[np.int16]) -> None:
        frame, coder = self.frame, self.coder
        coder.heads[:] = heads.reshape(coder.heads.shape)
        if frame.weight_set != weight_set:
            coder.feature_rows[:] = load_weights("entropy", weight_set)["rows"].reshape(syntax.ELEMENTS, -1)
            coder.memo[:] = coder.memo_keys[:] = 0
            frame.weight_set, rules = weight_set, rules_of(weight_set)
            frame.has_long_filter, coder.learning_shift = rules.has_long_filter, rules.learning_shift

    def _load_references(self, header: Header) -> None:
        side_information = header.side_information
        for slot, samples in enumerate(self.base.references):
            if slot in TOOLS_OF_REFERENCE and not header.tools & TOOLS_OF_REFERENCE[slot]:
                continue
            if slot == COMPOSITE and side_information:
                samples = samples_of(decode_whole_frame(self.base.picture, side_information))
            self._references[slot].load(samples)

    def region_tree(self) -> RegionTree:
        """That of the picture before this frame."""
        if self._regions is None or self._regions[0] is not self.base:
            frame, rules = self.frame, rules_of(self.base.header.weight_set)
            is_coarse = rules.has_coarse_regions and frame.width * frame.height >= COARSE_REGION_AREA
            luma = (planes_of(self.base.previous)[0] >> EXTRA_BITS).astype(np.uint8)
            tree = build_coarse_region_tree(luma) if is_coarse else build_region_tree(luma)
            frame.regions.ranks[:] = tree.ranks
            extend_edges(frame.regions.ranks, frame.width, frame.height, MARGIN)
            frame.regions.splits, frame.regions.leaf_count = tabulate_splits(tree.heights), tree.leaf_count
            frame.regions.size = 0
            self._regions = self.base, tree
        return self._regions[1]

    def _packed(self, planes: np.ndarray) -> Samples:
        samples = np.empty_like(self.base.previous)
        for packed, plane in zip(planes_of(samples), planes, strict=True):
            packed[:] = plane[: packed.shape[0], : packed.shape[1]]
        return samples

    def samples(self) -> Samples:
        """The picture as it stands."""
        return self._packed(self.frame.picture)

    @functools.cached_property
    def aligner(self) -> Aligner:
        return new_aligner(self.frame)

    @functools.cached_property
    def _long_term(self) -> Planes:
        planes = framed(PLANES, self.frame.height, self.frame.width, margin=PLANE_MARGIN)
        return Planes(planes, self.base.previous, PLANE_MARGIN)

    def close_superblocks(self) -> None:
        """All that comes between the last of them and the loop filter."""
        frame, tools, self._aligned = self.frame, self.header.tools, None
        if Tool.DEBLOCK in tools:
            deblock(frame)
        long_term = self.base.long_term if Tool.ALIGNMENT in tools else None  # a key frame's base has none
        frame.has_lost_detail = long_term is not None
        if long_term:
            self._long_term.load(long_term.picture)
            align(frame, self.aligner, self._long_term.planes)
            self._aligned = (self.samples() + self._packed(frame.lost_detail)).clip(0, BRIGHTEST)

    def end(self) -> State:
        frame = self.frame
        cells = frame.cells[1 : frame.height // 4 : 2, 1 : frame.width // 4 : 2].copy()
        return self.base.after(self.header, self.samples(), cells, self.coder.heads.copy(), self._aligned)
