"""Passes over one frame: each searches and writes its superblocks at some level of coarseness."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rtcodec import second_core
from rtcodec.encoder.passes.scout import Scout
from rtcodec.encoder.passes.superblocks import SuperblockWriter, lagrangian_at
from rtcodec.encoder.search.effort import PRESETS, REVISITING_PRESETS, Pace
from rtcodec.encoder.search.strengths import choose_strengths
from rtcodec.encoder.settings import Tool
from rtcodec.format.filters.deblocking import deblock
from rtcodec.format.filters.loop_filter import LoopFilter, code_strengths
from rtcodec.format.header import Header
from rtcodec.format.state import State
from rtcodec.kernels import range_coder

NO_TIME = -math.inf  # as the end of a pass: its superblocks stay background

# Given a superblock's index and the bits written before it, the level to search it at, or None to give up.
Steering = Callable[[int, float], float | None]


@dataclass(frozen=True)
class Course:
    """How one pass goes."""

    steering: Steering
    slowest_preset: int
    end: float  # on the performance counter
    is_revisit: bool = False
    is_scouted: bool = False


@dataclass(frozen=True, eq=False)
class Attempt:
    """One pass's decisions. They can be written again."""

    header: Header
    plan: tuple[np.ndarray, ...]  # the frame's blocks, tiles and levels
    levels: list[float]  # for each superblock that was reached
    bits: list[float]  # written before each of them, and after the last
    errors: list[float]  # weighted squared error in each
    starved: set[int]  # the superblocks that ran out of time in this pass


class Passes:
    def __init__(self, width: int, height: int) -> None:
        self._writer = SuperblockWriter(width, height)
        self.workspace, self.search = self._writer.workspace, self._writer.search
        self.superblocks = self.workspace.superblocks
        self.filter = LoopFilter(self.workspace.frame)
        self._pace = Pace(len(self.superblocks))
        self._can_scout = second_core.is_worth_sharing(width * height)
        self.base = self.workspace.initial
        self.header = Header()
        self._slowest_preset = 0
        self._written: Attempt | None = None  # the one that the workspace holds

    def open(self, base: State, header: Header, slowest_preset: int) -> None:
        """Start on a frame, whose source and weights are in the search."""
        self.base, self.header, self._slowest_preset, self._written = base, header, slowest_preset, None
        self.search.frame_number += 1

    def seconds_to_explore(self, preset: int) -> float:
        return self._pace.seconds(preset)

    def _plan(self) -> tuple[np.ndarray, ...]:
        frame = self.workspace.frame
        return frame.blocks.view(np.int64), frame.tiles, frame.levels  # plain words copy faster than fields

    @functools.cached_property
    def _scout(self) -> Scout:
        return Scout(self.search, self.base.width, self.base.height)

    def _replay(self, header: Header, attempt: Attempt | None, superblock_count: int) -> None:
        self._writer.begin(self.base, header)
        if attempt and attempt is not self._written:
            for live, saved in zip(self._plan(), attempt.plan, strict=True):
                live[...] = saved
        for index in range(superblock_count):
            self._writer.write(index)

    def _search_superblock(self, index: int, level: float, course: Course) -> float:
        """Search and write it as thoroughly as the time left allows. Returns its error."""
        search, started = self.search, time.perf_counter()
        if course.end == NO_TIME:
            return self._writer.search_and_write(index, level, 0)
        preset = self._pace.preset(course.slowest_preset, index, course.end, course.is_revisit)
        search.thoroughness = (REVISITING_PRESETS if course.is_revisit else PRESETS)[preset]
        search.is_revisiting = course.is_revisit or (course.is_scouted and self._scout.hand_over(index))
        error = self._writer.search_and_write(index, level, self._pace.work_allowance(index, course.end))
        self._pace.record(
            index, None if course.is_revisit else preset, search.work, time.perf_counter() - started
        )
        return error

    def _run(self, header: Header, course: Course, earlier: Attempt | None = None, kept: int = 0) -> Attempt:
        self._replay(header, earlier, kept)
        levels, errors = (earlier.levels[:kept], earlier.errors[:kept]) if earlier else ([], [])
        bits = [*(earlier.bits[:kept] if earlier else []), self._writer.bits]
        starved = set()
        for index in range(kept, len(self.superblocks)):
            level = course.steering(index, bits[-1])
            if level is None:
                break
            errors.append(self._search_superblock(index, level, course))
            levels.append(level)
            bits.append(self._writer.bits)
            if self.search.work > self.search.work_limit:
                starved.add(index)
        plan = tuple(array.copy() for array in self._plan())
        self._written = Attempt(header, plan, levels, bits, errors, starved)
        return self._written

    def explore(self, qp: int, steering: Steering, end: float = math.inf, preset_floor: int = 0) -> Attempt:
        """A full search, to be over by `end` on the performance counter."""
        header, preset = replace(self.header, qp=qp), max(self._slowest_preset, preset_floor)
        # What a scout gets done depends on timing, and without a deadline the bytes must not.
        is_scouted = self._can_scout and end < math.inf
        if is_scouted:
            self._writer.begin(self.base, header)
            self._scout.start(
                self.base, header, steering(0, 0.0) or qp, self._pace.preset(preset, 0, end, False)
            )
        attempt = self._run(header, Course(steering, preset, end, is_scouted=is_scouted))
        if is_scouted:
            self._scout.stop()
        return attempt

    def revisit(
        self, earlier: Attempt, kept_superblocks: int, qp: int, steering: Steering, end: float = math.inf
    ) -> Attempt:
        """A quick search among what the last full one liked. To keep superblocks, keep the quantiser."""
        course = Course(steering, self._slowest_preset, end, is_revisit=True)
        return self._run(replace(self.header, qp=qp), course, earlier, kept_superblocks)

    def payload_so_far(self) -> bytes:
        """Of the last attempt. It is never empty, since an empty payload repeats the picture."""
        return range_coder.finish(self.workspace.coder.stream) or b"\0"

    def finish(self, attempt: Attempt, most_bytes: float = math.inf) -> tuple[bytes, State | None]:
        """Filter the picture. Switches that do not fit are left to chance, and then so is the state."""
        if attempt is not self._written:
            self._replay(attempt.header, attempt, len(self.superblocks))
        self._written = None
        frame = self.workspace.frame
        if Tool.DEBLOCK in attempt.header.tools:
            deblock(frame)
        if Tool.FILTER in attempt.header.tools:
            bare = self.payload_so_far()
            spare_bits = 8 * most_bytes - self._writer.bits
            self.search.lagrangian = lagrangian_at(min(attempt.levels, default=0))
            strengths = choose_strengths(self.search, self.filter, self.superblocks, spare_bits)
            strengths = code_strengths(frame, self.superblocks, strengths)
            if len(self.payload_so_far()) > most_bytes:
                return bare, None
            self.filter.apply(self.superblocks, strengths)
        return self.payload_so_far(), self.workspace.end()
