"""From plain payloads to pictures. Layers and B-frames are made of those."""

from __future__ import annotations

import functools

import numpy as np

from rtcodec.errors import DamagedStreamError, UsageError
from rtcodec.format.filters.loop_filter import LoopFilter, apply_filter, code_strengths
from rtcodec.format.header import Header
from rtcodec.format.limits import Size
from rtcodec.format.quadtree import code_superblocks
from rtcodec.format.state import State
from rtcodec.format.tools import Tool
from rtcodec.format.version import NEWEST_FORMAT, Format
from rtcodec.format.workspace import Workspace
from rtcodec.kernels import range_coder
from rtcodec.picture import Picture


class PlainDecoder:
    def __init__(
        self, width: int, height: int, *, format: Format = NEWEST_FORMAT, may_scale: bool = True
    ) -> None:
        """The payloads of layers, of stills and of streams with B-frames may not be scaled."""
        self.workspace = Workspace(width, height, format)  # of the last frame's size
        self._shown_size, self._may_scale = (width, height), may_scale
        self.state: State = self.workspace.initial

    @functools.cached_property
    def loop_filter(self) -> LoopFilter:
        return LoopFilter(self.workspace.frame)

    def decode(self, payload: bytes) -> Picture:
        """An empty payload repeats the picture. Damage raises DamagedStreamError, or goes unnoticed."""
        if self.state.shown_size != self._shown_size:
            raise UsageError("the state is of another picture size than the decoder")
        if not payload:
            return self.state.shown
        payload = bytes(payload)
        self._make_room(self.workspace.size_of(payload, self.state))
        workspace, frame = self.workspace, self.workspace.frame
        workspace.begin(self.state, range_coder.reader(payload), Header())
        code_superblocks(frame, 0, len(workspace.superblocks))
        workspace.close_superblocks()
        if Tool.FILTER in workspace.header.tools:
            strengths = np.zeros(len(workspace.superblocks), np.int32)
            code_strengths(frame, strengths)
            self.loop_filter.run(strengths)
            apply_filter(frame, self.loop_filter.answers, strengths)
        self.state = workspace.end()
        return self.state.shown

    def _make_room(self, size: Size) -> None:
        if size == self.workspace.initial.size:
            return
        if not self._may_scale:
            raise DamagedStreamError("the frame is damaged: one of its kind cannot be scaled")
        self.workspace = Workspace(*size, self.workspace.format)
        self.loop_filter = LoopFilter(self.workspace.frame)
