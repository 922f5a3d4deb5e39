"""From pictures to payloads."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.analysis.colour import chroma_qp_offset
from rtcodec.encoder.analysis.emphasis import Emphasis
from rtcodec.encoder.analysis.light import find_light
from rtcodec.encoder.passes.frame import Attempt, Passes
from rtcodec.encoder.passes.superblocks import lagrangian_at
from rtcodec.encoder.rate import control as rate
from rtcodec.encoder.search.effort import PRESET_OF_EFFORT, SLOW_TOOLS, Finishing
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Effort, Quality, Quantiser, Target, Tool
from rtcodec.errors import UsageError
from rtcodec.format.decoder import Decoder
from rtcodec.format.header import Header, is_key_frame
from rtcodec.format.regions.whole_frame import encode_whole_frame
from rtcodec.format.state import Samples, State, samples_of
from rtcodec.format.weight_sets import newest_set
from rtcodec.picture import Picture, plane_psnr

DEFAULT_TARGET = Budget(1600)
PLANNED_SHARE = 0.9  # of a deadline; the rest is for writing a frame that was cut short
STARTING_FRAMES = 2  # in which colour is weighed; later only golden frames do that
WHOLE_FRAME_BITS = 0.05  # for each pixel, where there is no budget


@dataclass(frozen=True, eq=False)
class EncodedFrame:
    payload: bytes
    state: State  # a decoder's, after this payload

    @property
    def picture(self) -> Picture:
        """What a decoder shows."""
        return self.state.picture

    @property
    def qp(self) -> int:
        return self.state.header.qp

    @property
    def is_key_frame(self) -> bool:
        return is_key_frame(self.payload)

    is_refresher = is_key_frame  # its name in release 1


class Encoder:
    """Encodes one stream. `target`, `effort`, `tools` and `state` may change between frames."""

    def __init__(
        self,
        width: int,
        height: int,
        target: Target = DEFAULT_TARGET,
        *,
        effort: Effort = Effort.DEFAULT,
        tools: Tool = DEFAULT_TOOLS,
    ) -> None:
        self._passes = Passes(width, height)
        self.target, self.effort, self.tools = target, effort, tools
        self.state: State = self._passes.workspace.initial
        self._emphasis = Emphasis(self._passes.search)
        self._budget = rate.BudgetControl(len(self._passes.superblocks), width * height)
        self._quality = rate.QualityControl()
        self._since_key_frame = 0  # frames
        self._whole_frame_scale: int | None = None
        self._finishing = Finishing(width * height)

    def encode(
        self,
        picture: Picture,
        *,
        deadline: float | None = None,
        refresh: bool = False,
        importance: NDArray[np.floating] | None = None,
    ) -> EncodedFrame:
        """Code the next picture against `state`, and advance it.

        `deadline` is in seconds from now. With `refresh` the frame decodes without any before it.
        `importance` weighs the error of each luma pixel; 0 is "do not care".
        """
        end = math.inf if deadline is None else time.perf_counter() + PLANNED_SHARE * deadline
        self._check(picture, importance)
        source = samples_of(picture)
        is_cut = self._emphasis.observe(picture, source)
        header = self._header(picture, refresh or is_cut or self.state.is_initial, deadline)
        level = self._first_level(header)
        header = self._weigh(source, header, level, importance)
        self._passes.open(self.state, header, PRESET_OF_EFFORT[Effort(self.effort)])
        payload, self.state = self._code(
            lambda decoded: plane_psnr(picture.y, decoded.y, importance), level, end
        )
        return EncodedFrame(payload, self.state)

    def _check(self, picture: Picture, importance: NDArray[np.floating] | None) -> None:
        if not isinstance(self.target, Target):
            raise UsageError(f"the target must be a Budget, a Quantiser or a Quality, not {self.target!r}")
        initial = self._passes.workspace.initial
        for name, other in (("picture", picture), ("state", self.state)):
            if (other.width, other.height) != (initial.width, initial.height):
                raise UsageError(
                    f"the {name} is {other.width}x{other.height}, "
                    f"but the encoder is for {initial.width}x{initial.height}"
                )
        if importance is not None and not (
            importance.shape == picture.y.shape and np.isfinite(importance).all()
        ):
            raise UsageError("the importance must have one finite number for each luma pixel")

    def _header(self, picture: Picture, refresh: bool, deadline: float | None) -> Header:
        is_fast = self.effort == Effort.FAST or (
            deadline is not None and self._finishing.sheds_tools(deadline)
        )
        tools = self.tools & ~SLOW_TOOLS if is_fast else self.tools
        self._since_key_frame = 0 if refresh else self._since_key_frame + 1
        uses_whole_frame = Tool.WHOLE_FRAME in tools and not refresh
        return Header(
            is_key_frame=refresh,
            tools=tools,
            is_golden=self._since_key_frame % rate.GOLDEN_PERIOD == 0,
            side_information=self._whole_frame_motion(picture) if uses_whole_frame else b"",
            weight_set=newest_set(),
        )

    def _whole_frame_motion(self, picture: Picture) -> bytes:
        bits = self.target.bits if isinstance(self.target, Budget) else int(WHOLE_FRAME_BITS * picture.y.size)
        side_information, _, self._whole_frame_scale = encode_whole_frame(
            self.state.picture, picture, bits, self._whole_frame_scale
        )
        return side_information

    def _first_level(self, header: Header) -> float:
        if isinstance(self.target, Budget):
            return self._budget.first_level(self.target, header.is_key_frame)
        if isinstance(self.target, Quality):
            return self._quality.first_level(self.target.psnr)
        if Tool.PERSISTENCE not in header.tools:
            return self.target.qp
        if header.is_key_frame:
            return self.target.qp + rate.KEY_FRAME_OFFSET
        return self.target.qp + rate.CASCADE[self._since_key_frame % len(rate.CASCADE)]

    def _weigh(
        self, source: Samples, header: Header, level: float, importance: NDArray[np.floating] | None
    ) -> Header:
        """Set what each error counts. Returns the header with the fields that follow from that."""
        search, target, lagrangian = self._passes.search, self.target, lagrangian_at(level)
        if isinstance(target, Quality):  # only this frame's luma is asked for
            self._emphasis.weigh_areas(None, importance)
            search.plane_weights[:] = 1
        else:
            steady = lagrangian_at(target.qp) if isinstance(target, Quantiser) else lagrangian
            looks_ahead = Tool.PERSISTENCE in header.tools and not header.is_key_frame
            self._emphasis.weigh_areas(steady if looks_ahead else None, importance)
            if header.is_golden or search.frame_number < STARTING_FRAMES:
                self._emphasis.weigh_colour(source, lagrangian)
        last_qp_offset = None if header.is_key_frame else self.state.header.chroma_qp_offset
        header = replace(
            header, chroma_qp_offset=chroma_qp_offset(list(search.plane_weights[1:]), last_qp_offset)
        )
        if header.is_key_frame or header.side_information or Tool.LIGHT not in header.tools:
            return header
        return replace(header, light=find_light(source, self.state.previous, search.weights, lagrangian))

    def _code(self, measure: Callable[[Picture], float], level: float, end: float) -> tuple[bytes, State]:
        passes, target = self._passes, self.target
        search_end = self._finishing.search_end(Tool.FILTER in passes.header.tools, end)
        if isinstance(target, Quantiser):
            return self._finish(rate.code_at(passes, level, Effort(self.effort), search_end), math.inf)
        if isinstance(target, Quality):
            if not passes.header.is_key_frame and measure(self.state.picture) >= target.psnr:
                return b"", self.state
            return self._quality.code(passes, measure, target.psnr, search_end)
        attempt = self._budget.code(passes, target, Effort(self.effort), level, search_end)
        payload, state = (
            self._finish(attempt, self._budget.most_bytes(target)) if attempt else (b"", self.state)
        )
        self._budget.record(target, len(payload))
        return payload, state

    def _finish(self, attempt: Attempt, most_bytes: float) -> tuple[bytes, State]:
        started = time.perf_counter()
        payload, state = self._passes.finish(attempt, most_bytes)
        if state is None:
            decoder = Decoder(self.state.width, self.state.height)
            decoder.state = self.state
            decoder.decode(payload)
            return payload, decoder.state
        self._finishing.record(Tool.FILTER in attempt.header.tools, time.perf_counter() - started)
        return payload, state
