"""The shape along which the two hypotheses of a split block meet: a straight edge, or regions."""

from __future__ import annotations

from rtcodec.format.frame import EDGE, LUMA, Block, Frame, Node
from rtcodec.format.predict.compensation import compensate, rectangle_of
from rtcodec.format.predict.edge_syntax import code_edge, key_edges
from rtcodec.format.predict.edges import draw_edge_shares
from rtcodec.format.predict.evidence import gather_evidence, weigh_evidence
from rtcodec.format.regions.implicit import code_region_flags, draw_region_shares
from rtcodec.kernels.toolchain import Floats2, kernel


@kernel
def code_shape(frame: Frame, node: Node, block: Block) -> None:
    scratch = frame.scratch
    gather_evidence(frame, node, block.first, scratch.evidence[0])
    gather_evidence(frame, node, block.second, scratch.evidence[1])
    confidence = weigh_evidence(frame, scratch.evidence[0], scratch.evidence[1])
    if block.kind != EDGE:
        block.shape = code_region_flags(frame, node, block, confidence)
        return
    first, second = scratch.blocks[0], scratch.blocks[1]
    compensate(frame, block.first, LUMA, rectangle_of(node, LUMA), first)
    compensate(frame, block.second, LUMA, rectangle_of(node, LUMA), second)
    block.shape = code_edge(frame, node, key_edges(frame, node, first, second, confidence), block.shape)


@kernel
def draw_shares(frame: Frame, node: Node, block: Block, out: Floats2) -> None:
    """The first hypothesis's share of each luma sample of a split block."""
    if block.kind == EDGE:
        draw_edge_shares(block.shape, node, out)
    else:
        draw_region_shares(frame, node, block.first, block.shape, out)
