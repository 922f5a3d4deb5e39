"""The encoder's state: a decoder's, and the history that guides the next picture's choices."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

from rtcodec.encoder.rate.history import History
from rtcodec.format.state import State


@dataclass(frozen=True, eq=False)
class EncoderState(State):
    """A decoder takes it too, and ignores the history."""

    history: History = field(kw_only=True)


def with_history(state: State, history: History) -> EncoderState:
    return EncoderState(*(getattr(state, each.name) for each in fields(State)), history=history)
