"""All that the encoder remembers of earlier pictures, beyond what a decoder knows."""

from __future__ import annotations

from dataclasses import dataclass, field

from rtcodec.encoder.analysis.focus import Attention
from rtcodec.encoder.analysis.long_term import NO_TENURE, Tenure
from rtcodec.encoder.analysis.picture import Analysis, Map
from rtcodec.encoder.analysis.weights import EVEN_CHROMA
from rtcodec.encoder.rate.budget import BudgetHistory
from rtcodec.encoder.search.presets import USUAL_BITS


@dataclass(frozen=True, eq=False)
class History:
    analysis: Analysis | None = None  # of the last picture
    since_key_frame: int = 0  # frames
    transience: Map | None = None
    attention: Attention | None = None  # while there is a focus
    long_term: Tenure = NO_TENURE
    bits: float = USUAL_BITS  # of a recent frame
    chroma_weights: tuple[float, ...] = EVEN_CHROMA
    whole_frame_scale: int | None = None
    budget: BudgetHistory = field(default_factory=BudgetHistory)
    qp_for_psnr: float | None = None  # that last reached a `Quality`
