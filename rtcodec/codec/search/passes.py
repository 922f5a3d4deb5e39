"""Passes over one frame: each searches and writes its roots at some level of coarseness.

A level is a quantiser with a fraction. It sets λ, and goes on beyond the largest quantiser.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rtcodec.codec.deblocking import deblock
from rtcodec.codec.header import Header
from rtcodec.codec.loop_filter import LoopFilter, code_strengths
from rtcodec.codec.quadtree import code_node
from rtcodec.codec.search.effort import LADDER, REVISITING_LADDER, Pace
from rtcodec.codec.search.memory import new_search
from rtcodec.codec.search.strengths import choose_strengths
from rtcodec.codec.search.tree import search_node
from rtcodec.codec.settings import LARGEST_QP, Tool
from rtcodec.codec.state import State
from rtcodec.codec.workspace import Workspace
from rtcodec.kernels import range_coder

LAGRANGIAN_AT_ZERO = 0.95  # squared 10-bit error for each bit
NO_TIME = -math.inf  # as the end of a pass: its roots stay background
MOST_BYTES_A_SAMPLE = 8  # beyond what any frame can take

# Given a root's index and the bits written before it, the level to search it at, or None to give up.
Steering = Callable[[int, float], float | None]


def lagrangian_at(level: float) -> float:
    return LAGRANGIAN_AT_ZERO * 2 ** (level / 3)


def qp_at(level: float) -> int:
    return min(max(round(level), 0), LARGEST_QP)


@dataclass(frozen=True, eq=False)
class Attempt:
    """One pass's decisions. They can be written again."""

    header: Header
    plan: tuple[np.ndarray, ...]  # the frame's blocks, tiles and levels
    levels: list[float]  # for each root that was reached
    bits: list[float]  # written before each of them, and after the last
    errors: list[float]  # weighted squared error in each
    starved: set[int]  # the roots that ran out of time in this pass


class Passes:
    def __init__(self, width: int, height: int) -> None:
        self.workspace = Workspace(width, height)
        self.search = new_search(self.workspace.frame)
        self.roots = list(self.workspace.roots())
        self.filter = LoopFilter(self.workspace.frame)
        self._pace = Pace(len(self.roots))
        self._buffer = np.zeros(self.workspace.initial.previous.size * MOST_BYTES_A_SAMPLE, np.uint8)
        self.base = self.workspace.initial
        self.header = Header()
        self._top_rung = 0
        self._written: Attempt | None = None  # the one that the workspace holds

    def open(self, base: State, header: Header, top_rung: int) -> None:
        """Start on a frame, whose source and weights are in the search."""
        self.base, self.header, self._top_rung, self._written = base, header, top_rung, None
        self.search.frame_number += 1

    def seconds_to_explore(self, rung: int) -> float:
        return self._pace.seconds(rung)

    def _plan(self) -> tuple[np.ndarray, ...]:
        frame = self.workspace.frame
        return frame.blocks.view(np.int64), frame.tiles, frame.levels  # plain words copy faster than fields

    def _bits(self) -> float:
        return sum(self.workspace.coder.bits_by_element.tolist())

    def _replay(self, header: Header, attempt: Attempt | None, root_count: int) -> None:
        stream = range_coder.RangeCoder(
            data=self._buffer, capacity=len(self._buffer), span=range_coder.WINDOW
        )
        self.workspace.begin(self.base, stream, header)
        if attempt:
            for live, saved in zip(self._plan(), attempt.plan, strict=True):
                live[...] = saved
        for root in self.roots[:root_count]:
            code_node(self.workspace.frame, 0, root)

    def _search_root(self, index: int, level: float) -> float:
        """Search and write one root. Returns its error."""
        search, frame, root = self.search, self.workspace.frame, self.roots[index]
        search.lagrangian, search.work, bits_before = lagrangian_at(level), 0, self._bits()
        frame.coder.is_counting, frame.coder.bits = True, 0
        cost = search_node(search, 0, root)
        frame.coder.is_counting = False
        code_node(frame, 0, root)
        return cost - search.lagrangian * (self._bits() - bits_before)

    def _search_in_time(self, index: int, level: float, rung: int, end: float) -> float:
        search = self.search
        if end == NO_TIME:
            search.work_limit = 0
            return self._search_root(index, level)
        rung = self._pace.rung(rung, index, end, search.is_revisiting)
        search.thoroughness = (REVISITING_LADDER if search.is_revisiting else LADDER)[rung]
        search.work_limit, started = self._pace.work_allowance(index, end), time.perf_counter()
        error = self._search_root(index, level)
        self._pace.record(
            index, None if search.is_revisiting else rung, search.work, time.perf_counter() - started
        )
        return error

    def _run(
        self, header: Header, steering: Steering, rung: int, end: float, prefix: tuple[Attempt | None, int]
    ) -> Attempt:
        earlier, kept = prefix
        self._replay(header, earlier, kept)
        levels, errors = (earlier.levels[:kept], earlier.errors[:kept]) if earlier else ([], [])
        bits = [*(earlier.bits[:kept] if earlier else []), self._bits()]
        starved = set()
        for index in range(kept, len(self.roots)):
            level = steering(index, bits[-1])
            if level is None:
                break
            errors.append(self._search_in_time(index, level, rung, end))
            levels.append(level)
            bits.append(self._bits())
            if self.search.work > self.search.work_limit:
                starved.add(index)
        self._written = Attempt(
            header, tuple(array.copy() for array in self._plan()), levels, bits, errors, starved
        )
        return self._written

    def explore(self, qp: int, steering: Steering, end: float = math.inf, least_rung: int = 0) -> Attempt:
        """A full search, to be over by `end` on the performance counter."""
        self.search.is_revisiting = False
        return self._run(
            replace(self.header, qp=qp), steering, max(self._top_rung, least_rung), end, (None, 0)
        )

    def revisit(
        self, earlier: Attempt, kept_roots: int, qp: int, steering: Steering, end: float = math.inf
    ) -> Attempt:
        """A quick search among what the last full one liked. To keep roots, keep the quantiser."""
        self.search.is_revisiting = True
        return self._run(replace(self.header, qp=qp), steering, self._top_rung, end, (earlier, kept_roots))

    def payload_so_far(self) -> bytes:
        """Of the last attempt. It is never empty, since an empty payload repeats the picture."""
        return range_coder.finish(self.workspace.coder.stream) or b"\0"

    def finish(self, attempt: Attempt, most_bytes: float = math.inf) -> tuple[bytes, State | None]:
        """Filter the picture. Switches that do not fit are left to chance, and then so is the state."""
        if attempt is not self._written:
            self._replay(attempt.header, attempt, len(self.roots))
        self._written = None
        frame = self.workspace.frame
        if Tool.DEBLOCK in attempt.header.tools:
            deblock(frame)
        if Tool.FILTER in attempt.header.tools:
            bare = self.payload_so_far()
            spare_bits = 8 * most_bytes - self._bits()
            self.search.lagrangian = lagrangian_at(min(attempt.levels, default=0))
            strengths = choose_strengths(self.search, self.filter, self.roots, spare_bits)
            strengths = code_strengths(frame, self.roots, strengths)
            if len(self.payload_so_far()) > most_bytes:
                return bare, None
            self.filter.apply(self.roots, strengths)
        return self.payload_so_far(), self.workspace.end()
