"""A block's prediction from the references."""

from __future__ import annotations

from rtcodec.format.frame import AVERAGE, EDGE, LUMA, PLANES, SINGLE, Block, Frame, Node
from rtcodec.format.predict.compensation import compensate_finely, prepare_overlap, rectangle_of
from rtcodec.format.predict.motion import PREVIOUS
from rtcodec.format.predict.split_blocks import draw_shares
from rtcodec.kernels.blocks import average, blend, copy_block, halve, weigh_and_add
from rtcodec.kernels.toolchain import at, kernel


@kernel
def predict_background(frame: Frame, node: Node) -> None:
    for plane in range(PLANES):
        x, y, width, height = rectangle_of(node, plane)
        copy_block(
            at(frame.references[PREVIOUS, plane], y, x), width, height, at(frame.prediction[plane], y, x)
        )


@kernel
def predict_inter(frame: Frame, node: Node, block: Block) -> None:
    scratch = frame.scratch
    prepare_overlap(frame, node)
    if block.kind >= EDGE:
        draw_shares(frame, node, block, scratch.shares[0])
        halve(scratch.shares[0], node.size >> 1, node.size >> 1, scratch.shares[1])
    first, second = scratch.blocks[0], scratch.blocks[1]
    for plane in range(PLANES):
        part = rectangle_of(node, plane)
        x, y, width, height = part
        compensate_finely(frame, block.first, plane, part, first)
        if block.kind != SINGLE:
            compensate_finely(frame, block.second, plane, part, second)
            if block.kind == AVERAGE:
                average(first, second, width, height, first)
            else:
                blend(first, second, scratch.shares[int(plane != LUMA)], width, height, first)
        out = at(frame.prediction[plane], y, x)
        weigh_and_add(first, scratch.own_shares[plane], scratch.overlap[plane], width, height, out)
