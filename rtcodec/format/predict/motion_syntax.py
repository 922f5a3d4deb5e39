"""How a block's motion is told."""

from __future__ import annotations

from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.contexts import motion_class, strength
from rtcodec.format.entropy.syntax import (
    NO_FEATURES,
    code_flag,
    code_signed,
    code_unary,
    half_octaves,
    in_setting,
)
from rtcodec.format.frame import AVERAGE, EDGE, NOT_MERGED, REGION, SINGLE, Block, Candidates1, Frame, Node
from rtcodec.format.predict.candidates import (
    TEMPLATE_DEPTH,
    allows_reference,
    prepare_candidates,
    region_distance_to,
)
from rtcodec.format.predict.motion import (
    ALIGNED,
    COMPOSITE,
    NO_MOTION,
    PIXEL,
    STILL,
    WARP_MASK,
    WARP_TERMS,
    divide_rounding,
    is_warped,
    reference_of,
    retarget,
    still_in,
    vector_at,
    warp_field,
    warp_term,
    with_vector,
)
from rtcodec.format.residual.quantiser import STEPS
from rtcodec.kernels.toolchain import inline, kernel
from rtcodec.kernels.toolchain.bits import push_nibbles

FINEST_UNIT = PIXEL // 8
UNITS = (PIXEL // 4, PIXEL, FINEST_UNIT)  # of a sent vector, by precision
SUPERBLOCK_WARP_UNIT = 2
USE_SHIFT = 4 * 9  # bits: nine features of a candidate come after its use and its depth
MERGE_HEAD, KIND_HEAD = range(2)  # of the MIXTURE element


@inline
def warp_unit(node: Node) -> int:
    """One unit moves the node's sides by about an eighth of a pixel."""
    return SUPERBLOCK_WARP_UNIT << node.depth


@inline
def precision_of(x: int, y: int) -> int:
    """The coarsest that holds this vector."""
    return 1 if (x | y) % UNITS[1] == 0 else 0 if (x | y) % UNITS[0] == 0 else 2


@inline
def _fit(frame: Frame, node: Node, cost: int) -> int:
    return strength(cost, TEMPLATE_DEPTH * (node.width + node.height), STEPS[frame.qp])


@inline
def _lead(better: int, worse: int) -> int:
    """A feature for how much one template error beats another."""
    return half_octaves(((worse - better) << 7) // (worse + 16))


@inline
def _source_class(motion: int) -> int:
    """A feature for the reference, and whether the motion is warped. It leaves 8 free."""
    reference = reference_of(motion)
    return (9 if reference == ALIGNED else reference) + 4 * is_warped(motion)


@kernel
def _describe_candidate(frame: Frame, node: Node, candidates: Candidates1, count: int, place: int) -> int:
    """A context with zeros for its use, and for whether it is taken."""
    candidate = candidates[place]
    return push_nibbles(
        NO_FEATURES,
        region_distance_to(frame, node, candidate.origin),
        0,
        node.depth + 8 * (candidate.second != NO_MOTION),
        frame.qp >> 2,
        count - place,
        candidate.origin,
        _source_class(candidate.first) + 8 * (candidate.first == STILL),
        _fit(frame, node, candidate.cost),
        _lead(candidate.cost, candidates[place + 1].cost),
        _lead(candidate.cost, candidates[min(place + 3, count - 1)].cost),
        _lead(candidates[0].cost, candidate.cost),
        node.context & 15,
    )


@kernel
def _code_index(frame: Frame, node: Node, element: int, use: int, taken: int, index: int) -> int:
    """A place in the node's merges or singles. Each refusal sees the candidate that it refuses."""
    is_merge = element == syntax.MERGE
    candidates: Candidates1 = frame.merges[node.depth] if is_merge else frame.singles[node.depth]
    count = node.merge_count if is_merge else node.single_count
    for place in range(count - 1):
        if not candidates[place].features:
            candidates[place].features = _describe_candidate(frame, node, candidates, count, place)
        context = candidates[place].features | push_nibbles(0 * use, use, 4 * (place == taken)) << USE_SHIFT
        if not code_flag(frame.coder, in_setting(element, node.context), context, place, index > place):
            return place
    return count - 1


@kernel
def _code_warp(frame: Frame, node: Node, context: int, base: int, motion: int) -> int:
    """Only the warp's bits: none, the base's, or new terms."""
    topic = in_setting(syntax.REFINEMENT, node.context)
    if not frame.tools.affine or not code_flag(frame.coder, topic, context, 5, is_warped(motion)):
        return 0
    is_inherited = (base ^ motion) & WARP_MASK == 0
    if is_warped(base) and code_flag(frame.coder, topic, context, 6, is_inherited):
        return base & WARP_MASK
    unit, warp, sent = warp_unit(node), 0, 0
    for term in range(WARP_TERMS):
        expected = divide_rounding(warp_term(base, term), unit)
        wanted = divide_rounding(warp_term(motion, term), unit)
        features = push_nibbles(NO_FEATURES, term, node.depth, frame.qp >> 2, 8 + expected, sent)
        change = code_signed(frame.coder, syntax.WARP, features, wanted - expected)
        warp |= warp_field(term, (expected + change) * unit)
        sent += abs(change)
    return warp


@inline
def _code_reference(frame: Frame, topic: int, context: int, reference: int) -> int:
    if frame.tools.alignment and code_flag(frame.coder, topic, context, 7, reference == ALIGNED):
        return ALIGNED
    return code_unary(
        frame.coder, topic, context, 0, COMPOSITE * allows_reference(frame, COMPOSITE), reference
    )


@kernel
def _code_refinement(frame: Frame, node: Node, role: int, base_index: int, motion: int) -> int:
    coder, column, row = frame.coder, node.column, node.row
    candidate = frame.singles[node.depth, base_index]
    base, topic = candidate.first, in_setting(syntax.REFINEMENT, node.context)
    setting = push_nibbles(
        NO_FEATURES,
        role,
        node.depth,
        frame.qp >> 2,
        _fit(frame, node, candidate.cost),
        motion_class(node, base),
    )
    context = push_nibbles(setting, _source_class(base), base_index)
    reference = _code_reference(frame, topic, push_nibbles(context, 15), reference_of(motion))
    is_retargeted = reference != reference_of(base)
    base = retarget(base, reference, column, row)
    context = push_nibbles(context, reference)
    x, y = vector_at(motion, column, row)
    precision = code_unary(coder, topic, context, 3, len(UNITS) - 1, precision_of(x, y))
    warp = _code_warp(frame, node, context, base, motion)

    unit, topic = UNITS[precision], in_setting(syntax.DIFFERENCE, node.history)
    base_x, base_y = vector_at(base, column, row)
    base_x, base_y = divide_rounding(base_x, unit), divide_rounding(base_y, unit)
    setting = push_nibbles(setting, precision + 4 * (warp != 0) + 8 * is_retargeted, reference, base_index)
    context = push_nibbles(setting, _signed_class(base_x), 15)
    change_x = code_signed(coder, topic, context, divide_rounding(x, unit) - base_x)
    context = push_nibbles(setting, _signed_class(base_y), min(half_octaves(abs(change_x)), 14))
    change_y = code_signed(coder, topic, context, divide_rounding(y, unit) - base_y)
    return with_vector(
        still_in(reference) | warp, column, row, (base_x + change_x) * unit, (base_y + change_y) * unit
    )


@inline
def _signed_class(value: int) -> int:
    return 8 + (half_octaves(value) if value >= 0 else -half_octaves(-value))


@kernel
def _code_hypothesis(frame: Frame, node: Node, block: Block, is_second: bool) -> None:
    """A single candidate, as it is or refined. Writing leaves in the block what a reader will get."""
    singles = frame.singles[node.depth]
    motion, base = (block.second, block.second_base) if is_second else (block.first, block.first_base)
    role = 2 * (block.kind - SINGLE) + is_second
    was_refined = is_second and singles[block.first_base].first != block.first
    context = push_nibbles(
        node.context >> 8, role + 8 * was_refined, _fit(frame, node, singles[0].cost), node.single_count
    )
    is_refined = code_flag(
        frame.coder, in_setting(syntax.HYPOTHESIS, node.history), context, 0, singles[base].first != motion
    )
    taken = block.first_base if is_second and not was_refined else -1
    base = _code_index(frame, node, syntax.BASE, role + 8 * is_refined, taken, base)
    motion = _code_refinement(frame, node, role, base, motion) if is_refined else singles[base].first
    if is_second:
        block.second, block.second_base = motion, base
    else:
        block.first, block.first_base = motion, base


@kernel
def _code_kind(frame: Frame, node: Node, context: int, can_split: bool, kind: int) -> int:
    tools = frame.tools
    can_split &= node.width == node.size and node.height == node.size
    for other in range(AVERAGE, REGION + 1):
        is_allowed = (
            tools.average
            if other == AVERAGE
            else can_split and (tools.bmfs if other == EDGE else tools.regions)
        )
        if is_allowed and code_flag(
            frame.coder,
            in_setting(syntax.MIXTURE, node.history),
            context,
            KIND_HEAD + other - AVERAGE,
            kind == other,
        ):
            return other
    return SINGLE


@kernel
def code_motion(frame: Frame, node: Node, block: Block) -> None:
    """For a kept block, `node` is its parent."""
    prepare_candidates(frame, node)
    merges = frame.merges[node.depth]
    context = push_nibbles(node.context, 15 if block.is_kept else min(_fit(frame, node, merges[0].cost), 14))
    if code_flag(
        frame.coder, in_setting(syntax.MIXTURE, node.history), context, MERGE_HEAD, block.merge != NOT_MERGED
    ):
        block.merge = _code_index(frame, node, syntax.MERGE, block.is_kept, -1, block.merge)
        block.first, block.second = merges[block.merge].first, merges[block.merge].second
        block.kind = SINGLE if block.second == NO_MOTION else AVERAGE
        return
    block.merge = NOT_MERGED
    block.kind = _code_kind(frame, node, context, not block.is_kept, block.kind)
    _code_hypothesis(frame, node, block, False)
    if block.kind == SINGLE:
        block.second = NO_MOTION
        return
    _code_hypothesis(frame, node, block, True)
