"""From pictures to payloads."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.analysis.picture import Analyser, Analysis
from rtcodec.encoder.passes.frame import Passes
from rtcodec.encoder.rate.control import code_frame
from rtcodec.encoder.rate.history import History
from rtcodec.encoder.rate.request import Request
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Effort, Target
from rtcodec.encoder.state import EncoderState, with_history
from rtcodec.errors import UsageError
from rtcodec.format.header import is_key_frame
from rtcodec.format.state import State, samples_of
from rtcodec.format.tools import Tool
from rtcodec.format.version import NEWEST_FORMAT, Format, as_format
from rtcodec.picture import Picture

DEFAULT_TARGET = Budget(1600)
PLANNED_SHARE = 0.95  # of a deadline; the rest is for writing a frame that was cut short


@dataclass(frozen=True, eq=False)
class EncodedFrame:
    payload: bytes
    state: EncoderState  # after this payload, for the encoder or for a decoder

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

    @property
    def is_refresher(self) -> bool:
        """Release 1's name for `is_key_frame`."""
        return self.is_key_frame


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
        format: Format | int = NEWEST_FORMAT,
    ) -> None:
        format = as_format(format)
        self.passes, self._analyser = Passes(width, height, format), Analyser(width, height)
        self.target, self.effort, self.tools, self.format = target, effort, tools, format
        self._last_history = History()  # that the last frame left
        self.state: State = with_history(self.passes.workspace.initial, self._last_history)
        # For each state that somebody still holds: how the last picture that was coded against it began.
        self._starts: WeakKeyDictionary[State, tuple[Analysis, History]] = WeakKeyDictionary()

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
        end = math.inf if deadline is None else time.perf_counter() + PLANNED_SHARE * deadline
        self._check(picture, importance)
        analysis, history = self._start(picture)
        request = Request(
            picture,
            analysis,
            self.state,
            self.target,
            Effort(self.effort),
            self._usable_tools(end),
            refresh,
            importance,
            end,
        )
        payload, state, history = code_frame(self.passes, request, history)
        frame = EncodedFrame(payload, with_history(state, history))
        self.state, self._last_history = frame.state, history
        return frame

    def _check(self, picture: Picture, importance: NDArray[np.floating] | None) -> None:
        if not isinstance(self.target, Target):
            raise UsageError(f"the target must be a Budget, a Quantiser or a Quality, not {self.target!r}")
        initial = self.passes.workspace.initial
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

    def _start(self, picture: Picture) -> tuple[Analysis, History]:
        """A picture that is coded again from the same state starts just as it did before."""
        source, start = samples_of(picture), self._starts.get(self.state)
        if start and np.array_equal(start[0].source, source):
            return start
        history = self._last_history  # a decoder's state has none of its own
        if isinstance(self.state, EncoderState) and self.state.history is not history:
            # The frames since that state may have been sent, so what they borrowed is still owed.
            owed = max(history.budget.fullness, self.state.history.budget.fullness)
            history = replace(self.state.history, budget=replace(self.state.history.budget, fullness=owed))
        start = self._starts[self.state] = self._analyser.analyse(picture, source, history.analysis), history
        return start

    def _usable_tools(self, end: float) -> Tool:
        tools = self.tools & self.format.tools
        return tools & ~self.passes.pace.shift(Effort(self.effort), tools, end).dropped_tools
