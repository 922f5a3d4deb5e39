"""The layered encoder's state: a decoder's, and the history that guides the next picture's choices."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from rtcodec.encoder.rate.history import History
from rtcodec.format.layers.state import LayeredState
from rtcodec.picture import PSNR_OF_EQUALS


@dataclass(frozen=True, eq=False)
class LayeredEncoderState(LayeredState):
    """A decoder takes it too. The histories and savings are by layer, and outlast a key frame."""

    histories: Mapping[int, History] = field(default_factory=dict)
    savings: Mapping[int, float] = field(default_factory=dict)  # bytes
    object_psnr: float = PSNR_OF_EQUALS  # in the last frame
    rested: int = 0  # frames since the background was coded
