"""Choosing how much of its own detail a prediction gains or loses."""

from __future__ import annotations

from rtcodec.encoder.search.search import Search, spent_since
from rtcodec.format.frame import LUMA, Block, Node
from rtcodec.format.residual.sharpening import LARGEST_SHARPNESS, code_sharpness, open_detail, sharpen
from rtcodec.kernels.detail import GAIN_BITS
from rtcodec.kernels.toolchain import at, inline, kernel
from rtcodec.kernels.toolchain.vectors import FLOATX8, load, total, zeros

TRUST = 0.9  # the share of the gain that is left once the residual and the loop filter have had their turn


@inline
def _match(search: Search, node: Node) -> tuple[float, float]:
    """The weighted products of the detail with the prediction's error, and with itself."""
    source, predicted = (
        at(search.source[LUMA], node.y, node.x),
        at(search.frame.prediction[LUMA], node.y, node.x),
    )
    match = energy = zeros(FLOATX8)
    for y in range(node.height):
        for x in range(0, node.width, 8):
            detail = load(FLOATX8, search.frame.scratch.detail, y, x)
            weighted = detail * search.weights[(node.y + y) >> 3, (node.x + x) >> 3]
            match += weighted * (load(FLOATX8, source, y, x) - load(FLOATX8, predicted, y, x))
            energy += weighted * detail
    return total(match), total(energy)


@kernel
def _sharpness_cost(search: Search, node: Node, block: Block, gain: int, sharpness: int) -> float:
    mark = search.frame.coder.bits
    code_sharpness(search.frame, node, block, gain, sharpness)
    return spent_since(search, mark)


@kernel
def choose_sharpness(search: Search, node: Node, block: Block) -> float:
    """The block's prediction is ready, and is changed. Returns the cost of the bits."""
    block.sharpness, gain = 0, open_detail(search.frame, node)
    if not gain:
        return 0.0
    match, energy = _match(search, node)
    unit, plain = gain / (1 << GAIN_BITS), _sharpness_cost(search, node, block, gain, 0)
    magnitude = int(min(abs(match) / (unit * energy + 1) + 0.4, LARGEST_SHARPNESS))
    if not magnitude:
        return plain
    sharpness = magnitude if match > 0 else -magnitude
    price = _sharpness_cost(search, node, block, gain, sharpness)
    if TRUST * sharpness * unit * (2 * match - sharpness * unit * energy) < price - plain:
        return plain
    block.sharpness = sharpness
    sharpen(search.frame, node, gain * sharpness)
    return price
