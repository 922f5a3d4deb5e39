"""What the decoder knows about a node's motion once it has the candidates."""

from __future__ import annotations

from rtcodec.codec.contexts import strength
from rtcodec.codec.entropy import half_octaves
from rtcodec.codec.frame import LUMA, Candidate, Frame, Node
from rtcodec.codec.motion import PIXEL, PREVIOUS, reference_of, vector_at
from rtcodec.codec.quantiser import STEPS
from rtcodec.kernels.distortion import absolute_error
from rtcodec.kernels.toolchain import at, inline, kernel
from rtcodec.kernels.toolchain.bits import push_nibbles

OUTLOOK_BITS = GRAIN_BITS = 12
OTHER_REFERENCE = 15  # as a distance


@inline
def lead(better: int, worse: int) -> int:
    """A feature for how much one template error beats another."""
    return half_octaves(((worse - better) << 7) // (worse + 16))


@inline
def distance_class(node: Node, motion: int, other: int) -> int:
    if reference_of(motion) != reference_of(other):
        return OTHER_REFERENCE
    x, y = vector_at(motion, node.column, node.row)
    other_x, other_y = vector_at(other, node.column, node.row)
    return min(half_octaves((abs(x - other_x) + abs(y - other_y)) * 8 // PIXEL), OTHER_REFERENCE - 1)


@inline
def joint_lead(one: Candidate, other: Candidate) -> int:
    """A feature for how much `other` helps `one`, if each takes the strip of the template that it suits."""
    left = min(one.cost - one.cost_above, other.cost - other.cost_above)
    return lead(min(one.cost_above, other.cost_above) + left, one.cost)


@kernel
def outlook_of(frame: Frame, node: Node) -> int:
    """Three features for whether one motion will do."""
    singles, helped, furthest = frame.singles[node.depth], 0, 0
    for index in range(1, min(node.single_count, 5)):
        helped = max(helped, joint_lead(singles[0], singles[index]))
        furthest = max(
            furthest, distance_class(node, singles[0].first, singles[index].first) % OTHER_REFERENCE
        )
    return push_nibbles(
        0, helped, furthest, lead(singles[0].cost, singles[min(3, node.single_count - 1)].cost)
    )


@kernel
def grain_of(frame: Frame, node: Node) -> int:
    """Three features of the previous picture: its slant, and its steps across and down.

    A vector matters only across the grain, so it seldom changes along it.
    """
    last, width, height = at(frame.references[PREVIOUS, LUMA], node.y, node.x), node.width, node.height
    falling = absolute_error(last, at(last, 1, 1), width, height)
    rising = absolute_error(at(last, 1, 0), at(last, 0, 1), width, height)
    across = absolute_error(last, at(last, 0, 1), width, height)
    down = absolute_error(last, at(last, 1, 0), width, height)
    slant, step = 8 + 16 * (falling - rising) // (falling + rising + 16), STEPS[frame.qp] >> 1
    return push_nibbles(
        0, slant, strength(across, width * height, step), strength(down, width * height, step)
    )
