"""Reads a FrameAnalysis out of the workspace in which a frame has just been decoded."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rtcodec.format.decoder import PlainDecoder
from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.contexts import open_node
from rtcodec.format.frame import EDGE, INTRA, LUMA, REGION, SMALLEST_NODE, Area, Frame, quadrant
from rtcodec.format.predict.intra import TWO_LEVEL
from rtcodec.format.predict.motion import NO_MOTION, PIXEL, vector_at
from rtcodec.format.predict.split_blocks import draw_shares
from rtcodec.format.residual.block import MASKED
from rtcodec.format.residual.mask import draw_activity
from rtcodec.format.state import State
from rtcodec.format.tiles import form_of, mode_of
from rtcodec.format.workspace import Workspace
from rtcodec.inspection.analysis import BIT_KINDS, CodedBlock, FrameAnalysis
from rtcodec.kernels.blocks import FULL_SHARE
from rtcodec.kernels.toolchain import Floats2, at, kernel

MODEL_OF_KIND = ("background", "motion", "average", "bmfs", "regions", "intra")
ELEMENTS_OF_KIND = {
    "partition": range(syntax.PARTITION, syntax.MIXTURE),
    "motion": range(syntax.MIXTURE, syntax.LUMA_MODE),
    "intra": range(syntax.LUMA_MODE, syntax.SHARPNESS),
    "residual": range(syntax.SHARPNESS, syntax.FILTER),
    "filter": range(syntax.FILTER, syntax.ELEMENTS),
}
PIXELS_PER_REGION = 400  # the scale that is shown
MASK_CONTRAST = 4


@kernel
def _draw_maps(frame: Frame, area: Area, depth: int, splits: Floats2, mask: Floats2) -> None:
    node, block = (
        open_node(frame, depth, area),
        frame.blocks[area.y // SMALLEST_NODE, area.x // SMALLEST_NODE],
    )
    if EDGE <= block.kind <= REGION:
        draw_shares(frame, node, block, at(splits, area.y, area.x))
    for y in range(area.y, area.y + node.height, SMALLEST_NODE):
        for x in range(area.x, area.x + node.width, SMALLEST_NODE):
            draw_activity(frame, LUMA, x, y, SMALLEST_NODE, SMALLEST_NODE, at(mask, y, x))


@kernel
def _vector(motion: int, column: int, row: int, axis: int) -> int:
    return vector_at(motion, column, row)[axis]


KERNELS = (_draw_maps, _vector)


def _leaf_areas(frame: Frame, area: Area, depth: int = 0) -> Iterator[tuple[Area, int]]:
    if area.x >= frame.width or area.y >= frame.height:
        return
    if frame.blocks[area.y // SMALLEST_NODE, area.x // SMALLEST_NODE]["size"] == area.size:
        yield area, depth
    else:
        for index in range(4):
            yield from _leaf_areas(frame, quadrant(area, index), depth + 1)


def _describe(frame: Frame, area: Area) -> CodedBlock:
    block = frame.blocks[area.y // SMALLEST_NODE, area.x // SMALLEST_NODE]
    model = "kept" if block["is_kept"] else MODEL_OF_KIND[block["kind"]]
    mode = mode_of(int(frame.tiles[LUMA, area.y >> 2, area.x >> 2]))
    if block["kind"] == INTRA and mode >= TWO_LEVEL:
        model = "two-level" if mode == TWO_LEVEL else "fractal"
    column, row = (area.x + area.size // 2) >> 2, (area.y + area.size // 2) >> 2
    motions = [int(block[name]) for name in ("first", "second") if block[name] != NO_MOTION]
    vectors = tuple(
        (_vector(motion, column, row, 0) / PIXEL, _vector(motion, column, row, 1) / PIXEL)
        for motion in motions
    )
    right, bottom = min(area.x + area.size, frame.width), min(area.y + area.size, frame.height)
    tiles = frame.tiles[LUMA, area.y >> 2 : bottom >> 2, area.x >> 2 : right >> 2]
    is_masked = any(form_of(tile) == MASKED for tile in set(tiles.ravel().tolist()))
    return CodedBlock(area.x, area.y, area.size, model, vectors, bool(block["has_residual"]), is_masked)


def analyse(decoder: PlainDecoder, payload: bytes) -> FrameAnalysis:
    decoder.decode(payload)
    state = decoder.state
    return _analyse_frame(decoder.workspace, state, len(payload)) if payload else analyse_repeat(state)


def _analyse_frame(workspace: Workspace, state: State, payload_bytes: int) -> FrameAnalysis:
    frame, spent = workspace.frame, workspace.coder.bits_by_element
    splits = np.full(frame.picture.shape[1:], FULL_SHARE, np.float32)
    mask, leaves = np.zeros_like(splits), []
    for superblock in workspace.superblocks:
        for area, depth in _leaf_areas(frame, superblock):
            leaves.append(_describe(frame, area))
            _draw_maps(frame, area, depth, splits, mask)
    bits = {
        kind: float(spent[elements.start : elements.stop].sum())
        for kind, elements in ELEMENTS_OF_KIND.items()
    }
    # The header's share takes in the rounding to whole bytes.
    bits = {"header": max(8 * payload_bytes - sum(bits.values()), 0.0), **bits}
    visible = np.s_[: state.height, : state.width]
    return FrameAnalysis(
        state.shown,
        workspace.header.is_key_frame,
        workspace.header.qp,
        bits,
        leaves,
        regions=workspace.region_tree().labels(max(state.width * state.height // PIXELS_PER_REGION, 2))[
            visible
        ],
        splits=((FULL_SHARE - splits[visible]) * (255 / FULL_SHARE)).astype(np.uint8),
        mask=np.minimum(mask[visible] * MASK_CONTRAST, 255).astype(np.uint8),
    )


def analyse_repeat(state: State) -> FrameAnalysis:
    """Of an empty payload."""
    blank = np.zeros((state.height, state.width), np.uint8)
    bits = dict.fromkeys(BIT_KINDS, 0.0)
    return FrameAnalysis(state.shown, False, state.header.qp, bits, [], blank.astype(np.int32), blank, blank)
