"""From pictures to payloads."""

from __future__ import annotations

import functools
import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.analysis.picture import Analyser, Analysis
from rtcodec.encoder.passes.frame import Passes
from rtcodec.encoder.rate.control import code_frame
from rtcodec.encoder.rate.history import History
from rtcodec.encoder.rate.request import Request
from rtcodec.encoder.settings import (
    AUTO_SIZE,
    DEFAULT_TOOLS,
    Budget,
    CodedSize,
    Effort,
    Focus,
    Target,
    check_coded_size,
)
from rtcodec.encoder.size.choice import SIZES, Outcome, SizeChoice, fitted
from rtcodec.encoder.size.scaling import history_at
from rtcodec.encoder.state import EncoderState, with_history
from rtcodec.errors import UsageError
from rtcodec.format.header import is_key_frame
from rtcodec.format.limits import Size
from rtcodec.format.state import Samples, State, picture_of, regridded, samples_of, scaled
from rtcodec.format.tools import Tool
from rtcodec.format.version import NEWEST_FORMAT, Format, as_format
from rtcodec.picture import Picture

DEFAULT_TARGET = Budget(1600)
SHORTEST_DEADLINE = 1e-6  # s
PLANNED_SHARE = 0.95  # of a deadline; the rest is for writing a frame that was cut short


@dataclass(frozen=True, eq=False)
class EncodedFrame:
    payload: bytes
    state: EncoderState  # after this payload, for the encoder or for a decoder

    @property
    def picture(self) -> Picture:
        """What a decoder shows."""
        return self.state.shown

    @property
    def coded_size(self) -> Size:
        return self.state.size

    @property
    def qp(self) -> int:
        return self.state.header.qp

    @property
    def focus_weights(self) -> NDArray[np.float32] | None:
        """How much more each 8×8 pixels counted for the focus, from 1 up. None without a focus."""
        attention = self.state.history.attention
        return attention.weights if attention else None

    @property
    def is_key_frame(self) -> bool:
        return is_key_frame(self.payload)

    @property
    def is_refresher(self) -> bool:
        """Release 1's name for `is_key_frame`."""
        return self.is_key_frame


class _Start(NamedTuple):
    given: Samples
    asked_size: CodedSize
    picture: Picture  # at the size that it is coded at
    analysis: Analysis
    history: History


def _new_memory(format: Format, size: Size) -> tuple[Passes, Analyser]:
    return Passes(*size, format), Analyser(*size)


class Encoder:
    """Encodes one stream. `state`, and each setting but `format`, may change between frames."""

    def __init__(
        self,
        width: int,
        height: int,
        target: Target = DEFAULT_TARGET,
        *,
        effort: Effort = Effort.DEFAULT,
        tools: Tool = DEFAULT_TOOLS,
        format: Format | int = NEWEST_FORMAT,
        coded_size: CodedSize = None,
        focus: Focus = Focus.NONE,
    ) -> None:
        format = as_format(format)
        self.coded_size, self._shown_size = coded_size, (width, height)
        self._memory_for = functools.lru_cache(len(SIZES))(functools.partial(_new_memory, format))
        self.passes = self._memory_for(self._shown_size)[0]
        self.target, self.effort, self.tools, self.format = target, effort, tools, format
        self._choice = SizeChoice(self._shown_size)
        self._outcome: Outcome | None = None  # of the last frame, if it chose its size
        self.focus = Focus(focus)
        self._last_history = History()  # that the last frame left
        self.state: State = with_history(self.passes.workspace.initial, self._last_history)
        # For each state that somebody still holds: how the last picture that was coded against it began.
        self._starts: WeakKeyDictionary[State, _Start] = WeakKeyDictionary()

    @property
    def can_shrink(self) -> bool:
        """Whether it would take a smaller size if it had too little time."""
        return self.coded_size == AUTO_SIZE and self._choice.can_shrink

    def encode(
        self,
        picture: Picture,
        *,
        deadline: float | None = None,
        refresh: bool = False,
        importance: NDArray[np.floating] | None = None,
    ) -> EncodedFrame:
        """Code the next picture against `state`, and advance it.

        `deadline` is in seconds from now. With `refresh` the frame decodes without any before it; if the
        budget cannot hold such a frame, that is an error. `importance` weighs the error of each luma pixel;
        0 is "do not care".
        """
        started, allowed = time.perf_counter(), math.inf if deadline is None else deadline
        end = started + PLANNED_SHARE * allowed
        self._check(picture, importance)
        start = self._start(picture)
        size = start.picture.size
        self.passes = self._memory_for(size)[0]
        request = Request(
            start.picture,
            start.analysis,
            self.state.at_size(size),
            self.target,
            Effort(self.effort),
            self._usable_tools(end),
            refresh,
            importance if importance is None or size == picture.size else regridded(importance, *size),
            end,
            Focus(self.focus),
        )
        payload, state, history = code_frame(self.passes, request, start.history)
        frame = EncodedFrame(payload, with_history(state if payload else self.state, history))
        self.state, self._last_history = frame.state, history
        self._outcome = None
        if self.coded_size == AUTO_SIZE:
            load = (time.perf_counter() - started) / max(allowed, SHORTEST_DEADLINE)
            is_hurried = deadline is not None and Tool.FILTER in self.tools & ~request.tools
            self._outcome = Outcome(picture, frame.state, self.target, load, is_hurried)
        return frame

    def _check(self, picture: Picture, importance: NDArray[np.floating] | None) -> None:
        if not isinstance(self.target, Target):
            raise UsageError(f"the target must be a Budget, a Quantiser or a Quality, not {self.target!r}")
        for name, size in (("picture", picture.size), ("state", self.state.shown_size)):
            if size != self._shown_size:
                raise UsageError(
                    "the {} is {}x{}, but the encoder is for {}x{}".format(name, *size, *self._shown_size)
                )
        check_coded_size(self.coded_size)
        if self.coded_size and not self.format.can_scale:
            raise UsageError(f"format {self.format.version} has no coded size but the picture's own")
        if importance is not None and not (
            importance.shape == picture.y.shape and np.isfinite(importance).all()
        ):
            raise UsageError("the importance must have one finite number for each luma pixel")

    def _start(self, picture: Picture) -> _Start:
        """A picture that is coded again from the same state starts just as it did before."""
        given, start = samples_of(picture), self._starts.get(self.state)
        if start and start.asked_size == self.coded_size and np.array_equal(start.given, given):
            return start
        history = self._last_history  # a decoder's state has none of its own
        if isinstance(self.state, EncoderState) and self.state.history is not history:
            # The frames since that state may have been sent, so what they borrowed is still owed.
            owed = max(history.budget.fullness, self.state.history.budget.fullness)
            history = replace(self.state.history, budget=replace(self.state.history.budget, fullness=owed))
        size = self._size_for(picture)
        source = scaled(given, picture.size, size)
        picture = picture if size == picture.size else picture_of(source, size)
        history = history_at(history, size)
        analysis = self._memory_for(size)[1].analyse(picture, source, history.analysis)
        start = self._starts[self.state] = _Start(given, self.coded_size, picture, analysis, history)
        return start

    def _size_for(self, picture: Picture) -> Size:
        if self.coded_size == AUTO_SIZE:
            if self._outcome is None:
                self._choice.begin(picture, self.target, self.state)
            return self._choice.choose(picture, self._outcome)
        return fitted(self.coded_size or picture.size, picture.size)

    def _usable_tools(self, end: float) -> Tool:
        tools = self.tools & self.format.tools
        return tools & ~self.passes.pace.shift(Effort(self.effort), tools, end).dropped_tools
