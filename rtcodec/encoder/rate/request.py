"""One picture to code, with all that is asked of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.analysis.picture import Analysis
from rtcodec.encoder.settings import Effort, Focus, Target
from rtcodec.format.state import State
from rtcodec.format.tools import Tool
from rtcodec.picture import Picture, plane_psnr


@dataclass(frozen=True, eq=False)
class Request:
    picture: Picture
    analysis: Analysis
    base: State
    target: Target
    effort: Effort
    tools: Tool
    is_refresh: bool  # the user has asked for a key frame
    importance: NDArray[np.floating] | None  # of each luma pixel
    end: float  # on the performance counter
    focus: Focus

    @property
    def is_key_frame(self) -> bool:
        return self.is_refresh or self.analysis.is_cut or self.base.is_initial

    def psnr_of(self, decoded: Picture) -> float:
        return plane_psnr(self.picture.y, decoded.y, self.importance)
