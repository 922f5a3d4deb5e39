"""From plain payloads to pictures. Layers and B-frames are made of those."""

from __future__ import annotations

import functools

import numpy as np

from rtcodec.errors import UsageError
from rtcodec.format.filters.deblocking import deblock
from rtcodec.format.filters.loop_filter import LoopFilter, apply_filter, code_strengths
from rtcodec.format.header import Header
from rtcodec.format.quadtree import code_superblocks
from rtcodec.format.state import State
from rtcodec.format.tools import Tool
from rtcodec.format.version import NEWEST_FORMAT, Format
from rtcodec.format.workspace import Workspace
from rtcodec.kernels import range_coder
from rtcodec.picture import Picture


class PlainDecoder:
    def __init__(self, width: int, height: int, *, format: Format = NEWEST_FORMAT) -> None:
        self.workspace = Workspace(width, height, format)
        self.state: State = self.workspace.initial

    @functools.cached_property
    def loop_filter(self) -> LoopFilter:
        return LoopFilter(self.workspace.frame)

    def decode(self, payload: bytes) -> Picture:
        """An empty payload repeats the picture. Damage raises DamagedStreamError, or goes unnoticed."""
        workspace, frame = self.workspace, self.workspace.frame
        if (self.state.width, self.state.height) != (workspace.initial.width, workspace.initial.height):
            raise UsageError("the state is of another picture size than the decoder")
        if not payload:
            return self.state.picture
        workspace.begin(self.state, range_coder.reader(bytes(payload)), Header())
        code_superblocks(frame, 0, len(workspace.superblocks))
        if Tool.DEBLOCK in workspace.header.tools:
            deblock(frame)
        if Tool.FILTER in workspace.header.tools:
            strengths = np.zeros(len(workspace.superblocks), np.int32)
            code_strengths(frame, strengths)
            self.loop_filter.run(strengths)
            apply_filter(frame, self.loop_filter.answers, strengths)
        self.state = workspace.end()
        return self.state.picture
