"""From a request to a frame: the first qp, the weights and the header, and then the target's own search."""

from __future__ import annotations

from dataclasses import replace

from rtcodec.encoder.analysis.colour import chroma_qp_offset, chroma_weights
from rtcodec.encoder.analysis.focus import attend, expected_bits
from rtcodec.encoder.analysis.light import find_light
from rtcodec.encoder.analysis.long_term import NO_TENURE, Tenure, review
from rtcodec.encoder.analysis.weights import Weights, transience_of, weigh_areas
from rtcodec.encoder.passes.frame import Passes
from rtcodec.encoder.passes.superblocks import lagrangian_at
from rtcodec.encoder.rate import quality
from rtcodec.encoder.rate.budget import code_in_budget
from rtcodec.encoder.rate.history import History
from rtcodec.encoder.rate.request import Request
from rtcodec.encoder.regions.whole_frame import encode_whole_frame
from rtcodec.encoder.search.presets import price_of_work
from rtcodec.encoder.settings import Budget, Focus, Quality, Quantiser
from rtcodec.format.header import Header
from rtcodec.format.state import State
from rtcodec.format.tools import Tool

GOLDEN_PERIOD = len(quality.CASCADE)  # frames, so that a golden frame is the finest of its cycle
STARTING_FRAMES = 2  # in which colour is weighed; later only golden frames do that
BITS_MEMORY = 0.85  # of the past, against this frame
WHOLE_FRAME_BITS = 0.05  # for each pixel, where there is no budget


def code_frame(passes: Passes, request: Request, last: History) -> tuple[bytes, State, History]:
    """The payload, a decoder's state after it, and the history for the next picture."""
    analysis, weight_set = request.analysis, passes.workspace.format.newest_set
    if not request.base.can_align(request.is_key_frame, weight_set):
        request = replace(request, tools=request.tools & ~Tool.ALIGNMENT)
    history = replace(
        last,
        analysis=analysis,
        since_key_frame=0 if request.is_key_frame else last.since_key_frame + 1,
        transience=None if analysis.is_cut else last.transience,
    )
    is_long_term, history = _review_long_term(request, last, history)
    qp = _first_qp(request, history, is_long_term)
    weights, history = _weigh(request, qp, history)
    weights, history = _focus(request, qp, weights, history)
    header, history = _choose_header(request, qp, weights, history)
    header = replace(header, is_long_term=is_long_term, weight_set=weight_set)
    price = price_of_work(request.effort, request.target, history.bits, request.is_key_frame)
    passes.open(request.base, header, analysis, weights, price, request.end)
    payload, state, history = _code_to_target(passes, request, qp, history)
    if not request.is_key_frame:
        history = replace(history, bits=BITS_MEMORY * history.bits + (1 - BITS_MEMORY) * 8 * len(payload))
    return payload, state, history


def _code_to_target(
    passes: Passes, request: Request, qp: float, history: History
) -> tuple[bytes, State, History]:
    target = request.target
    if isinstance(target, Budget):
        payload, state, budget = code_in_budget(passes, target, qp, history.budget, request.is_refresh)
        return payload, state, replace(history, budget=budget)
    if isinstance(target, Quantiser):
        return *quality.code_at_qp(passes, qp), history
    if not request.is_key_frame and request.psnr_of(request.base.picture) >= target.psnr:
        return b"", request.base, history
    best = quality.code_to_psnr(passes, request, target.psnr, qp)
    return best.payload, best.state, replace(history, qp_for_psnr=best.qp)


def _review_long_term(request: Request, last: History, history: History) -> tuple[bool, History]:
    """Whether this frame takes its place."""
    base, tenure = request.base, None
    if not (_is_golden(history) and Tool.ALIGNMENT in request.tools):
        return False, replace(history, long_term=NO_TENURE) if request.is_key_frame else history
    if base.long_term and last.analysis and not request.is_key_frame:
        tenure = review(
            last.long_term, base.long_term, base.previous, last.analysis.source, history.transience
        )
    # Only at a given qp is the frame made finer for this, and so worth aligning from the start.
    renewed = Tenure(request.analysis.source, is_aligned=isinstance(request.target, Quantiser))
    return not tenure, replace(history, long_term=tenure or renewed)


def _first_qp(request: Request, history: History, is_long_term: bool) -> float:
    target = request.target
    if isinstance(target, Budget):
        return history.budget.first_qp(target, request.picture.y.size, request.is_key_frame)
    if isinstance(target, Quality):
        return quality.qp_for_psnr(target.psnr) if history.qp_for_psnr is None else history.qp_for_psnr
    return (
        quality.cascaded(target.qp, history.since_key_frame, is_long_term)
        if Tool.PERSISTENCE in request.tools
        else target.qp
    )


def _weigh(request: Request, qp: float, history: History) -> tuple[Weights, History]:
    analysis, target = request.analysis, request.target
    if isinstance(target, Quality):  # only this frame's luma is asked for
        weights = weigh_areas(analysis, None, request.importance)
        return weights, replace(history, chroma_weights=weights.chroma)
    transience = None
    if Tool.PERSISTENCE in request.tools and not request.is_key_frame:
        steady_qp = target.qp if isinstance(target, Quantiser) else qp
        transience = transience_of(analysis, lagrangian_at(steady_qp), history.transience)
        history = replace(history, transience=transience)
    weights = weigh_areas(analysis, transience, request.importance)
    if _is_golden(history) or analysis.number < STARTING_FRAMES:
        lagrangian = lagrangian_at(qp) / float(weights.areas.mean())
        history = replace(history, chroma_weights=chroma_weights(analysis.source, lagrangian))
    return replace(weights, chroma=history.chroma_weights), history


def _focus(request: Request, qp: float, weights: Weights, history: History) -> tuple[Weights, History]:
    if request.focus == Focus.NONE:
        return weights, replace(history, attention=None)
    bits = expected_bits(request.analysis, weights.areas, lagrangian_at(qp), request.is_key_frame)
    attention = attend(request.focus, request.picture, request.analysis, bits, history.attention)
    return replace(weights, areas=weights.areas * attention.weights), replace(history, attention=attention)


def _is_golden(history: History) -> bool:
    return history.since_key_frame % GOLDEN_PERIOD == 0


def _choose_header(request: Request, qp: float, weights: Weights, history: History) -> tuple[Header, History]:
    """All but its qp, which each pass sets."""
    base, target = request.base, request.target
    offset = chroma_qp_offset(weights.chroma, None if request.is_key_frame else base.header.chroma_qp_offset)
    tools = request.tools if history.long_term.is_aligned else request.tools & ~Tool.ALIGNMENT
    header = Header(request.is_key_frame, tools, _is_golden(history), chroma_qp_offset=offset)
    if request.is_key_frame:
        return header, history
    if Tool.WHOLE_FRAME in request.tools:
        bits = target.bits if isinstance(target, Budget) else int(WHOLE_FRAME_BITS * request.picture.y.size)
        motion, _, scale = encode_whole_frame(base.picture, request.picture, bits, history.whole_frame_scale)
        header, history = replace(header, side_information=motion), replace(history, whole_frame_scale=scale)
    if Tool.LIGHT in request.tools and not header.side_information:
        light = find_light(request.analysis.source, base.previous, weights.areas, lagrangian_at(qp))
        header = replace(header, light=light)
    return header, history
